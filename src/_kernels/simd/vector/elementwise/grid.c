/* Elementwise work on grids in any mode. Only 64-bit lanes have this. */
#include "simd/common/dispatch.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"

/* Part of one row, within the elements that share a key. */
typedef struct {
    const lane *a, *b;
    lane *out;
    const uint32_t *draws;
    size_t count;
    bool repeats; /* `a` is one number */
} stretch;

/* The general rounding, of any results. */
static void round_stretch(const lp_grid_job *job, const lane_rules *rules, stretch at,
                          unsigned *flags) {
    ALIGNED lane a[CHUNK], b[CHUNK], results[CHUNK];
    for (size_t j = 0; j < at.count; j += LANES) {
        store(a + j, at.repeats ? all(*at.a) : load_some(at.a + j, at.count - j));
        store(b + j, load_some(at.b + j, at.count - j));
    }
    const lane *const in[] = {a, b, b};
    unsigned raised = 0;
    round_chunk(job->operation, rules, in, at.draws, at.count, results, &raised);
    if (job->counts)
        count_chunk(job->operation, rules, in, at.draws, at.count, results, raised, job->counts);
    *flags |= raised;
    memcpy(at.out, results, at.count * sizeof(lane));
}

typedef enum {
    DETERMINISTIC,
    STOCHASTIC,
    WHOLE_DRAWS, /* proportional, with room for all 32 bits of a draw under the last bit kept */
} style;

typedef struct {
    const lane_rules *rules;
    window ordinary;
    words dropped;
    int draw_shift;
} constants;

/* Does `count` entries from j, at most a vector, unless one is doubtful or out of the range. */
LP_INLINE bool step(lp_operation operation, style how, constants by, stretch at, size_t j,
                    size_t count, lane_counts *counts) {
    const reals b = load_some(at.b + j, count);
    const reals a = at.repeats ? all(*at.a) : load_some(at.a + j, count);
    mask odd = no_lanes();
    reals result, rounded;
    if (how == WHOLE_DRAWS) {
        result = operation == LP_ADD ? a + b : operation == LP_SUBTRACT ? a - b : a * b;
        const words sum =
            (words)result + (widened_words(load_words32(at.draws + j)) << by.draw_shift);
        rounded = (reals)(sum & ~by.dropped);
        /* A product is exact. A sum may be off by half a unit, which matters only at a carry. */
        if (lp_adds(operation))
            odd = no_common_bits(sum + 1, by.dropped - 1);
    } else {
        const reals x[] = {a, operation == LP_SUBTRACT ? -b : b};
        const words draws = how ? top_aligned(load_words32(at.draws + j)) : all_bits(0);
        result = narrow_result(lp_adds(operation) ? LP_ADD : operation, by.rules, x, &odd);
        rounded = (reals)round_bits(&by.rules->bits, how, (words)result, draws, false, &odd);
    }
    odd |= is_outside(by.ordinary, result);
    /* A zero that comes of a zero factor is exact. */
    if (LP_UNLIKELY(any(odd)) &&
        leading_lane_set(lp_adds(operation) ? odd : odd & ~(is_zero(a) | is_zero(b)), count))
        return false;
    if (counts)
        count_sums(counts, ~no_lanes(), a, b, rounded, by.rules->least_normal,
                   cancelling_fraction(by.rules->format));
    store_some(at.out + j, rounded, count);
    return true;
}

/* Returns how many entries it did. */
LP_INLINE size_t take_steps(lp_operation operation, style how, constants by, stretch at,
                            bool repeats, lane_counts *counts) {
    size_t j = 0;
    at.repeats = repeats;
#pragma GCC unroll 2
    for (; j + LANES <= at.count; j += LANES)
        if (!step(operation, how, by, at, j, LANES, counts))
            return j;
    return j < at.count && step(operation, how, by, at, j, at.count - j, counts) ? at.count : j;
}

LP_INLINE unsigned map_rows(lp_operation operation, style how, bool counts_sums,
                            const lp_grid_job *shared, const lane_rules *restrict rules) {
    const lp_grid_job job = *shared;
    const bool checks_small = !lp_adds(operation) || rules->has_small_sums, is_wide = rules->wide;
    const bool repeats = operation == LP_MULTIPLY && !job.a.column_step;
    const constants by = {
        rules,
        window_between(checks_small ? (words)rules->least_normal + 1 : all_bits(0),
                       (words)rules->largest),
        rules->bits.dropped, how == WHOLE_DRAWS ? LANE_PRECISION - job.format->precision - 32 : 0};
    const size_t total = job.out.rows * job.row_length;
    ALIGNED uint32_t draws[CHUNK + VECTOR_BYTES / 4];
    lane_counts counts = {0}, *wanted = counts_sums ? &counts : NULL;
    unsigned flags = 0;
    for (size_t i = 0, drawn = 0; i < job.out.rows; i++) {
        stretch at = {lp_cell(job.a, i, 0), lp_cell(job.b, i, 0), lp_cell(job.out, i, 0),
                      .count = 0};
        for (size_t left = job.out.columns; left; left -= at.count) {
            const size_t index = how ? i * job.row_length + job.out.columns - left : 0;
            at.count = LP_MIN(left, CHUNK - index % CHUNK);
            at.draws = how ? draws + index % CHUNK : NULL;
            if (how && index >= drawn) {
                const size_t room = LP_MIN(CHUNK - index % CHUNK, total - index);
                const size_t count = job.row_length == job.out.columns ? room : at.count;
                draw_chunk(job.format, job.call_key, index, count, draws + index % CHUNK);
                drawn = index + count;
            }
            const size_t done = is_wide   ? 0
                                : repeats ? take_steps(operation, how, by, at, true, wanted)
                                          : take_steps(operation, how, by, at, false, wanted);
            if (LP_UNLIKELY(done < at.count))
                round_stretch(shared, rules,
                              (stretch){at.a + (repeats ? 0 : done), at.b + done, at.out + done,
                                        how ? at.draws + done : NULL, at.count - done, repeats},
                              &flags);
            at.a += repeats ? 0 : at.count;
            at.b += at.count;
            at.out += at.count;
        }
    }
    if (counts_sums)
        total_lanes(job.counts, &counts, LANES);
    return flags;
}

LP_INLINE unsigned map_in_mode(lp_operation operation, const lp_grid_job *job,
                               const lane_rules *rules) {
    const bool counts = lp_adds(operation) && job->counts;
    const lp_format *format = job->format;
    if (format->rounding == LP_STOCHASTIC && !format->random_bits &&
        format->precision <= LANE_PRECISION - 32)
        return counts ? map_rows(operation, WHOLE_DRAWS, true, job, rules)
                      : map_rows(operation, WHOLE_DRAWS, false, job, rules);
    if (lp_is_stochastic(format))
        return map_rows(operation, STOCHASTIC, counts, job, rules);
    return counts ? map_rows(operation, DETERMINISTIC, true, job, rules)
                  : map_rows(operation, DETERMINISTIC, false, job, rules);
}

unsigned VARIANT(map_grid)(const lp_grid_job *job) {
    lane_rules rules;
    make_rules(&rules, job->format, lp_is_wide(job->format));
    return job->operation == LP_MULTIPLY ? map_in_mode(LP_MULTIPLY, job, &rules)
           : job->operation == LP_ADD    ? map_in_mode(LP_ADD, job, &rules)
                                         : map_in_mode(LP_SUBTRACT, job, &rules);
}
