/* The kernels of simd/complex/workspace.h. */
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/codes.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/functions.h"

_Static_assert(sizeof(lane_rules) <= LP_WORKSPACE_RULES_BYTES,
               "the workspace has room for the rules");

static void prepare(lp_workspace *workspace) {
    make_rules(workspace->rules, workspace->format, workspace->wide);
}

static lp_run second_parts(lp_run pairs) {
    pairs.data += pairs.format->bytes;
    return pairs;
}

static void read_pairs(lp_run from, size_t count, void *first, void *second) {
    const int bytes = from.format->bytes;
    if (from.stride == 0) {
        ALIGNED lane parts[LANES];
        widen((lp_run){from.format, from.data, bytes}, 2, parts);
        for (size_t i = 0; i < count; i += LANES) {
            store((lane *)first + i, all(parts[0]));
            store((lane *)second + i, all(parts[1]));
        }
        return;
    }
    if (from.stride != 2 * bytes) {
        widen(from, count, first);
        widen(second_parts(from), count, second);
        return;
    }
    ALIGNED lane both[2 * CHUNK];
    store(both + 2 * whole_vectors(count) - LANES, all(0));
    widen((lp_run){from.format, from.data, bytes}, 2 * count, both);
    for (size_t i = 0; i < count; i += LANES) {
        const reals low = load(both + 2 * i), high = load(both + 2 * i + LANES);
        store((lane *)first + i, PICK(low, high, EVEN_LANES));
        store((lane *)second + i, PICK(low, high, ODD_LANES));
    }
}

static void write_pairs(lp_chunk first, lp_chunk second, size_t count, lp_run to) {
    const int bytes = lp_item_bytes(to);
    if (!to.format || to.stride != 2 * bytes) {
        narrow(first, count, to);
        if (to.format)
            narrow(second, count, second_parts(to));
        return;
    }
    ALIGNED lane both[2 * CHUNK];
    for (size_t i = 0; i < count; i += LANES) {
        const reals x = load((const lane *)first + i), y = load((const lane *)second + i);
        store(both + 2 * i, PICK(x, y, FIRST_HALVES));
        store(both + 2 * i + LANES, PICK(x, y, SECOND_HALVES));
    }
    narrow(both, 2 * count, (lp_run){to.format, to.data, bytes});
}

static void operate(lp_workspace *workspace, lp_operation operation, lp_chunk a, lp_chunk b,
                    void *out) {
    const lane *const in[] = {a, b};
    if (!lp_is_arithmetic(operation)) {
        select_chunk(operation, in, workspace->count, out);
        return;
    }
    ALIGNED uint32_t draws[CHUNK];
    const uint32_t *drawn = draw_chunk(workspace->format, workspace->call_key,
                                       workspace->steps * CHUNK, workspace->count, draws);
    /* A flag that is already up saves a search for it, but hides it from a count. */
    unsigned raised = workspace->counts ? 0 : workspace->flags;
    workspace->doubts +=
        round_chunk(operation, workspace->rules, in, drawn, workspace->count, out, &raised);
    if (workspace->counts)
        count_chunk(operation, workspace->rules, in, drawn, workspace->count, out, raised,
                    workspace->counts);
    workspace->flags |= raised;
}

static void choose_each(lp_chunk truths, lp_chunk a, lp_chunk b, size_t count, void *out) {
    for (size_t i = 0; i < count; i += LANES) {
        const mask fails = no_common_bits((words)load((const lane *)truths + i), all_bits(1));
        store((lane *)out + i, choose(fails, load((const lane *)b + i), load((const lane *)a + i)));
    }
}

#if LP_LANE_BITS == 32
/* Step s of a product's formula: x times a float64. False if a result may be out of the range. */
static bool times_constant(const lp_workspace *on, size_t s, const lane *x, double constant,
                           lane *out) {
    const lp_format *format = on->format;
    const int spare_bits = LANE_PRECISION - format->precision;
    const words dropped = all_bits(((lane_bits)1 << spare_bits) - 1);
    const window ordinary = window_between((words)all((lane)format->least_normal * 2),
                                           (words)all((lane)format->largest / 4));
    ALIGNED uint32_t draws[CHUNK];
    if (constant != 0)
        draw_chunk(format, on->call_key, s * CHUNK, on->count, draws);
    for (size_t i = 0; constant == 0 && i < on->count; i += LANES)
        store(out + i, load(x + i) * (lane)constant);
    for (size_t i = 0; constant != 0 && i < on->count; i += LANES) {
        const reals given = load(x + i), estimate = given * (lane)constant;
        const words sum = (words)estimate + ((words)load_words32(draws + i) >> (32 - spare_bits));
        store(out + i, (reals)(sum & ~dropped));
        /* The estimate is off by under two units, and the draw by under one. */
        const mask odd = is_outside(ordinary, estimate) | no_common_bits(sum + 4, dropped - 7);
        if (LP_LIKELY(!any(odd)))
            continue;
        const mask is_exact = is_zero(given);
        store(out + i, choose(is_exact, estimate, load(out + i)));
        for (unsigned set = leading_lane_set(odd & ~is_exact, on->count - i); set; set &= set - 1) {
            const size_t j = i + (size_t)__builtin_ctz(set);
            const lp_number factors[] = {lp_from_double(x[j]), lp_from_double(constant)};
            lp_context context = {format, 0};
            const uint64_t code = lp_evaluate(LP_MULTIPLY, factors, draws[j], &context);
            out[j] = (lane)lp_decode_double(format, code);
            if (context.flags)
                return false;
        }
    }
    return true;
}

static bool scale_directly(lp_workspace *on, lp_run z, lp_run w, lp_run out) {
    const bool is_first = z.format != on->format;
    ALIGNED lane x[2][CHUNK], products[4][CHUNK];
    double constant[2];
    memcpy(constant, (is_first ? z : w).data, sizeof constant);
    read_pairs(is_first ? w : z, on->count, x[0], x[1]);
    mask special = no_lanes();
    for (size_t i = 0; i < on->count; i += LANES)
        special |= ~is_finite(load(x[0] + i)) | ~is_finite(load(x[1] + i));
    if (any(special))
        return false;
    for (size_t s = 0; s < 4; s++) {
        const size_t of_z = s % 2, of_w = of_z ^ s / 2;
        if (!times_constant(on, s, x[is_first ? of_w : of_z], constant[is_first ? of_z : of_w],
                            products[s]))
            return false;
    }
    /* To add a zero rounds nothing. */
    const bool is_on_axis = constant[0] == 0 || constant[1] == 0;
    for (size_t i = 0; is_on_axis && i < on->count; i += LANES) {
        store(x[0] + i, load(products[0] + i) - load(products[1] + i));
        store(x[1] + i, load(products[2] + i) + load(products[3] + i));
    }
    for (size_t part = 0; !is_on_axis && part < 2; part++) {
        on->steps = 4 + part;
        operate(on, part ? LP_ADD : LP_SUBTRACT, products[2 * part], products[2 * part + 1],
                x[part]);
    }
    write_pairs(x[0], x[1], on->count, out);
    return true;
}
#endif

const lp_workspace_kernels VARIANT(workspace) = {
    sizeof(lane),
    prepare,
    read_pairs,
    write_pairs,
    operate,
    choose_each,
#if LP_LANE_BITS == 32
    VARIANT(multiply_pairs_directly),
    scale_directly,
#else
    NULL,
    NULL,
#endif
    VARIANT(transform),
};
