#include "simd/complex/complex_formulas.h"

#include <stdlib.h>

#include "arith/numbers/random.h"

typedef struct {
    lp_chunk real, imag;
} chunks;

static size_t chunk_bytes(const lp_workspace *on) {
    return LP_ENTRIES_PER_STEP * on->kernels->lane_bytes;
}

static void *new_chunk(lp_workspace *on) {
    void *chunk = on->free_space;
    on->free_space += chunk_bytes(on);
    return chunk;
}

static chunks read_chunks(lp_workspace *on, lp_run from) {
    void *real = new_chunk(on), *imag = new_chunk(on);
    on->kernels->read_pairs(from, on->count, real, imag);
    return (chunks){real, imag};
}

static chunks one(lp_workspace *on) {
    return read_chunks(on, (lp_run){&lp_float32, (char *)(float[]){1, 0}, 0});
}

/* Each call is a statement of its own, since the order of the steps picks their draws. */
static lp_chunk step(lp_workspace *on, lp_chunk a, lp_operation operation, lp_chunk b) {
    void *out = new_chunk(on);
    on->kernels->operate(on, operation, a, b, out);
    if (lp_is_arithmetic(operation)) {
        on->steps++;
        if (on->counts)
            on->counts->operations += on->count;
    }
    return out;
}

static lp_chunk either(lp_workspace *on, lp_chunk truths, lp_chunk if_true, lp_chunk if_false) {
    void *out = new_chunk(on);
    on->kernels->choose(truths, if_true, if_false, on->count, out);
    return out;
}

static chunks by_parts(lp_workspace *on, chunks z, lp_operation operation, chunks w) {
    const lp_chunk real = step(on, z.real, operation, w.real);
    return (chunks){real, step(on, z.imag, operation, w.imag)};
}

/* (a + bi)(c + di) = (ac - bd) + (ad + bc)i */
static chunks product(lp_workspace *on, chunks z, chunks w) {
    const chunks alike = by_parts(on, z, LP_MULTIPLY, w);
    const chunks crossed = by_parts(on, z, LP_MULTIPLY, (chunks){w.imag, w.real});
    const lp_chunk real = step(on, alike.real, LP_SUBTRACT, alike.imag);
    return (chunks){real, step(on, crossed.real, LP_ADD, crossed.imag)};
}

/*
 * Smith's method. If |c| >= |d|, then r = d / c and (a + bi) / (c + di) is
 * ((a + br) + (b - ar)i) / (c + dr). Otherwise r = c / d, and it is ((ar + b) + (br - a)i) / (cr +
 * d).
 */
static chunks quotient(lp_workspace *on, chunks z, chunks w) {
    const chunks unit = one(on), sizes = by_parts(on, w, LP_ABSOLUTE, w);
    const lp_chunk ones = unit.real, zeros = unit.imag;
    const lp_chunk swaps = step(on, sizes.real, LP_LESS, sizes.imag);
    const lp_chunk large = either(on, swaps, w.imag, w.real);
    const lp_chunk small = either(on, swaps, w.real, w.imag);
    const lp_chunk x = either(on, swaps, z.imag, z.real), y = either(on, swaps, z.real, z.imag);

    /* As in NumPy, a divisor of zero divides each part by +0. */
    const lp_chunk on_axis = step(on, small, LP_EQUAL, zeros);
    const lp_chunk vanishes = either(on, on_axis, step(on, large, LP_EQUAL, zeros), zeros);
    const lp_chunk ratio = step(on, small, LP_DIVIDE, either(on, vanishes, ones, large));
    /* Adding zero changes no member, but it would round a Python number that is exact here. */
    const lp_chunk excess = step(on, small, LP_MULTIPLY, ratio);
    const lp_chunk sum = step(on, either(on, on_axis, zeros, large), LP_ADD, excess);
    const lp_chunk divisor = either(on, vanishes, zeros, either(on, on_axis, large, sum));

    const chunks scaled = by_parts(on, (chunks){x, y}, LP_MULTIPLY, (chunks){ratio, ratio});
    const lp_chunk real = step(on, x, LP_ADD, scaled.imag);
    const lp_chunk imag =
        step(on, either(on, swaps, scaled.real, y), LP_SUBTRACT, either(on, swaps, y, scaled.real));
    const chunks dividend = {either(on, vanishes, z.real, real),
                             either(on, vanishes, z.imag, imag)};
    return by_parts(on, dividend, LP_DIVIDE, (chunks){divisor, divisor});
}

