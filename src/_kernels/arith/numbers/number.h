/* A real number unpacked, with an unbounded exponent: what every exact operation works on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "arith/numbers/compiler.h"

typedef enum { LP_ZERO, LP_FINITE, LP_INFINITE, LP_NAN } lp_kind;

/*
 * A finite number is significand * 2**(exponent - 127), with the top bit set. Where more bits
 * would follow, the lowest is set (a sticky bit), which is all that rounding needs of them.
 */
typedef struct {
    lp_uint128 significand;
    int exponent;
    uint8_t kind;
    bool negative;
} lp_number;

LP_INLINE lp_number lp_special(lp_kind kind, bool negative) {
    return (lp_number){.kind = kind, .negative = negative};
}

/* integer * 2**scale */
LP_INLINE lp_number lp_scaled(bool negative, uint64_t integer, int scale) {
    if (integer == 0)
        return lp_special(LP_ZERO, negative);
    const int zeros = __builtin_clzll(integer);
    return (lp_number){(lp_uint128)(integer << zeros) << 64, scale + 63 - zeros, LP_FINITE,
                       negative};
}

/* integer * 2**scale, for a nonzero integer */
LP_INLINE lp_number lp_scaled_wide(bool negative, lp_uint128 integer, int scale) {
    const uint64_t high = (uint64_t)(integer >> 64);
    const int zeros = high ? __builtin_clzll(high) : 64 + __builtin_clzll((uint64_t)integer);
    return (lp_number){integer << zeros, scale + 127 - zeros, LP_FINITE, negative};
}

LP_INLINE lp_number lp_from_integer(int64_t value) {
    return lp_scaled(value < 0, value < 0 ? -(uint64_t)value : (uint64_t)value, 0);
}

LP_INLINE lp_number lp_from_double(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    const bool negative = bits >> 63;
    const int field = (int)(bits >> 52 & 0x7ff);
    const uint64_t hidden = UINT64_C(1) << 52, fraction = bits & (hidden - 1);
    if (field == 0x7ff)
        return lp_special(fraction ? LP_NAN : LP_INFINITE, negative);
    return field ? lp_scaled(negative, hidden | fraction, field - 1075)
                 : lp_scaled(negative, fraction, -1074);
}

/* Exact for a member of any format. Other numbers within float64's range are cut toward zero. */
LP_INLINE double lp_to_double(lp_number x) {
    const uint64_t top = (uint64_t)(x.significand >> 75), infinity = UINT64_C(0x7ff) << 52;
    uint64_t bits = 0;
    if (LP_LIKELY(x.kind == LP_FINITE))
        bits = x.exponent >= -1022 ? ((uint64_t)(x.exponent + 1022) << 52) + top
                                   : top >> LP_MIN(-1022 - x.exponent, 63);
    else if (x.kind != LP_ZERO)
        bits = infinity | (uint64_t)(x.kind == LP_NAN) << 51;
    bits |= (uint64_t)x.negative << 63;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

LP_INLINE lp_number lp_with_sign(lp_number x, bool negative) {
    x.negative = negative;
    return x;
}

LP_INLINE lp_number lp_negated(lp_number x) { return lp_with_sign(x, !x.negative); }

LP_INLINE lp_uint128 lp_shift_right_sticky(lp_uint128 bits, int count) {
    if (count >= 128)
        return bits != 0;
    const lp_uint128 kept = bits >> count;
    return kept | (kept << count != bits);
}

/* -1, 0 or 1 as |a| is under, at or over |b|. Neither is NaN. */
LP_INLINE int lp_compare_magnitudes(lp_number a, lp_number b) {
    if (a.kind != LP_FINITE || b.kind != LP_FINITE)
        return (a.kind > b.kind) - (a.kind < b.kind);
    if (a.exponent != b.exponent)
        return a.exponent > b.exponent ? 1 : -1;
    return (a.significand > b.significand) - (a.significand < b.significand);
}

typedef enum { LP_BELOW = 1, LP_SAME = 2, LP_ABOVE = 4, LP_UNORDERED = 8 } lp_order;

LP_INLINE lp_order lp_compare(lp_number a, lp_number b) {
    if (a.kind == LP_NAN || b.kind == LP_NAN)
        return LP_UNORDERED;
    if (a.kind == LP_ZERO && b.kind == LP_ZERO)
        return LP_SAME;
    const int outward = a.negative != b.negative ? 1 : lp_compare_magnitudes(a, b);
    return outward == 0 ? LP_SAME : (outward > 0) != a.negative ? LP_ABOVE : LP_BELOW;
}
