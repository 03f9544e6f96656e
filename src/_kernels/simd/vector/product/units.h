/* What the models of hardware share. Float64 lanes hold every product exactly. */
#pragma once

#include "simd/vector/product/tiles.h"

/* 2**exponent of x, at least `least`, or zero for a zero. */
LP_INLINE reals binade_of(reals x, reals least) {
    return choose(is_zero(x), all(0), larger((reals)((words)x & (words)all(INFINITY)), least));
}

LP_INLINE reals inverse_power(reals power) { return (reals)(2 * (words)all(1) - (words)power); }

/* Infinities and NaN pass, and whatever is beyond the format becomes infinite. */
LP_INLINE reals within_range(const lane_rules *rules, reals x, reals rounded) {
    const reals infinity = with_sign(all(INFINITY), sign_of(x));
    return choose(is_nan(x), x,
                  choose(less(rules->largest, magnitude_of(rounded)), infinity, rounded));
}

LP_INLINE reals rounded_result(const lane_rules *rules, reals sum) {
    const reals magnitude = magnitude_of(sum);
    mask ignored = no_lanes();
    if (!any(~(at_most(rules->least_normal, magnitude) & at_most(magnitude, rules->largest))))
        return (reals)round_bits(&rules->bits, false, (words)sum, all_bits(0), false, &ignored);
    return within_range(
        rules, sum,
        round_with_underflow(rules, false, sum, all_bits(0), false, &ignored, &ignored));
}

LP_INLINE reals flushed(reals x) {
    return choose(less(magnitude_of(x), all(FLT_MIN)), (reals)sign_of(x), x);
}

LP_INLINE reals rounded_and_flushed(const lane_rules *rules, reals x) {
    const words rounded = round_bits(&rules->bits, false, (words)x, all_bits(0), false, &(mask){0});
    return flushed(within_range(rules, x, (reals)rounded));
}

/* For AMD's units and the scaled ones: one row's sums, after `terms` more from `first`. */
#define add_block_in_unit VARIANT(add_block_in_unit)
reals add_block_in_unit(const tile_context *context, const tile *at, size_t row, size_t first,
                        size_t terms);