static void overwrite(const lp_workspace *on, chunks to, chunks from) {
    memcpy((void *)to.real, from.real, chunk_bytes(on));
    memcpy((void *)to.imag, from.imag, chunk_bytes(on));
}

/* By repeated squaring, from the exponent's lowest bit. A negative one takes a reciprocal last. */
static chunks power(lp_workspace *on, chunks z, int exponent) {
    const chunks total = one(on);
    char *const scratch = on->free_space;
    bool has_factor = false;
    for (int bits = abs(exponent); bits; bits >>= 1, on->free_space = scratch) {
        if (bits & 1)
            overwrite(on, total, has_factor ? product(on, total, z) : z);
        has_factor |= bits & 1;
        if (bits > 1)
            overwrite(on, z, product(on, z, z));
    }
    return exponent < 0 ? quotient(on, one(on), total) : total;
}

/* Whether a predicate holds of both parts, or else of either. */
static chunks truth(lp_workspace *on, chunks z, lp_operation predicate, chunks w, bool of_both) {
    const chunks each = by_parts(on, z, predicate, w);
    return (chunks){of_both ? either(on, each.real, each.imag, each.real)
                            : either(on, each.real, each.real, each.imag),
                    NULL};
}

static chunks result_of(lp_workspace *on, lp_formula formula, int exponent, chunks z, chunks w) {
    switch (formula) {
    case LP_COMPLEX_ADD:
        return by_parts(on, z, LP_ADD, w);
    case LP_COMPLEX_SUBTRACT:
        return by_parts(on, z, LP_SUBTRACT, w);
    case LP_COMPLEX_MULTIPLY:
    case LP_COMPLEX_SQUARE:
        return product(on, z, w);
    case LP_COMPLEX_DIVIDE:
        return quotient(on, z, w);
    case LP_COMPLEX_RECIPROCAL:
        return quotient(on, one(on), z);
    case LP_COMPLEX_INTEGER_POWER:
        return power(on, z, exponent);
    case LP_COMPLEX_NEGATIVE:
        return by_parts(on, z, LP_NEGATIVE, z);
    case LP_COMPLEX_CONJUGATE:
        return (chunks){step(on, z.real, LP_COPY, z.real), step(on, z.imag, LP_NEGATIVE, z.imag)};
    case LP_COMPLEX_IS_NAN:
        return truth(on, z, LP_IS_NAN, z, false);
    case LP_COMPLEX_IS_INFINITE:
        return truth(on, z, LP_IS_INFINITE, z, false);
    case LP_COMPLEX_IS_FINITE:
        return truth(on, z, LP_IS_FINITE, z, true);
    case LP_COMPLEX_EQUAL:
        return truth(on, z, LP_EQUAL, w, true);
    case LP_COMPLEX_NOT_EQUAL:
        return truth(on, z, LP_NOT_EQUAL, w, false);
    default:
        return by_parts(on, z, LP_COPY, z);
    }
}

void lp_work_out(lp_workspace *on, lp_formula formula, int exponent, const lp_run in[],
                 lp_run out) {
    const chunks z = read_chunks(on, in[0]);
    const chunks w = lp_formula_operands(formula) > 1 ? read_chunks(on, in[1]) : z;
    const chunks result = result_of(on, formula, exponent, z, w);
    on->kernels->write_pairs(result.real, result.imag, on->count, out);
}
