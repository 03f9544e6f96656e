#include "arith/operations/hardware.h"

#include <math.h>

#include "arith/numbers/exact.h"
#include "arith/numbers/round.h"

static lp_number rounded(const lp_format *format, lp_number x, lp_context *context) {
    unsigned flags = 0;
    const uint64_t code = lp_round(format, &x, 0, &flags);
    context->flags |= flags & LP_OVERFLOW;
    return flags & LP_OVERFLOW ? lp_special(LP_INFINITE, x.negative) : lp_decode(format, code);
}

static lp_number flushed(lp_number x) {
    return x.kind == LP_FINITE && x.exponent < lp_float32.emin ? lp_special(LP_ZERO, x.negative)
                                                               : x;
}

/* These units round as if the exponent had no floor, and then flush. */
static lp_number rounded_and_flushed(lp_number x, lp_context *context) {
    const int lift = x.exponent < 0 ? 64 : 0;
    x.exponent += lift;
    x = rounded(context->format, x, context);
    x.exponent -= lift;
    return flushed(x);
}

static lp_number flushed_product(double a, double b, lp_context *context) {
    return lp_exact_product(flushed(lp_from_double(a)), flushed(lp_from_double(b)), context);
}

/* Two fused multiply-adds, the later term first. */
static lp_number intel_pair(const double a[], const double b[], lp_number c, lp_context *context) {
    for (int k = 1; k >= 0; k--)
        c = rounded_and_flushed(
            lp_exact_sum(flushed(c), flushed_product(a[k], b[k], context), context), context);
    return c;
}

/* Two products, their sum, and its sum with c, each rounded to odd. */
static lp_number arm_pair(const double a[], const double b[], lp_number c, lp_context *context) {
    const lp_number first = rounded_and_flushed(flushed_product(a[0], b[0], context), context);
    const lp_number second = rounded_and_flushed(flushed_product(a[1], b[1], context), context);
    const lp_number pair = rounded_and_flushed(lp_exact_sum(first, second, context), context);
    return rounded_and_flushed(lp_exact_sum(flushed(c), pair, context), context);
}

/* AMD's unit gives a flushed input no sign. */
static lp_number flushed_input(double x, int emin) {
    return lp_from_double(fabs(x) < ldexp(1, emin) ? 0 : x);
}

static lp_number flushing_tree(const lp_model *model, const double a[], const double b[], double c,
                               lp_context *context) {
    lp_number terms[4];
    for (int k = 0; k < 4; k++)
        terms[k] =
            rounded_and_flushed(lp_exact_product(flushed_input(a[k], model->input_emin),
                                                 flushed_input(b[k], model->input_emin), context),
                                context);
    for (int gap = 1; gap < 4; gap *= 2)
        for (int k = 0; k < 4; k += 2 * gap)
            terms[k] =
                rounded_and_flushed(lp_exact_sum(terms[k], terms[k + gap], context), context);
    return rounded_and_flushed(lp_exact_sum(flushed_input(c, lp_float32.emin), terms[0], context),
                               context);
}

/* What IEEE 754 makes of infinities and NaN. A finite result is of no use. Scales can pass
 * for factors here, since they are never negative or infinite. */
static lp_number plain_sum(const lp_model *model, const double a[], const double b[], double c,
                           lp_context *context) {
    lp_number sum = lp_from_double(c);
    for (size_t k = 0; k < model->block; k++) {
        lp_number product = lp_exact_product(lp_from_double(a[k]), lp_from_double(b[k]), context);
        if (model->unit == LP_CDNA3 && product.kind == LP_FINITE &&
            product.exponent > lp_float32.emax)
            product = rounded(&lp_float32, product, context);
        sum = lp_exact_sum(sum, product, context);
    }
    return sum;
}

/* From here on all is finite, and every product and every sum is exact in float64. */

/* Each step splits a sum from its error, and they end as parts that do not overlap, least first. */
static lp_number exact_total(const lp_model *model, const double a[], const double b[], double c,
                             lp_context *context) {
    double parts[LP_LONGEST_BLOCK + 1] = {c};
    for (size_t k = 0; k < model->block; k++) {
        double carried = a[k] * b[k];
        for (size_t i = 0; i <= k; i++) {
            const double sum = carried + parts[i], share = sum - carried;
            parts[i] = (carried - (sum - share)) + (parts[i] - share);
            carried = sum;
        }
        parts[k + 1] = carried;
    }
    lp_number total = lp_from_double(0);
    for (size_t i = 0; i <= model->block; i++)
        total = lp_exact_sum(lp_from_double(parts[i]), total, context);
    return total;
}

static int exponent_of(double x, int emin) { return x == 0 ? emin : LP_MAX(ilogb(x), emin); }

/* A multiple of 2**(exponent - bits), by `trunc` or `floor`. */
static double cut(double (*direction)(double), double x, int exponent, int bits) {
    return ldexp(direction(ldexp(x, bits - exponent)), exponent - bits);
}

