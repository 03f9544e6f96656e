/*
 * The basic operations, unrounded and in integers alone, so that the floating-point environment
 * cannot touch them. Factors, dividends and divisors have at most 64 significant bits.
 */
#pragma once

#include "arith/numbers/format.h"
#include "arith/numbers/number.h"

/* The format that a result is bound for, and the exceptions met so far. */
typedef struct {
    const lp_format *format;
    unsigned flags;
} lp_context;

/* Every NaN that arithmetic returns is this one, so that no CPU's own rule shows. */
LP_INLINE lp_number lp_nan(void) { return lp_special(LP_NAN, false); }

LP_INLINE lp_number lp_invalid(lp_context *context) {
    context->flags |= LP_INVALID;
    return lp_nan();
}

LP_INLINE lp_number lp_pole(lp_context *context, bool negative) {
    context->flags |= LP_DIVIDE_BY_ZERO;
    return lp_special(LP_INFINITE, negative);
}

LP_INLINE lp_number lp_exact_sum(lp_number a, lp_number b, lp_context *context) {
    const bool opposed = a.negative != b.negative;
    const lp_number cancelled = lp_special(LP_ZERO, context->format->rounding == LP_DOWN);
    if (LP_UNLIKELY(a.kind != LP_FINITE || b.kind != LP_FINITE)) {
        if (a.kind == LP_NAN || b.kind == LP_NAN)
            return lp_nan();
        if (a.kind == b.kind && opposed)
            return a.kind == LP_ZERO ? cancelled : lp_invalid(context);
        return a.kind > b.kind ? a : b;
    }
    const bool in_order = lp_compare_magnitudes(a, b) >= 0;
    const lp_number large = in_order ? a : b, small = in_order ? b : a;

    /* One bit of headroom takes the carry. Bits are lost only where little can cancel. */
    const lp_uint128 head = lp_shift_right_sticky(large.significand, 1);
    const lp_uint128 tail =
        lp_shift_right_sticky(small.significand, large.exponent - small.exponent + 1);
    const lp_uint128 total = opposed ? head - tail : head + tail;
    return total ? lp_scaled_wide(large.negative, total, large.exponent - 126) : cancelled;
}

LP_INLINE lp_number lp_exact_product(lp_number a, lp_number b, lp_context *context) {
    const bool negative = a.negative != b.negative;
    if (LP_UNLIKELY(a.kind != LP_FINITE || b.kind != LP_FINITE)) {
        if (a.kind == LP_NAN || b.kind == LP_NAN)
            return lp_nan();
        const bool infinite = a.kind == LP_INFINITE || b.kind == LP_INFINITE;
        if (infinite && (a.kind == LP_ZERO || b.kind == LP_ZERO))
            return lp_invalid(context);
        return lp_special(infinite ? LP_INFINITE : LP_ZERO, negative);
    }
    return lp_scaled_wide(negative, (a.significand >> 64) * (b.significand >> 64),
                          a.exponent + b.exponent - 126);
}

lp_number lp_exact_quotient(lp_number a, lp_number b, lp_context *context);

/* Works out only the bits that rounding to the context's format looks at. */
lp_number lp_exact_root(lp_number x, lp_context *context);
