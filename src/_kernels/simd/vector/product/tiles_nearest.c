/* The fastest microkernels: nearest even on finite numbers, in floating-point operations alone. */
#include "simd/vector/common/counts.h"
#include "simd/vector/product/tiles.h"

typedef enum {
    NATIVE,       /* the format is the lane's own */
    NATIVE_FUSED, /* the same, where a fused multiply-add gives the right result */
    NORMAL,       /* no product underflows */
    SLIDING,      /* the same, in a range so wide that the scale can change from term to term */
    UNDERFLOWING,
    WATCHFUL, /* products may underflow, and the flag is not yet raised, or they are counted */
} method;

/* A sum under the least normal number is exact, and splitting leaves it alone. */
LP_INLINE reals sum_of(method how, reals a, reals b, reals shift) {
    return how < NORMAL ? a + b : round_by_splitting(a + b, shift);
}

/* The terms after which a sliding scale is back at 1. */
#define SLIDE 4

/*
 * Splitting x gives x * 2**s - RN(x * (2**s - 1)). On a sum that is held 2**s times too large, the
 * first product is the sum itself, and the result comes out 2**s times smaller. That turns a
 * multiplication into an addition, for which CPUs have pipes to spare. No scale is under 1, so
 * nothing new underflows, and an overflow leaves a NaN. Returns the number of terms done.
 */
LP_INLINE size_t add_sliding(const tile *at, int dropped, reals sums[TILE_ROWS]) {
    const reals shift = all(power_of_two(dropped)), top = all(power_of_two(SLIDE * dropped));
    const reals most = 1 - 1 / shift;
    reals to_shifted[SLIDE];
    for (int j = 0; j < SLIDE; j++)
        to_shifted[j] = all(power_of_two((SLIDE + 1 - j) * dropped));
    size_t k = 0;
    for (; k + SLIDE <= at->terms; k += SLIDE) {
#pragma GCC unroll 4
        for (size_t j = 0; j < SLIDE; j++) {
            const reals shifted = factor_of_b(at, OUTER, 0, k + j) * to_shifted[j];
            const reals split = shifted * most;
#pragma GCC unroll 8
            for (size_t r = 0; r < TILE_ROWS; r++) {
                const reals a = factor_of_a(at, OUTER, r, k + j);
                const reals product = multiply_add(a, shifted, -(a * split));
                const reals sum = j ? sums[r] + product : multiply_add(sums[r], top, product);
                sums[r] = sum - sum * most;
            }
        }
    }
    return k;
}

/*
 * Everything is scaled so that a result in the format's top binade overflows the lane. A look at
 * the final sums is then the only check.
 */
LP_INLINE bool accumulate(const tile_context *context, const tile *at, tile_shape shape, method how,
                          bool paired, bool counting) {
    const lp_format *format = context->rules.format;
    const int dropped = LANE_PRECISION - format->precision;
    const int headroom = how < NORMAL ? 0 : LP_MAX(LANE_EMAX + 1 - dropped - format->emax, 0);
    const reals scale = all(power_of_two(headroom)), shift = all(power_of_two(dropped));
    const reals to_shifted = shift * scale, to_split = (shift - 1) * scale;
    const reals shifted_normal = context->rules.least_normal * to_shifted;
    /* It has the spacing of the subnormals, and room on both sides. */
    const reals floor = shifted_normal * (lane)1.5;
    const size_t rows = rows_of(at, shape);
    mask lost = no_lanes(), wrong = no_lanes();
    lane_counts counts = {0};
    const reals least_normal = context->rules.least_normal * scale;
    const reals fraction = cancelling_fraction(format);
    const words negates = sign_of_pairing(context);

    reals sums[TILE_ROWS] = {0};
#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++)
        sums[r] = at->sums[r] * scale;

    for (size_t k = how == SLIDING ? add_sliding(at, dropped, sums) : 0; k < at->terms;
         k += 1u + paired) {
#pragma GCC unroll 8
        for (size_t r = 0; r < rows; r++) {
            reals a, b, products[2];
#pragma GCC unroll 2
            for (size_t j = 0; j <= paired; j++) {
                a = factor_of_a(at, shape, r, k + j);
                b = factor_of_b(at, shape, r, k + j);
                /* The factor that the rows share takes the constants, so that is done once. */
                const reals own = shape == OUTER ? a : b, either = shape == OUTER ? b : a;
                const reals shared = j ? (reals)((words)either ^ negates) : either;
                if (how < NORMAL) {
                    products[j] = own * shared;
                } else if (how <= SLIDING) {
                    /* As round_by_splitting. A factor times 2**s - 1 is exact. */
                    products[j] =
                        multiply_add(own, shared * to_shifted, -(own * (shared * to_split)));
                } else {
                    const reals shifted = own * (shared * to_shifted);
                    const reals magic = larger_magnitude(shifted, floor);
                    products[j] = multiply_add(own, shared * scale, magic) - magic;
                    if (how == WATCHFUL) {
                        const mask underflowed = less(magnitude_of(shifted), shifted_normal) &
                                                 differs(products[j] * shift, shifted);
                        lost |= underflowed;
                        counts.underflowed = counted(counts.underflowed, underflowed);
                    }
                }
            }
            const reals before = sums[r];
            const reals term = paired ? sum_of(how, products[0], products[1], shift) : products[0];
            sums[r] =
                how == NATIVE_FUSED ? multiply_add(a, b, before) : sum_of(how, before, term, shift);
            if (counting && paired)
                count_sums(&counts, ~no_lanes(), products[0], products[1], term, least_normal,
                           fraction);
            if (counting)
                count_sums(&counts, ~no_lanes(), before, term, sums[r], least_normal, fraction);
        }
    }

#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++) {
        /* A sum that was already NaN raises nothing, but a product might. */
        const mask excused =
            context->products.greatest <= format->largest ? is_nan(at->sums[r]) : no_lanes();
        wrong |= ~is_finite(sums[r]) & ~excused;
        /* Splitting drops the sign of a zero, which matters only to a sum that starts at -0. */
        if (how >= NORMAL && context->job->c.data)
            wrong |= is_zero(sums[r]) & is_zero(at->sums[r]) & ~is_positive(at->sums[r]);
    }
    if (leading_lane_set(wrong, at->lanes))
        return false;
