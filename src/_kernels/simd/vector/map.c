/* Elementwise work, a span at a time: widen the operands, operate, narrow the result. */
#include "simd/vector/counts.h"
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"
#include "simd/vector/storage.h"

static const uint32_t *draws_for(const lp_map_job *job, size_t start, size_t count,
                                 uint32_t *draws) {
    return job->rounds ? draw_span(job->out.format, job->ticket, start, count, draws) : NULL;
}

size_t VARIANT(map)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags) {
    ALIGNED lane operands[LP_MAX_OPERANDS][SPAN], results[SPAN];
    ALIGNED uint32_t draws[SPAN];
    const lane *const in[] = {operands[0], operands[1], operands[2]};
    const bool arithmetic = lp_is_arithmetic(job->operation);
    lp_counts counts = {0};
    lane_rules rules;
    if (job->rounds)
        make_rules(&rules, job->out.format, job->wide);

    for (size_t first = start, count; first < stop; first += count) {
        count = LP_MIN(stop - first, SPAN - first % SPAN);
        for (int i = 0; i < lp_definitions[job->operation].operands; i++) {
            if (job->in[i].stride != 0)
                widen(lp_run_from(job->in[i], first), count, operands[i]);
            else if (first == start)
                widen(job->in[i], LP_MIN(stop - first, SPAN), operands[i]);
        }

        size_t doubts = 0;
        if (job->rounds) {
            ALIGNED lane selected[SPAN];
            const bool selects = !arithmetic && job->operation != LP_COPY;
            if (selects)
                select_span(job->operation, in, count, selected);
            const lane *const *given = selects ? (const lane *[]){selected} : in;
            const uint32_t *drawn = draws_for(job, first, count, draws);
            /* A flag that is already up saves a search for it, but hides it from a count. */
            unsigned raised = job->counts ? 0 : *flags;
            doubts = round_span(job->operation, &rules, given, drawn, count, results, &raised);
            if (job->counts)
                count_span(job->operation, &rules, given, drawn, count, results, raised, &counts);
            *flags |= raised;
        } else {
            select_span(job->operation, in, count, results);
        }
        narrow(results, count, lp_run_from(job->out, first));
        if (LP_LANE_BITS == 32 && doubts > SPAN / 16)
            stop = first + count;
    }
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
    return stop;
}

void VARIANT(fold)(const lp_map_job *job, unsigned *flags) {
    ALIGNED lane terms[SPAN];
    ALIGNED uint32_t draws[SPAN];
    lane_rules rules;
    if (job->rounds)
        make_rules(&rules, job->out.format, job->wide);

    widen(job->in[0], 1, terms);
    lane total = terms[0];
    for (size_t first = 0; first < job->count; first += SPAN) {
        const size_t count = LP_MIN(job->count - first, SPAN);
        widen(lp_run_from(job->in[1], first), count, terms);
        const uint32_t *drawn = draws_for(job, first, count, draws);
        total = job->rounds ? fold_and_count(job->operation, &rules, total, terms, drawn, count,
                                             flags, job->counts)
                            : pick_from_span(job->operation, total, terms, count);
        if (job->out.stride != 0)
            narrow(terms, count, lp_run_from(job->out, first));
    }
    if (job->out.stride == 0) {
        store(terms, without_payload(all(total)));
        narrow(terms, 1, job->out);
    }
}
