/* Elementwise work on grids in any mode, a chunk at a time. Only 64-bit lanes have this. */
#include "simd/common/dispatch.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"

/* Moves `count` elements between a chunk and the grid, which it reads row after row from `start`.
 */
LP_INLINE void exchange(lp_grid x, size_t start, size_t count, lane *chunk, bool writes) {
    size_t row = start / x.columns, column = start % x.columns;
    for (size_t done = 0, length; done < count; done += length, row++, column = 0) {
        length = LP_MIN(count - done, x.columns - column);
        lane *line = lp_cell(x, row, column);
        if (writes)
            memcpy(line, chunk + done, length * sizeof(lane));
        else if (x.column_step)
            memcpy(chunk + done, line, length * sizeof(lane));
        else
            for (size_t j = 0; j < length; j += LANES)
                store(chunk + done + j, all(*line));
    }
    if (!writes)
        store(chunk + count, all(0));
}

unsigned VARIANT(map_grid)(const lp_grid_job *job) {
    ALIGNED lane a[CHUNK + LANES], b[CHUNK + LANES], results[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    const lane *const in[] = {a, b, b};
    const size_t total = job->out.rows * job->out.columns;
    unsigned flags = 0;
    lane_rules rules;
    make_rules(&rules, job->format, lp_is_wide(job->format));

    for (size_t first = 0; first < total; first += CHUNK) {
        const size_t count = LP_MIN(total - first, CHUNK);
        exchange(job->a, first, count, a, false);
        exchange(job->b, first, count, b, false);
        const uint32_t *drawn = draw_chunk(job->format, job->call_key, first, count, draws);
        unsigned raised = 0;
        round_chunk(job->operation, &rules, in, drawn, count, results, &raised);
        if (job->counts)
            count_chunk(job->operation, &rules, in, drawn, count, results, raised, job->counts);
        flags |= raised;
        exchange(job->out, first, count, results, true);
    }
    return flags;
}