#pragma GCC unroll 8
    for (size_t r = 0; r < rows; r++)
        at->sums[r] = sums[r] * power_of_two(-headroom);
    if (counting)
        total_lanes(context->counts, &counts, at->lanes);
    if (any(lost))
        *context->flags |= LP_UNDERFLOW;
    return true;
}

LP_INLINE bool accumulate_shaped(const tile_context *context, const tile *at, method how) {
    const tile_shape shape = shape_of(at);
    if (how != NATIVE_FUSED && context->job->pairing)
        return context->counts  ? accumulate(context, at, ANY_SHAPE, how, true, true)
               : shape == OUTER ? accumulate(context, at, OUTER, how, true, false)
                                : accumulate(context, at, ANY_SHAPE, how, true, false);
    if (context->counts)
        return shape == OUTER ? accumulate(context, at, OUTER, how, false, true)
                              : accumulate(context, at, ANY_SHAPE, how, false, true);
    switch (shape) {
    case OUTER:
        return accumulate(context, at, OUTER, how, false, false);
    case ALONG_ONE_ROW:
        return accumulate(context, at, ALONG_ONE_ROW, how, false, false);
    default:
        return accumulate(context, at, ANY_SHAPE, how, false, false);
    }
}

static bool try_native(const tile_context *context, const tile *at) {
    const bool exact =
        2 * context->job->a.format->precision <= LANE_PRECISION && !context->job->pairing;
    const bool fused = context->job->model->unit == LP_FUSED;
    /* Above this, even the last bit of a product is no subnormal, so nothing underflows. */
    if (!(context->products.least >= power_of_two(LANE_EMIN + 2 * LANE_PRECISION)))
        return false;
    /* A product that would overflow on its own must not hide inside a fused step. */
    if (fused ? HAS_FMA || exact : exact && context->products.greatest < LANE_LARGEST / 2)
        return accumulate_shaped(context, at, NATIVE_FUSED);
    return !fused && accumulate_shaped(context, at, NATIVE);
}

/* The format's overflow must be the lane's, and the terms far from it. */
static bool can_slide(const tile_context *context, const tile *at) {
    const int dropped = LANE_PRECISION - context->rules.format->precision;
    return shape_of(at) == OUTER && !context->counts && !context->job->pairing &&
           context->rules.format->emax + dropped > LANE_EMAX &&
           context->products.greatest < power_of_two(LANE_EMAX - (SLIDE + 1) * dropped);
}

bool try_nearest(const tile_context *context, const tile *at) {
    const lp_format *format = context->rules.format;
    if (context->rules.native)
        return try_native(context, at);
    /* With a smaller emax, the scale would not fit a lane. */
    if (format->rounding != LP_NEAREST_EVEN || !has_plain_terms(context) || format->emax < 1 ||
        !format->subnormals)
        return false;
    /* Where sums have overflowed before, they are likely to again. */
    if (*context->flags & LP_OVERFLOW && context->products.greatest * 16 > format->largest)
        return false;
    if (context->products.least >= format->least_normal)
        return (can_slide(context, at) && accumulate(context, at, OUTER, SLIDING, false, false)) ||
               accumulate_shaped(context, at, NORMAL);
    return *context->flags & LP_UNDERFLOW && !context->counts
               ? accumulate_shaped(context, at, UNDERFLOWING)
               : accumulate_shaped(context, at, WATCHFUL);
}
