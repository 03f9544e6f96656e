/* Elementwise work, a chunk at a time: widen the operands, operate, narrow the result. */
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/functions.h"

/* An array of these is 4 KiB, so that a few stay in the L1 cache. */
#define BATCH (4096 / sizeof(lane))

static const uint32_t *draws_for(const lp_map_job *job, size_t start, size_t count,
                                 uint32_t *draws) {
    return job->rounds ? draw_chunk(job->out.format, job->call_key, start, count, draws) : NULL;
}

/* Returns how many lanes needed the scalar path. */
static size_t round_and_count(const lp_map_job *job, const lane_rules *rules,
                              const lane *const in[], size_t first, size_t count, lane *results,
                              unsigned *flags, lp_counts *counts) {
    ALIGNED lane selected[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    const bool selects = !lp_is_arithmetic(job->operation) && job->operation != LP_COPY;
    if (selects)
        select_chunk(job->operation, in, count, selected);
    const lane *const *given = selects ? (const lane *[]){selected} : in;
    const uint32_t *drawn = draws_for(job, first, count, draws);
    /* A flag that is already up saves a search for it, but hides it from a count. */
    unsigned raised = job->counts ? 0 : *flags;
    const size_t doubts = round_chunk(job->operation, rules, given, drawn, count, results, &raised);
    if (job->counts)
        count_chunk(job->operation, rules, given, drawn, count, results, raised, counts);
    *flags |= raised;
    return doubts;
}

size_t VARIANT(map)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags) {
    ALIGNED lane operands[LP_MAX_OPERANDS][BATCH], results[BATCH];
    const lane *in[] = {operands[0], operands[1], operands[2]};
    /* Rounding goes by the chunks that share a key. Other work is so light that calls count. */
    const size_t most = job->rounds ? CHUNK : BATCH;
    const int inputs = lp_operands_of(job);
    const bool is_ready = job->gives_members && job->operation == LP_COPY;
    const bool is_square = inputs > 1 && job->in[0].data == job->in[1].data &&
                           job->in[0].stride == job->in[1].stride &&
                           job->in[0].format == job->in[1].format;
    lp_counts counts = {0};
    lane_rules rules;
    if (job->rounds)
        make_rules(&rules, job->out.format, job->wide);

    for (size_t first = start, count; first < stop; first += count) {
        count = LP_MIN(stop - first, most - (first & (most - 1)));
        for (int i = 0; i < inputs; i++) {
            const lp_run run = lp_run_from(job->in[i], first);
            if (i == 1 && is_square) {
                in[1] = in[0];
                continue;
            }
            /* Whole vectors of the lane's own float can stay where they are. */
            const bool stays = run.format == (LP_LANE_BITS == 32 ? &lp_float32 : &lp_float64) &&
                               run.stride == sizeof(lane) && count % LANES == 0 &&
                               (uintptr_t)run.data % sizeof(lane) == 0;
            in[i] = stays ? (const lane *)run.data : operands[i];
            if (run.stride != 0 && !stays)
                widen(run, count, operands[i]);
            else if (run.stride == 0 && first == start)
                widen(job->in[i], LP_MIN(stop - first, most), operands[i]);
        }
        size_t doubts = 0;
        if (job->rounds)
            doubts = round_and_count(job, &rules, in, first, count, results, flags, &counts);
        else if (!is_ready)
            select_chunk(job->operation, in, count, results);
        narrow(is_ready ? in[0] : results, count, lp_run_from(job->out, first));
        if (LP_LANE_BITS == 32 && doubts > CHUNK / 16)
            stop = first + count;
    }
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
    return stop;
}

/* With a running extreme, each value gives way to the extreme so far. */
static lane pick(lp_operation operation, lane best, lane *values, size_t count, bool is_running) {
    if (!is_running) {
        const size_t found = find_better(operation, best, values, count);
        return found < count ? values[found] : best;
    }
    reals extreme = without_payload(all(best));
    for (size_t i = 0; i < count; i++) {
        const bool holds =
            lp_seeks_largest(operation) ? values[i] <= extreme[0] : values[i] >= extreme[0];
        if (!holds)
            extreme = without_payload(extreme_of(operation, extreme, all(values[i])));
        values[i] = extreme[0];
    }
    return extreme[0];
}

size_t VARIANT(find_extreme)(lp_operation operation, lp_run items, size_t count) {
    ALIGNED lane values[BATCH];
    lane best = 0;
    size_t index = 0;
    for (size_t first = 0; first < count; first += LP_LENGTH(values)) {
        const size_t taken = LP_MIN(count - first, LP_LENGTH(values));
        widen(lp_run_from(items, first), taken, values);
        best = first ? best : values[0];
        const size_t found = find_better(operation, best, values, taken);
        if (found < taken) {
            best = values[found];
            index = first + found;
        }
    }
    return index;
}

void VARIANT(fold)(const lp_map_job *job, unsigned *flags) {
    ALIGNED lane terms[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    lane_rules rules;
    if (job->rounds)
        make_rules(&rules, job->out.format, job->wide);

    widen(job->in[0], 1, terms);
    lane total = terms[0];
    for (size_t first = 0; first < job->count; first += CHUNK) {
        const size_t count = LP_MIN(job->count - first, CHUNK);
        widen(lp_run_from(job->in[1], first), count, terms);
        const uint32_t *drawn = draws_for(job, first, count, draws);
        total = job->rounds ? fold_and_count(job->operation, &rules, total, terms, drawn, count,
                                             flags, job->counts)
                            : pick(job->operation, total, terms, count, job->out.stride != 0);
        if (job->out.stride != 0)
            narrow(terms, count, lp_run_from(job->out, first));
    }
    if (job->out.stride == 0) {
        store(terms, without_payload(all(total)));
        narrow(terms, 1, job->out);
    }
}
