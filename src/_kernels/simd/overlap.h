/* The stretches of memory that operands span. Counts are at least one. */
#pragma once

#include "simd/jobs.h"

typedef struct {
    uintptr_t low, high;
} lp_extent;

LP_INLINE lp_extent lp_repeated(lp_extent extent, ptrdiff_t stride, size_t count) {
    *(stride < 0 ? &extent.low : &extent.high) += (uintptr_t)stride * (count - 1);
    return extent;
}

LP_INLINE lp_extent lp_extent_of(lp_run run, size_t count) {
    const uintptr_t first = (uintptr_t)run.data;
    return lp_repeated((lp_extent){first, first + (uintptr_t)lp_item_bytes(run)}, run.stride,
                       count);
}

LP_INLINE bool lp_overlap(lp_extent a, lp_extent b) { return a.low < b.high && b.low < a.high; }
