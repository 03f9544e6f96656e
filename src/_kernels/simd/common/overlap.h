/* The stretches of memory that operands cover. Counts are at least one. */
#pragma once

#include <stdlib.h>

#include "simd/common/jobs.h"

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

typedef enum {
    LP_INDEPENDENT, /* elements may be done in any order */
    LP_READS_AHEAD, /* an element overwrites the operand of an earlier one */
    LP_FEEDS_BACK,  /* an element may read the result of an earlier one */
} lp_dependence;

static inline lp_dependence lp_dependence_of(lp_run in, lp_run out, size_t count) {
    if (in.data == out.data && in.stride == out.stride && in.stride != 0)
        return LP_INDEPENDENT;
    if (!lp_overlap(lp_extent_of(in, count), lp_extent_of(out, count)))
        return LP_INDEPENDENT;
    if (in.stride != out.stride || in.stride == 0)
        return LP_FEEDS_BACK;
    const ptrdiff_t offset = in.data - out.data, period = llabs(in.stride);
    const ptrdiff_t phase = (offset % period + period) % period;
    if (phase == 0)
        return offset / in.stride < 0 ? LP_FEEDS_BACK : LP_READS_AHEAD;
    const bool interleaved = phase >= lp_item_bytes(out) && period - phase >= lp_item_bytes(in);
    return interleaved ? LP_INDEPENDENT : LP_FEEDS_BACK;
}

/* The same for complex items, where the runs give the real parts. */
static inline lp_dependence lp_dependence_of_pairs(lp_run in, lp_run out, size_t count) {
    lp_dependence worst = LP_INDEPENDENT;
    for (int i = 0; i < 4; i++) {
        const lp_dependence of_parts = lp_dependence_of(
            (lp_run){in.format, in.data + i / 2 * lp_item_bytes(in), in.stride},
            (lp_run){out.format, out.data + (out.format ? i % 2 * out.format->bytes : 0),
                     out.stride},
            count);
        worst = LP_MAX(worst, of_parts);
    }
    return worst;
}
