/* The events of arith/operations/counts.h, a vector at a time. */
#pragma once

#include "arith/operations/counts.h"
#include "simd/vector/common/rounding.h"

/* A count for each lane. */
typedef struct {
    words overflowed, underflowed, absorbed, cancelled;
} lane_counts;

LP_INLINE words counted(words counts, mask events) {
#if VECTOR_BYTES == 64
    return (words)X86(mask_add, X86_WORD)((__m512i)counts, events, (__m512i)counts,
                                          (__m512i)all_bits(1));
#else
    return counts - (words)events;
#endif
}

LP_INLINE void count_exceptions(lane_counts *counts, mask wanted, const lane_events *events) {
    counts->overflowed = counted(counts->overflowed, wanted & events->overflowed);
    counts->underflowed = counted(counts->underflowed, wanted & events->underflowed);
}

/* A sum under this fraction of its larger operand's power of two has cancelled. */
LP_INLINE reals cancelling_fraction(const lp_format *format) {
    return all(power_of_two(1 - lp_half_of_the_bits(format)));
}

/* No lane that is `wanted` has an infinite operand. */
LP_INLINE void count_sums(lane_counts *counts, mask wanted, reals a, reals b, reals sum,
                          reals least_normal, reals fraction) {
#if VECTOR_BYTES == 64
    enum { SMALLER_MAGNITUDE = 2, CLEAR_SIGN = 8 };
    const reals lesser = X86(range, X86_REAL)(a, b, SMALLER_MAGNITUDE | CLEAR_SIGN);
    const reals greater = larger_magnitude(a, b);
#else
    const reals lesser = smaller(magnitude_of(a), magnitude_of(b));
    const reals greater = larger(magnitude_of(a), magnitude_of(b));
#endif
    const reals size = magnitude_of(sum), binade = (reals)((words)greater & (words)all(INFINITY));
    counts->absorbed =
        counted(counts->absorbed, wanted & less(all(0), lesser) & equal(size, greater));
    /* A sum with zero is never so small. */
    counts->cancelled = counted(counts->cancelled, wanted & at_most(least_normal, greater) &
                                                       less(size, binade * fraction));
}

LP_INLINE lane_bits sum_of_lanes(words counts, mask wanted) {
    const words kept = choose_bits(wanted, counts, all_bits(0));
#if VECTOR_BYTES == 64
    return (lane_bits)X86(reduce_add, X86_WORD)((__m512i)kept);
#else
    lane_bits sum = 0;
    for (int i = 0; i < LANES; i++)
        sum += kept[i];
    return sum;
#endif
}

/* Adds up the first `lanes` lanes. */
LP_INLINE void total_lanes(lp_counts *total, const lane_counts *counts, size_t lanes) {
    const mask wanted = first_lanes(lanes);
    total->overflowed += sum_of_lanes(counts->overflowed, wanted);
    total->underflowed += sum_of_lanes(counts->underflowed, wanted);
    total->absorbed += sum_of_lanes(counts->absorbed, wanted);
    total->cancelled += sum_of_lanes(counts->cancelled, wanted);
}

/* Counts for a chunk that round_chunk or fold_chunk has done, and that raised `flags`. */
#define count_chunk VARIANT(count_chunk)
void count_chunk(lp_operation operation, const lane_rules *rules, const lane *const in[],
                 const uint32_t *draws, size_t count, const lane *results, unsigned flags,
                 lp_counts *total);

/* As fold_chunk, and counts unless `total` is NULL. */
#define fold_and_count VARIANT(fold_and_count)
lane fold_and_count(lp_operation operation, const lane_rules *rules, lane start, lane *terms,
                    const uint32_t *draws, size_t count, unsigned *flags, lp_counts *total);
