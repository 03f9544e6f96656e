#include "arith/numbers/exact.h"

lp_number lp_exact_quotient(lp_number a, lp_number b, lp_context *context) {
    const bool negative = a.negative != b.negative;
    if (LP_UNLIKELY(a.kind != LP_FINITE || b.kind != LP_FINITE)) {
        if (a.kind == LP_NAN || b.kind == LP_NAN)
            return lp_nan();
        if (a.kind == b.kind)
            return lp_invalid(context);
        if (a.kind == LP_FINITE && b.kind == LP_ZERO)
            return lp_pole(context, negative);
        return lp_special(a.kind > b.kind ? LP_INFINITE : LP_ZERO, negative);
    }
    /* Long division in two 64-bit digits. Halving the dividend keeps the first in range. */
    const uint64_t divisor = (uint64_t)(b.significand >> 64);
    const lp_uint128 dividend = a.significand >> 1, high = dividend / divisor;
    const lp_uint128 rest = (dividend - high * divisor) << 64, low = rest / divisor;
    return lp_scaled_wide(negative, high << 64 | low | (low * divisor != rest),
                          a.exponent - b.exponent - 127);
}

lp_number lp_exact_root(lp_number x, lp_context *context) {
    if (x.kind == LP_NAN)
        return lp_nan();
    if (x.negative && x.kind != LP_ZERO)
        return lp_invalid(context);
    if (x.kind != LP_FINITE)
        return x;

    /* The schoolbook method: two bits of the radicand give one of the root. */
    const int bits = context->format->precision + (lp_is_stochastic(context->format) ? 32 : 1);
    const int odd_exponent = x.exponent & 1;
    lp_uint128 radicand = lp_shift_right_sticky(x.significand, !odd_exponent);
    lp_uint128 root = 0, remainder = 0;
    for (int i = 0; i < bits; i++) {
        remainder = remainder << 2 | radicand >> 126;
        radicand <<= 2;
        const lp_uint128 trial = root << 2 | 1;
        const bool fits = remainder >= trial;
        remainder -= fits ? trial : 0;
        root = root << 1 | fits;
    }
    return lp_scaled_wide(false, root << 1 | (remainder || radicand),
                          (x.exponent - odd_exponent) / 2 - bits);
}
