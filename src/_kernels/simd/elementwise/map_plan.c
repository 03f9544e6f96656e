#include "simd/elementwise/map_plan.h"

#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"
#include "simd/common/overlap.h"

/* Fewer elements than this do not repay setting up the vector kernels. */
#define FEW_ELEMENTS 4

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
    bool single = !out || lp_fits_single(out, job->rounds);
    bool dual = single || lp_fits_dual(out);
    job->wide = out && lp_is_wide(out);
    for (int i = 0; i < lp_operands_of(job); i++) {
        const lp_format *format = job->in[i].format;
        if (format == out)
            continue;
        single &= lp_fits_single(format, false);
        dual &= lp_fits_dual(format);
        job->wide |= arithmetic;
    }
    return single && !job->wide ? lp_active_level->single : dual ? lp_active_level->dual : NULL;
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
    /* Rounded to float32, a constant may tie with a member, and a power magnifies its error. */
    const bool suits_single = job->estimator
                                  ? job->estimator->quality == LP_EVEN_IN_SINGLE && !has_constant
                              : job->operation == LP_NEXTAFTER ? !has_constant
                                                               : job->operation < LP_HYPOT;
    return suits_single && lp_fits_single(format, true) && format->precision <= LP_SINGLE_PRECISION
               ? lp_active_level->single
               : lp_active_level->dual;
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

lp_map_plan lp_plan_map(lp_map_job *job, uint64_t room[2]) {
    simplify(job, room);
    job->rounds = needs_rounding(job);
    if (job->count < FEW_ELEMENTS)
        return (lp_map_plan){LP_EXACTLY, NULL, false};

    lp_dependence dependence = LP_INDEPENDENT;
    for (int i = 0; i < lp_operands_of(job); i++) {
        const lp_dependence of_operand = lp_dependence_of(job->in[i], job->out, job->count);
        dependence = LP_MAX(dependence, of_operand);
    }
    const bool feeds_back = dependence == LP_FEEDS_BACK,
               is_independent = dependence == LP_INDEPENDENT;
    const lp_kernels *kernels = feeds_back ? NULL : choose_estimates(job);
    if (kernels)
        return (lp_map_plan){LP_BY_ESTIMATES, kernels, is_independent};
    kernels = lp_is_estimated(job->operation) ? NULL : choose_kernels(job);
    if (!kernels || (feeds_back && !is_fold(job)))
        return (lp_map_plan){LP_EXACTLY, NULL, is_independent};
    return (lp_map_plan){feeds_back ? LP_AS_FOLD : LP_IN_LANES, kernels, is_independent};
}
