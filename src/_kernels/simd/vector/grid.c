/* Elementwise work on grids in any mode, a span at a time. Only 64-bit lanes have this. */
#include "simd/dispatch.h"
#include "simd/vector/counts.h"
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"

/* Moves `count` elements between a span and the grid, which it reads row after row from `start`. */
LP_INLINE void exchange(lp_grid x, size_t start, size_t count, lane *span, bool writes) {
    size_t row = start / x.columns, column = start % x.columns;
    for (size_t done = 0, length; done < count; done += length, row++, column = 0) {
        length = LP_MIN(count - done, x.columns - column);
        lane *line = lp_cell(x, row, column);
        if (writes)
            memcpy(line, span + done, length * sizeof(lane));
        else if (x.column_step)
            memcpy(span + done, line, length * sizeof(lane));
        else
            for (size_t j = 0; j < length; j += LANES)
                store(span + done + j, all(*line));
    }
    if (!writes)
        store(span + count, all(0));
}

unsigned VARIANT(map_grid)(const lp_grid_job *job) {
    ALIGNED lane a[SPAN + LANES], b[SPAN + LANES], results[SPAN];
    ALIGNED uint32_t draws[SPAN];
    const lane *const in[] = {a, b, b};
    const size_t total = job->out.rows * job->out.columns;
    unsigned flags = 0;
    lane_rules rules;
    make_rules(&rules, job->format, lp_is_wide(job->format));

    for (size_t first = 0; first < total; first += SPAN) {
        const size_t count = LP_MIN(total - first, SPAN);
        exchange(job->a, first, count, a, false);
        exchange(job->b, first, count, b, false);
        const uint32_t *drawn = draw_span(job->format, job->ticket, first, count, draws);
        unsigned raised = 0;
        round_span(job->operation, &rules, in, drawn, count, results, &raised);
        if (job->counts)
            count_span(job->operation, &rules, in, drawn, count, results, raised, job->counts);
        flags |= raised;
        exchange(job->out, first, count, results, true);
    }
    return flags;
}
