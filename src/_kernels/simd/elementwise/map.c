#include "simd/elementwise/map.h"

#include <fenv.h>

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"
#include "simd/elementwise/map_plan.h"

/* How long to stay with a slower kernel once a faster one has given up. */
#define STRETCH (64 * LP_ENTRIES_PER_STEP)

static lp_number read_operand(lp_run run, size_t index) {
    const char *item = lp_item(run, index);
    return run.format->is_integer ? lp_from_integer(lp_read_exponent(run.format->bytes, item))
                                  : lp_read(run.format, item);
}

uint64_t lp_map_element(const lp_map_job *job, size_t index, unsigned *flags) {
    const lp_format *format = job->out.format;
    lp_context context = {format, 0};
    lp_number x[LP_MAX_OPERANDS];
    for (int j = 0; j < lp_operands_of(job); j++)
        x[j] = read_operand(job->in[j], index);
    const lp_number exact = lp_definition_of(job)->exact(x, &context);
    if (!format || format->is_integer)
        return format ? (uint64_t)(int64_t)lp_to_double(exact) : exact.kind != LP_ZERO;
    const bool draws = job->rounds && lp_is_stochastic(format);
    const uint64_t code =
        lp_round(format, &exact, draws ? lp_element_draw(job->call_key, index) : 0, &context.flags);
    if (job->counts) {
        lp_counts counts = {0};
        lp_count_result(&counts, job->operation, x, code, &context);
        lp_merge_counts(job->counts, &counts);
    }
    *flags |= context.flags;
    return code;
}

double lp_map_to_double(const lp_map_job *job, size_t index, unsigned *flags) {
    const uint64_t code = lp_map_element(job, index, flags);
    return job->out.format->is_integer ? (double)(int64_t)code
                                       : lp_decode_double(job->out.format, code);
}

static void map_exactly(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const lp_map_job *job = shared;
    for (size_t i = start; i < stop; i++)
        lp_store(lp_item_bytes(job->out), lp_item(job->out, i), lp_map_element(job, i, flags));
}

typedef struct {
    const lp_map_job *job;
    const lp_kernels *kernels;
} vector_job;

static void map_in_chunks(const vector_job *work, size_t start, size_t stop, unsigned *flags) {
    while ((start = work->kernels->map(work->job, start, stop, flags)) < stop)
        start = lp_active_level->dual->map(work->job, start, LP_MIN(start + STRETCH, stop), flags);
}

typedef void staged_path(const vector_job *work, size_t start, size_t stop, unsigned *flags);

LP_INLINE void map_directly_or(staged_path *staged, const vector_job *work, size_t start,
                               size_t stop, unsigned *flags) {
    while (stop - start >= LP_ENTRIES_PER_STEP) {
        const size_t reached = lp_active_level->single->map_directly(work->job, start, stop, flags);
        /* If it could not even begin, it may never, so the next try comes later. */
        start = LP_MIN(reached + (reached == start ? 4 * STRETCH : LP_ENTRIES_PER_STEP), stop);
        if (reached < start)
            staged(work, reached, start, flags);
    }
    if (start < stop)
        staged(work, start, stop, flags);
}

static void map_in_lanes(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const vector_job *work = shared;
    /* The direct kernel leaves every exception to the scalar path, but cannot count lost bits. */
    if (work->job->rounds && !(work->job->counts && lp_adds(work->job->operation)))
        map_directly_or(map_in_chunks, work, start, stop, flags);
    else
        map_in_chunks(work, start, stop, flags);
}

static void fold_in_lanes(const void *shared, size_t start LP_UNUSED, size_t stop LP_UNUSED,
                          unsigned *flags) {
    const vector_job *work = shared;
    work->kernels->fold(work->job, flags);
}

static void estimate_in_chunks(const vector_job *work, size_t start, size_t stop, unsigned *flags) {
    work->kernels->estimate(work->job, start, stop, flags);
}

static void estimate_in_lanes(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const vector_job *work = shared;
    if (lp_is_arithmetic(work->job->operation))
        map_directly_or(estimate_in_chunks, work, start, stop, flags);
    else
        estimate_in_chunks(work, start, stop, flags);
}

/* A borrowed loop may raise or clear exceptions where lp_environment does not reach. */
static unsigned estimate(const vector_job *work, double nanoseconds) {
    const bool borrows = work->job->estimator;
    fexcept_t saved;
    const int before = borrows ? fetestexcept(FE_ALL_EXCEPT) : 0;
    if (before)
        fegetexceptflag(&saved, before);
    const unsigned flags =
        lp_run_range(estimate_in_lanes, work, work->job->count, nanoseconds * (borrows ? 8 : 1));
    if (borrows && fetestexcept(FE_ALL_EXCEPT) != before) {
        feclearexcept(FE_ALL_EXCEPT);
        if (before)
            fesetexceptflag(&saved, before);
    }
    return flags;
}

unsigned lp_map(lp_map_job *job) {
    if (job->count == 0)
        return 0;
    uint64_t room[2];
    const bool has_call_key = lp_is_function(job->operation) || job->has_call_key;
    const lp_map_plan plan = lp_plan_map(job, room);
    if (!has_call_key)
        job->call_key = job->rounds ? lp_call_key_for(job->out.format) : 0;
    const vector_job work = {job, plan.kernels};
    const double nanoseconds = plan.is_independent ? 0.4 : 0;
    if (plan.path == LP_BY_ESTIMATES)
        return estimate(&work, nanoseconds);
    if (plan.path != LP_EXACTLY)
        return lp_run_range(plan.path == LP_AS_FOLD ? fold_in_lanes : map_in_lanes, &work,
                            job->count, nanoseconds);
    /* Only functions use hardware floats there, and need the environment that a range sets up. */
    if (has_call_key || plan.is_independent)
        return lp_run_range(map_exactly, job, job->count, 60 * nanoseconds);
    unsigned flags = 0;
    map_exactly(job, 0, job->count, &flags);
    return flags;
}

unsigned lp_convert(lp_run from, lp_run to, size_t count, lp_counts *counts) {
    return lp_map(&(lp_map_job){LP_COPY, {from}, to, .count = count, .counts = counts});
}
