#include "simd/map.h"

#include "arith/random.h"
#include "arith/round.h"
#include "simd/dispatch.h"
#include "simd/overlap.h"

/* Fewer elements than this do not repay setting up the vector kernels. */
#define FEW_ELEMENTS 4

/* How long to stay with a slower kernel once a faster one has given up. */
#define STRETCH (64 * LP_ENTRIES_PER_STEP)

static int operands_of(const lp_map_job *job) { return lp_definitions[job->operation].operands; }

uint64_t lp_map_element(const lp_map_job *job, size_t index, unsigned *flags) {
    lp_context context = {job->out.format, 0};
    lp_number x[LP_MAX_OPERANDS];
    for (int j = 0; j < operands_of(job); j++)
        x[j] = lp_read(job->in[j].format, lp_item(job->in[j], index));
    if (!context.format)
        return lp_definitions[job->operation].exact(x, &context).kind != LP_ZERO;
    const bool draws = job->rounds && lp_is_stochastic(context.format);
    const uint64_t code =
        lp_evaluate(job->operation, x, draws ? lp_element_draw(job->ticket, index) : 0, &context);
    if (job->counts) {
        lp_counts counts = {0};
        lp_count_result(&counts, job->operation, x, code, &context);
        lp_merge_counts(job->counts, &counts);
    }
    *flags |= context.flags;
    return code;
}

static unsigned map_exactly(const lp_map_job *job) {
    unsigned flags = 0;
    for (size_t i = 0; i < job->count; i++)
        lp_store(lp_item_bytes(job->out), lp_item(job->out, i), lp_map_element(job, i, &flags));
    return flags;
}

static bool needs_rounding(const lp_map_job *job) {
    if (lp_is_predicate(job->operation))
        return false;
    const lp_format *format = job->out.format;
    /* Views can put into an array the subnormals and infinities that these options remove. */
    if (lp_is_arithmetic(job->operation) || !format->subnormals || format->saturate)
        return true;
    for (int i = 0; i < operands_of(job); i++) {
        const lp_format *operand = job->in[i].format;
        if (operand != format && (operand->saturate || !lp_format_holds(format, operand)))
            return true;
    }
    return false;
}

static bool is_fold(const lp_map_job *job) {
    const bool picks = job->operation == LP_MAXIMUM || job->operation == LP_MINIMUM;
    return (job->operation == LP_ADD || job->operation == LP_MULTIPLY ||
            (picks && job->out.stride == 0 && !job->rounds)) &&
           job->in[0].format == job->out.format && job->in[0].stride == job->out.stride &&
           lp_item(job->in[0], 1) == job->out.data &&
           lp_dependence_of(job->in[1], job->out, job->count) != LP_FEEDS_BACK;
}

/* Returns the narrowest lanes that serve, or NULL, and notes whether the operands are wide. */
static const lp_kernels *choose_kernels(lp_map_job *job) {
    const bool arithmetic = lp_is_arithmetic(job->operation);
    const lp_format *out = job->out.format;
    bool single = !out || lp_fits_single(out, job->rounds), dual = !out || lp_fits_dual(out);
    job->wide = out && lp_is_wide(out);
    for (int i = 0; i < operands_of(job); i++) {
        const lp_format *format = job->in[i].format;
        single &= lp_fits_single(format, false);
        dual &= lp_fits_dual(format);
        job->wide |= arithmetic && format != out;
    }
    return single && !job->wide ? lp_active_level->single : dual ? lp_active_level->dual : NULL;
}

typedef struct {
    const lp_map_job *job;
    const lp_kernels *kernels;
} vector_job;

static void map_in_spans(const vector_job *work, size_t start, size_t stop, unsigned *flags) {
    while ((start = work->kernels->map(work->job, start, stop, flags)) < stop)
        start = lp_active_level->dual->map(work->job, start, LP_MIN(start + STRETCH, stop), flags);
}

static void map_in_lanes(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const vector_job *work = shared;
    /* The direct kernel leaves every exception to the scalar path, but cannot count lost bits. */
    const bool direct = work->job->rounds && !(work->job->counts && lp_adds(work->job->operation));
    while (direct && stop - start >= LP_ENTRIES_PER_STEP) {
        const size_t reached = lp_active_level->single->map_directly(work->job, start, stop, flags);
        /* If it could not even begin, it may never, so the next try comes later. */
        start = LP_MIN(reached + (reached == start ? 4 * STRETCH : LP_ENTRIES_PER_STEP), stop);
        if (reached < start)
            map_in_spans(work, reached, start, flags);
    }
    if (start < stop)
        map_in_spans(work, start, stop, flags);
}

static void fold_in_lanes(const void *shared, size_t start LP_UNUSED, size_t stop LP_UNUSED,
                          unsigned *flags) {
    const vector_job *work = shared;
    work->kernels->fold(work->job, flags);
}

unsigned lp_map(lp_map_job *job) {
    if (job->count == 0)
        return 0;
    job->rounds = needs_rounding(job);
    job->ticket = job->rounds ? lp_ticket_for(job->out.format) : 0;
    const lp_kernels *kernels = job->count < FEW_ELEMENTS ? NULL : choose_kernels(job);
    if (!kernels)
        return map_exactly(job);

    lp_dependence dependence = LP_INDEPENDENT;
    for (int i = 0; i < operands_of(job); i++) {
        const lp_dependence of_operand = lp_dependence_of(job->in[i], job->out, job->count);
        dependence = LP_MAX(dependence, of_operand);
    }
    if (dependence != LP_FEEDS_BACK) {
        const double nanoseconds = dependence == LP_INDEPENDENT ? 0.4 : 0;
        return lp_run_range(map_in_lanes, &(vector_job){job, kernels}, job->count, nanoseconds);
    }
    if (!is_fold(job))
        return map_exactly(job);
    return lp_run_range(fold_in_lanes, &(vector_job){job, kernels}, job->count, 0);
}

unsigned lp_convert(lp_run from, lp_run to, size_t count, lp_counts *counts) {
    return lp_map(&(lp_map_job){LP_COPY, {from}, to, .count = count, .counts = counts});
}