/* A number, and the exponent that it counts as having. */
typedef struct {
    double value;
    int exponent;
} term;

/* A zero takes no part in alignment. */
static term term_of(const lp_model *model, double value, int exponent) {
    return (term){value, value == 0 ? model->least_exponent : exponent};
}

/* The sum of every `step`th term, each cut toward zero at the largest exponent. */
static term aligned_sum(const lp_model *model, const term terms[], size_t count, size_t step) {
    term sum = {0, model->least_exponent};
    for (size_t k = 0; k < count; k += step)
        sum.exponent = LP_MAX(sum.exponent, terms[k].exponent);
    for (size_t k = 0; k < count; k += step)
        sum.value += cut(trunc, terms[k].value, sum.exponent, model->fraction_bits);
    return sum;
}

static size_t list_products(const lp_model *model, const double a[], const double b[],
                            term terms[]) {
    const bool has_scale = model->unit == LP_SCALED_FMA;
    const size_t count = model->block - has_scale;
    const double scale = has_scale ? a[count] * b[count] : 1;
    for (size_t k = 0; k < count; k++)
        terms[k] =
            term_of(model, a[k] * b[k] * scale,
                    exponent_of(a[k], model->input_emin) + exponent_of(b[k], model->input_emin) +
                        (scale == 0 ? 0 : ilogb(scale)));
    return count;
}

/* A group counts in alignment even if its products cancel. */
static size_t list_groups(const lp_model *model, const double a[], const double b[], term terms[]) {
    size_t count = 0;
    for (size_t scale = LP_SCALED_GROUP; scale < model->block; scale += LP_SCALED_GROUP + 1) {
        double sum = 0, size = 0;
        for (size_t k = scale - LP_SCALED_GROUP; k < scale; k++) {
            sum += a[k] * b[k];
            size += fabs(a[k] * b[k]);
        }
        if (size * a[scale] * b[scale] != 0)
            terms[count++] =
                (term){sum * a[scale] * b[scale], exponent_of(a[scale], model->input_emin) +
                                                      exponent_of(b[scale], model->input_emin)};
    }
    return count;
}

static double tensor_core(const lp_model *model, const double a[], const double b[], double c) {
    term terms[LP_LONGEST_BLOCK + 1];
    const size_t count =
        (model->unit == LP_SCALED_GROUPS ? list_groups : list_products)(model, a, b, terms);
    terms[count] = term_of(model, c, exponent_of(c, lp_float32.emin));
    return aligned_sum(model, terms, count + 1, 1).value;
}

static double cdna3(const lp_model *model, const double a[], const double b[], double c) {
    const int bits = model->fraction_bits, of_c = exponent_of(c, lp_float32.emin);
    const bool is_fp8 = model->unit == LP_CDNA3_FP8;
    term terms[LP_LONGEST_BLOCK];
    const size_t count = list_products(model, a, b, terms);
    term dot = aligned_sum(model, terms, count, 1 + is_fp8);
    if (is_fp8) {
        const term odd = aligned_sum(model, terms + 1, count - 1, 2);
        dot.exponent = LP_MAX(dot.exponent, odd.exponent);
        dot.value =
            cut(floor, dot.value, dot.exponent, bits) + cut(floor, odd.value, dot.exponent, bits);
    }
    const int top = LP_MAX(dot.exponent, of_c);
    const double total = cut(floor, dot.value, top, LP_CDNA3_DOT_BITS) +
                         (is_fp8 && of_c < top - bits - 1 ? 0 : cut(floor, c, top, bits));
    return cut(floor, total, exponent_of(total, lp_float32.emin), LP_CDNA3_TOTAL_BITS);
}

static lp_number fused_block(const lp_model *model, const double a[], const double b[], double c,
                             lp_context *context) {
    const lp_number plain = plain_sum(model, a, b, c, context);
    if (plain.kind >= LP_INFINITE)
        return plain;
    const lp_number total = model->unit == LP_CDNA1
                                ? exact_total(model, a, b, c, context)
                                : lp_from_double(lp_is_cdna3(model) ? cdna3(model, a, b, c)
                                                                    : tensor_core(model, a, b, c));
    return rounded(&model->result, total, context);
}

double lp_add_block(const lp_model *model, const double a[], const double b[], double c,
                    unsigned *flags, lp_counts *counts) {
    lp_context context = {&model->result, 0};
    lp_number sum = lp_from_double(c);
    if (model->unit == LP_VDPBF16PS || model->unit == LP_BFMMLA)
        for (size_t k = 0; k < model->block; k += 2)
            sum =
                (model->unit == LP_VDPBF16PS ? intel_pair : arm_pair)(a + k, b + k, sum, &context);
    else
        sum = (model->unit == LP_CDNA2 ? flushing_tree : fused_block)(model, a, b, c, &context);
    if (counts)
        lp_count_flags(counts, context.flags);
    *flags |= context.flags;
    return lp_to_double(sum);
}
