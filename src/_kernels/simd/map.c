#include "simd/map.h"

#include <fenv.h>

#include "arith/random.h"
#include "arith/round.h"
#include "simd/dispatch.h"
#include "simd/overlap.h"

/* Fewer elements than this do not repay setting up the vector kernels. */
#define FEW_ELEMENTS 4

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
        lp_round(format, &exact, draws ? lp_element_draw(job->ticket, index) : 0, &context.flags);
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

static bool needs_rounding(const lp_map_job *job) {
    if (lp_is_predicate(job->operation) || job->gives_members)
        return false;
    const lp_format *format = job->out.format;
    /* Views can put into an array the subnormals and infinities that these options remove. */
    if (lp_is_arithmetic(job->operation) || lp_is_estimated(job->operation) ||
        !format->subnormals || format->saturate)
        return true;
    /* Otherwise the largest number is an integer, and so are all that lie further apart than 1. */
    if (lp_makes_integers(job->operation) &&
        (format->emin > 0 || format->emax < format->precision - 1))
        return true;
    for (int i = 0; i < lp_operands_of(job); i++) {
        const lp_format *operand = job->in[i].format;
        if (operand != format && (operand->saturate || !lp_format_holds(format, operand)))
            return true;
    }
    return false;
}

static bool is_fold(const lp_map_job *job) {
    return (job->operation == LP_ADD || job->operation == LP_MULTIPLY ||
            (lp_picks_extreme(job->operation) && !job->rounds)) &&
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
    for (int i = 0; i < lp_operands_of(job); i++) {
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

typedef void staged_route(const vector_job *work, size_t start, size_t stop, unsigned *flags);

LP_INLINE void map_directly_or(staged_route *staged, const vector_job *work, size_t start,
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
        map_directly_or(map_in_spans, work, start, stop, flags);
    else
        map_in_spans(work, start, stop, flags);
}

static void fold_in_lanes(const void *shared, size_t start LP_UNUSED, size_t stop LP_UNUSED,
                          unsigned *flags) {
    const vector_job *work = shared;
    work->kernels->fold(work->job, flags);
}

/* Whether an operand is a constant so ordinary that a lane's few roundings of it do no harm. */
static bool is_moderate(lp_run run) {
    const lp_number x = lp_read(run.format, run.data);
    return x.kind == LP_FINITE && abs(x.exponent) < 60;
}

/* A sum's lost bits are not counted from estimates. */
static bool estimates_constants(const lp_map_job *job) {
    const lp_format *format = job->out.format;
    return format && format->rounding == LP_STOCHASTIC && !format->random_bits &&
           job->operation != LP_SQRT && job->operation != LP_FMA && job->operation != LP_COPY &&
           !(job->counts && lp_adds(job->operation));
}

/* The lanes in which to estimate the job, or NULL. */
static const lp_kernels *choose_estimates(const lp_map_job *job) {
    const lp_format *format =
        job->out.format && job->out.format->is_integer ? job->in[0].format : job->out.format;
    const bool is_needed = lp_is_estimated(job->operation);
    /* In this range, no function that is borrowed underflows in float64 unless it says so. */
    if (!(is_needed || estimates_constants(job)) || format->precision > LP_NARROW_PRECISION ||
        !lp_fits_dual(format) || format->emax > 200 || format->emin < -200)
        return NULL;
    bool has_constant = false;
    for (int i = 0; i < lp_operands_of(job); i++) {
        const lp_run operand = job->in[i];
        if (operand.format == format || operand.format->is_integer)
            continue;
        if (!lp_is_constant(operand) || !is_moderate(operand))
            return NULL;
        has_constant = true;
    }
    if (!is_needed && !has_constant)
        return NULL;
    /* A constant that float32 has rounded may tie with a member, and a power magnifies its error.
     */
    const bool suits_single = job->estimator
                                  ? job->estimator->quality == LP_EVEN_IN_SINGLE && !has_constant
                              : job->operation == LP_NEXTAFTER ? !has_constant
                                                               : job->operation < LP_HYPOT;
    return suits_single && lp_fits_single(format, true) && format->precision <= LP_SINGLE_PRECISION
               ? lp_active_level->single
               : lp_active_level->dual;
}

static void estimate_in_spans(const vector_job *work, size_t start, size_t stop, unsigned *flags) {
    work->kernels->estimate(work->job, start, stop, flags);
}

static void estimate_in_lanes(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const vector_job *work = shared;
    if (lp_is_arithmetic(work->job->operation))
        map_directly_or(estimate_in_spans, work, start, stop, flags);
    else
        estimate_in_spans(work, start, stop, flags);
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

/* Rewrites a job as an equal one that more kernels take. Constants go into `room`. */
static void simplify(lp_map_job *job, uint64_t room[2]) {
    const lp_format *format = job->out.format;
    if (job->operation == LP_SQUARE) {
        job->operation = LP_MULTIPLY;
        job->in[1] = job->in[0];
    } else if (job->operation == LP_RECIPROCAL) {
        const lp_format *of_one = lp_is_member(format, lp_from_integer(1)) ? format : &lp_float64;
        room[0] = lp_nearest_code(of_one, lp_from_integer(1));
        job->operation = LP_DIVIDE;
        job->in[1] = job->in[0];
        job->in[0] = (lp_run){of_one, (char *)room, 0};
    }
    /* Rounded to odd, a constant keeps its place among the members of a narrower format. */
    for (int i = 0; !format && lp_operands_of(job) == 2 && i < 2; i++) {
        const lp_format *other = job->in[1 - i].format;
        if (lp_is_constant(job->in[i]) && is_moderate(job->in[i]) &&
            other->precision < lp_float32.precision && lp_fits_single(other, false)) {
            lp_format odd = lp_float32;
            odd.rounding = LP_ODD;
            const lp_number x = lp_read(&lp_float64, job->in[i].data);
            room[i] = lp_round(&odd, &x, 0, &(unsigned){0});
            job->in[i] = (lp_run){&lp_float32, (char *)&room[i], 0};
        }
    }
}

unsigned lp_map(lp_map_job *job) {
    if (job->count == 0)
        return 0;
    uint64_t room[2];
    const bool has_ticket = lp_is_function(job->operation);
    simplify(job, room);
    job->rounds = needs_rounding(job);
    if (!has_ticket)
        job->ticket = job->rounds ? lp_ticket_for(job->out.format) : 0;
    /* Functions may use hardware floats, and so need the environment that a range sets up. */
    if (job->count < FEW_ELEMENTS && !has_ticket) {
        unsigned flags = 0;
        map_exactly(job, 0, job->count, &flags);
        return flags;
    }
    if (job->count < FEW_ELEMENTS)
        return lp_run_range(map_exactly, job, job->count, 0);

    lp_dependence dependence = LP_INDEPENDENT;
    for (int i = 0; i < lp_operands_of(job); i++) {
        const lp_dependence of_operand = lp_dependence_of(job->in[i], job->out, job->count);
        dependence = LP_MAX(dependence, of_operand);
    }
    const double nanoseconds = dependence == LP_INDEPENDENT ? 0.4 : 0;
    const lp_kernels *kernels = dependence == LP_FEEDS_BACK ? NULL : choose_estimates(job);
    if (kernels)
        return estimate(&(vector_job){job, kernels}, nanoseconds);
    kernels = lp_is_estimated(job->operation) ? NULL : choose_kernels(job);
    if (!kernels || (dependence == LP_FEEDS_BACK && !is_fold(job)))
        return lp_run_range(map_exactly, job, job->count, 60 * nanoseconds);
    if (dependence == LP_FEEDS_BACK)
        return lp_run_range(fold_in_lanes, &(vector_job){job, kernels}, job->count, 0);
    return lp_run_range(map_in_lanes, &(vector_job){job, kernels}, job->count, nanoseconds);
}

unsigned lp_convert(lp_run from, lp_run to, size_t count, lp_counts *counts) {
    return lp_map(&(lp_map_job){LP_COPY, {from}, to, .count = count, .counts = counts});
}
