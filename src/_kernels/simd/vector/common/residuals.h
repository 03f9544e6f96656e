/* What a hardware operation lost when it rounded, and rounding to odd, which remembers that. */
#pragma once

#include "simd/vector/common/lanes.h"

/* a + b - sum, exactly (Knuth's TwoSum). */
LP_INLINE reals sum_residual(reals a, reals b, reals sum) {
    const reals b_part = sum - a;
    return (a - (sum - b_part)) + (b - b_part);
}

/* a * b - near, exactly, if `near` is within a few units of the product and nothing underflows. */
LP_INLINE reals product_residual(reals a, reals b, reals near) {
    if (HAS_FMA)
        return multiply_add(a, b, -near);
    /* Dekker's method: halves of the factors multiply exactly. */
    const lane splitter = power_of_two((LANE_PRECISION + 1) / 2) + 1;
    const reals a_high = a * splitter - (a * splitter - a), a_low = a - a_high;
    const reals b_high = b * splitter - (b * splitter - b), b_low = b - b_high;
    const reals product = a * b;
    const reals lost =
        (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low;
    return (product - near) + lost;
}

/*
 * Rounds nearest + residual to odd: an inexact result gets its last bit set. A second rounding, in
 * any mode, to at least two bits fewer then gives what rounding the exact result would.
 */
LP_INLINE reals to_odd(reals nearest, reals residual) {
    const words one = choose_bits(less(all(0), magnitude_of(residual)), all_bits(1), all_bits(0));
    const words overshot = ((words)nearest ^ (words)residual) >> (LP_LANE_BITS - 1);
    return (reals)(((words)nearest - (overshot & one)) | one);
}

/* Where the sum overflows the lane, the result is infinite or the largest number. */
LP_INLINE reals add_to_odd(reals a, reals b) {
#if VECTOR_BYTES == 64
    const reals below = X86(add_round, X86_REAL)(a, b, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
    const reals above = X86(add_round, X86_REAL)(a, b, _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC);
    return choose(no_common_bits((words)below, all_bits(1)), above, below);
#else
    const reals sum = a + b;
    return to_odd(sum, sum_residual(a, b, sum));
#endif
}

/* The same, where `lift` is zero or at least as large as x. */
LP_INLINE reals lift_to_odd(reals x, reals lift) {
    const reals sum = x + lift;
    return VECTOR_BYTES == 64 ? add_to_odd(x, lift) : to_odd(sum, x - (sum - lift));
}
