#include "arith/numbers/round.h"

#define HALF (UINT64_C(1) << 63)

/*
 * Whether a magnitude moves to the neighbour further from zero. `fraction` says how far toward it
 * the magnitude lies, in units of 2**-64, and `odd` is the last bit of the nearer neighbour.
 */
LP_INLINE bool rounds_outward(const lp_format *format, bool negative, bool odd, uint64_t fraction,
                              uint32_t draw) {
    const bool inexact = fraction != 0;
    if (LP_LIKELY(format->rounding == LP_NEAREST_EVEN))
        return fraction > HALF - odd;
    switch (format->rounding) {
    case LP_NEAREST_AWAY:
        return fraction >= HALF;
    case LP_NEAREST_ZERO:
        return fraction > HALF;
    case LP_UP:
        return inexact & !negative;
    case LP_DOWN:
        return inexact & negative;
    case LP_AWAY_FROM_ZERO:
        return inexact;
    case LP_ODD:
        return inexact & !odd;
    case LP_STOCHASTIC:
        return ((fraction >> 32) + (draw & format->draw_mask)) >> 32;
    case LP_STOCHASTIC_EQUAL:
        return inexact & (draw >> 31);
    default:
        return false;
    }
}

LP_INLINE uint64_t signed_code(const lp_format *format, bool negative, uint64_t magnitude) {
    const bool unsigned_zero = magnitude == 0 && lp_has_one_zero(format);
    return magnitude | (format->sign_bit & -(uint64_t)(negative & !unsigned_zero));
}

static uint64_t nan_code(const lp_format *format, bool negative) {
    /* Formats without NaN give the zero of the other sign, as ml_dtypes does. */
    if (!lp_has_nan(format))
        return signed_code(format, !negative, 0);
    return signed_code(format, negative, format->nan_code);
}

static uint64_t infinity_code(const lp_format *format, bool negative) {
    if (format->saturate || !lp_has_nan(format))
        return signed_code(format, negative, format->largest_code);
    return lp_keeps_infinity(format) ? signed_code(format, negative, format->infinity_code)
                                     : nan_code(format, negative);
}

uint64_t lp_overflow_code(const lp_format *format, bool negative) {
    const lp_rounding mode = format->rounding;
    const bool inward =
        mode == LP_TOWARD_ZERO || mode == LP_ODD || mode == (negative ? LP_UP : LP_DOWN);
    return inward ? signed_code(format, negative, format->largest_code)
                  : infinity_code(format, negative);
}

static uint64_t round_special(const lp_format *format, const lp_number *x, unsigned *flags) {
    if (x->kind == LP_ZERO)
        return signed_code(format, x->negative, 0);
    if (x->kind == LP_NAN) {
        *flags |= lp_has_nan(format) ? 0 : LP_INVALID;
        return nan_code(format, x->negative);
    }
    if (!format->infinity_code && lp_has_nan(format) && !format->saturate)
        *flags |= LP_INVALID;
    return infinity_code(format, x->negative);
}

uint64_t lp_round(const lp_format *format, const lp_number *x, uint32_t draw, unsigned *flags) {
    if (LP_UNLIKELY(x->kind != LP_FINITE))
        return round_special(format, x, flags);

    const int t = format->precision;
    lp_uint128 significand = x->significand;
    int binades = x->exponent - format->emin;
    if (LP_UNLIKELY(binades < 0)) {
        significand = format->subnormals ? lp_shift_right_sticky(significand, -binades) : 0;
        binades = 0;
        if (!format->subnormals || significand << t != 0)
            *flags |= LP_UNDERFLOW;
    }
    const uint64_t high = (uint64_t)(significand >> 64), low = (uint64_t)significand;
    const uint64_t kept = high >> (64 - t);
    const uint64_t fraction = high << t | low >> (64 - t) | (low << t != 0);

    /* With no fraction, the last bit is the exponent's. */
    const bool odd = kept & (t > 1 ? 1 : x->exponent & 1);

    /* The hidden bit adds one to the exponent field, and so does a carry out of the fraction. */
    const uint64_t steps = ((uint64_t)binades << (t - 1)) + kept +
                           rounds_outward(format, x->negative, odd, fraction, draw);
    if (LP_UNLIKELY(x->exponent > format->emax ||
                    steps > format->largest_code >> format->padding)) {
        *flags |= LP_OVERFLOW;
        return lp_overflow_code(format, x->negative);
    }
    return signed_code(format, x->negative, steps << format->padding);
}

uint64_t lp_nearest_code(const lp_format *format, lp_number x) {
    lp_format nearest = *format;
    nearest.rounding = LP_NEAREST_EVEN;
    return lp_round(&nearest, &x, 0, &(unsigned){0});
}

bool lp_is_member(const lp_format *format, lp_number x) {
    const lp_number rounded = lp_decode(format, lp_round(format, &x, 0, &(unsigned){0}));
    return rounded.kind == x.kind && (x.kind == LP_NAN || lp_compare(rounded, x) == LP_SAME);
}
