/*
 * Runs the kernels, without Python, on fixed pseudo-random data at each level that the CPU has.
 * It prints the level and a digest of every result and flag, so that machines can be compared.
 */
#include <stdio.h>

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "arith/operations/algebraic.h"
#include "simd/common/dispatch.h"
#include "simd/complex/complex_map.h"
#include "simd/elementwise/chop.h"
#include "simd/elementwise/map.h"
#include "simd/elementwise/table.h"
#include "simd/product/product.h"

enum { M = 19, K = 45, N = 37, COUNT = K * N };

static uint64_t counter, digest;
static uint64_t operands[3][COUNT], results[COUNT];

static uint64_t next_random(void) { return lp_step_key(1, counter++); }

static void absorb(unsigned flags) {
    for (size_t i = 0; i < COUNT; i++)
        digest = lp_mix64(digest ^ results[i]);
    digest = lp_mix64(digest ^ flags);
    memset(results, 0, sizeof results);
}

static lp_run run_of(const lp_format *format, uint64_t *items) {
    return (lp_run){format, (char *)items, format->bytes};
}

/* Numbers near 1, of which one in `rarity` is replaced by any code at all. */
static void fill(const lp_format *format, unsigned rarity) {
    for (int j = 0; j < 3; j++) {
        for (size_t i = 0; i < COUNT; i++) {
            const uint64_t bits = next_random();
            const lp_number x = lp_scaled(bits & 1, next_random(), -62 - (int)(bits >> 1 & 7));
            const uint64_t any = lp_nearest_code(format, lp_decode(format, next_random()));
            lp_store(format->bytes, lp_item(run_of(format, operands[j]), i),
                     (bits >> 8) % rarity ? lp_nearest_code(format, x) : any);
        }
    }
}

static void multiply(const lp_format *format, size_t batch, size_t m, size_t k, size_t n,
                     const lp_format *sums, const lp_model *model) {
    const ptrdiff_t in = format->bytes, out = sums->bytes;
    const lp_product_job job = {
        batch,
        m,
        k,
        n,
        .a = {format, (char *)operands[0], (ptrdiff_t)(m * k) * in, (ptrdiff_t)k * in, in},
        .b = {format, (char *)operands[1], (ptrdiff_t)(k * n) * in, in, (ptrdiff_t)k * in},
        .out = {sums, (char *)results, (ptrdiff_t)(m * n) * out, (ptrdiff_t)n * out, out},
    };
    unsigned flags = 0;
    lp_multiply_matrices(&job, &(lp_accumulation){sums, model, 0}, &flags);
    absorb(flags);
}

static void check_elementwise(const lp_format *format) {
    const lp_run out = run_of(format, results), first = run_of(format, operands[0]);
    for (lp_operation operation = LP_ADD; operation < LP_OPERATION_COUNT; operation++) {
        if (operation == LP_BORROWED || operation == LP_LDEXP || operation == LP_FREXP_EXPONENT)
            continue;
        lp_map_job job = {
            operation,
            {first, run_of(format, operands[1]), run_of(format, operands[2])},
            lp_is_predicate(operation) ? (lp_run){NULL, out.data, 1} : out,
            .count = COUNT,
        };
        absorb(lp_map(&job));
    }
    const lp_run total = {format, out.data, 0};
    absorb(lp_map(&(lp_map_job){LP_ADD, {total, first}, total, .count = COUNT}));
    absorb(lp_convert(first, run_of(&lp_float64, results), COUNT, NULL));
    fill(&lp_float64, 50);
    absorb(lp_convert(run_of(&lp_float64, operands[0]), out, COUNT, NULL));
}

static void check_products(const lp_format *format) {
    multiply(format, 1, M, K, N, format, NULL);
    multiply(format, 1, 1, COUNT, 1, format, NULL);
    multiply(format, 150, 2, 3, 2, format, NULL);
    if (format->rounding != LP_NEAREST_EVEN || format->precision > 24)
        return;
    multiply(format, 1, M, K, N, &lp_float32, NULL);
    multiply(format, 1, M, K, N, &lp_float32, &(lp_model){.unit = LP_FUSED});
    for (lp_unit unit = LP_BLOCK_FMA; unit <= LP_BFMMLA; unit++)
        multiply(format, 1, M, K, N, &lp_float32,
                 &(lp_model){unit, 4, lp_float32, format->emin, 24, -132});
}

static void check_complex(const lp_format *format) {
    const ptrdiff_t part = format->bytes, pair = 2 * part;
    for (lp_formula formula = LP_COMPLEX_ADD; formula <= LP_COMPLEX_CONJUGATE; formula++)
        absorb(lp_map_complex(&(lp_complex_job){
            formula,
            format,
            {{format, (char *)operands[0], pair}, {format, (char *)operands[1], pair}},
            {format, (char *)results, pair},
            COUNT / 2,
            -3,
            NULL}));
    const lp_product_job job = {.batch = 1,
                                .m = M / 2,
                                .k = K / 2,
                                .n = N,
                                .a = {format, (char *)operands[0], 0, K / 2 * pair, pair},
                                .b = {format, (char *)operands[1], 0, N * pair, pair},
                                .out = {format, (char *)results, 0, N * pair, pair},
                                .is_complex = true};
    unsigned flags = 0;
    lp_multiply_matrices(&job, NULL, &flags);
    absorb(flags);
}

static void check_table(const lp_format *format) {
    _Atomic(uint32_t *) table = NULL;
    const lp_run in = run_of(format, operands[0]), out = run_of(format, results);
    unsigned flags = 0;
    if (!lp_apply_by_table(lp_square, &table, in, out, COUNT, 0, &flags, NULL))
        flags = lp_map(&(lp_map_job){LP_SQUARE, {in}, out, .count = COUNT});
    absorb(flags);
}

static void check_chop(void) {
    fill(&lp_float64, 4);
    for (lp_chop_mode mode = LP_CHOP_NEAREST; mode <= LP_CHOP_EQUAL_CHANCE; mode++) {
        lp_chop(&(lp_chop_job){{11, 7, mode, true, true, false, 0},
                               .in = operands[0],
                               .out = results,
                               .count = COUNT});
        absorb(0);
    }
}

int main(void) {
    const lp_format formats[] = {
        {.precision = 8, .emin = -126, .emax = 127},
        {.precision = 11, .emin = -14, .emax = 15},
        {.precision = 11, .emin = -126, .emax = 127},
        {.precision = 4, .emin = -6, .emax = 8, .specials = LP_SPECIALS_FN},
        {.precision = 24, .emin = -126, .emax = 127},
        {.precision = 53, .emin = -1022, .emax = 1023},
    };
    lp_formats_init();
    lp_random_init();
    for (int level = 0; (lp_active_level = lp_available_level(level)); level++) {
        counter = digest = 0;
        lp_seed_process(1);
        for (size_t i = 0; i < LP_LENGTH(formats); i++) {
            for (lp_rounding mode = LP_NEAREST_EVEN; mode <= LP_STOCHASTIC_EQUAL; mode++) {
                for (unsigned rarity = 2; rarity < 1000000; rarity *= 500) {
                    lp_format format = formats[i];
                    format.rounding = mode;
                    format.subnormals = true;
                    lp_format_complete(&format);
                    fill(&format, rarity);
                    check_products(&format);
                    check_complex(&format);
                    check_table(&format);
                    check_elementwise(&format);
                }
            }
        }
        check_chop();
        printf("%s %016llx\n", lp_active_level->name, (unsigned long long)digest);
    }
    return 0;
}
