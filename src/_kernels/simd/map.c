#include "simd/map.h"

#include <stdlib.h>

#include "arith/environment.h"
#include "arith/random.h"
#include "arith/round.h"
#include "simd/dispatch.h"
#include "simd/overlap.h"

/* Fewer elements than this do not repay setting up the vector kernels. */
#define FEW_ELEMENTS 4

/* How long to stay in float64 lanes once float32 lanes have proved too narrow. */
#define DUAL_STRETCH (16 * LP_ENTRIES_PER_STEP)

static int operands_of(const lp_map_job *job) { return lp_definitions[job->operation].operands; }

static unsigned map_exactly(const lp_map_job *job) {
    const lp_format *format = job->out.format;
    const bool stochastic = job->rounds && lp_is_stochastic(format);
    lp_context context = {format, 0};
    for (size_t i = 0; i < job->count; i++) {
        lp_number x[LP_MAX_OPERANDS];
        for (int j = 0; j < operands_of(job); j++)
            x[j] = lp_read(job->in[j].format, lp_item(job->in[j], i));
        char *result = lp_item(job->out, i);
        if (format) {
            const uint32_t draw = stochastic ? lp_element_draw(job->ticket, i) : 0;
            lp_store(format->bytes, result, lp_evaluate(job->operation, x, draw, &context));
        } else {
            *result = lp_definitions[job->operation].exact(x, &context).kind != LP_ZERO;
        }
    }
    return context.flags;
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

/* Whether reading ahead in an operand could miss a result stored before. */
static bool is_fed_by_output(const lp_map_job *job, int operand) {
    const lp_run in = job->in[operand], out = job->out;
    if (!lp_overlap(lp_extent_of(in, job->count), lp_extent_of(out, job->count)))
        return false;
    if (in.stride != out.stride || in.stride == 0)
        return true;
    const ptrdiff_t offset = in.data - out.data, period = labs(in.stride);
    const ptrdiff_t phase = (offset % period + period) % period;
    if (phase == 0)
        return offset / in.stride < 0;
    return phase < lp_item_bytes(out) || period - phase < lp_item_bytes(in);
}

static bool is_fold(const lp_map_job *job) {
    return (job->operation == LP_ADD || job->operation == LP_MULTIPLY) &&
           job->in[0].format == job->out.format && job->in[0].stride == job->out.stride &&
           lp_item(job->in[0], 1) == job->out.data && !is_fed_by_output(job, 1);
}

/* Returns the narrowest lanes that serve, or NULL, and notes whether the operands are wide. */
static const lp_kernels *choose_kernels(lp_map_job *job) {
    const bool arithmetic = lp_is_arithmetic(job->operation);
    const lp_format *out = job->out.format;
    bool single = !out || lp_fits_single(out, job->rounds), dual = !out || lp_fits_dual(out);
    job->wide = out && out->precision > LP_NARROW_PRECISION;
    for (int i = 0; i < operands_of(job); i++) {
        const lp_format *format = job->in[i].format;
        single &= lp_fits_single(format, false);
        dual &= lp_fits_dual(format);
        job->wide |= arithmetic && format != out;
    }
    return single && !job->wide ? lp_active_level->single : dual ? lp_active_level->dual : NULL;
}

static unsigned map_in_lanes(const lp_map_job *job, const lp_kernels *kernels) {
    unsigned flags = 0;
    for (size_t done = 0; (done = kernels->map(job, done, job->count, &flags)) < job->count;)
        done =
            lp_active_level->dual->map(job, done, LP_MIN(done + DUAL_STRETCH, job->count), &flags);
    return flags;
}

unsigned lp_map(lp_map_job *job) {
    if (job->count == 0)
        return 0;
    job->rounds = needs_rounding(job);
    job->ticket = job->rounds ? lp_ticket_for(job->out.format) : 0;
    const lp_kernels *kernels = job->count < FEW_ELEMENTS ? NULL : choose_kernels(job);
    if (!kernels)
        return map_exactly(job);

    bool sequential = false;
    for (int i = 0; i < operands_of(job); i++)
        sequential |= is_fed_by_output(job, i);
    if (sequential && !is_fold(job))
        return map_exactly(job);

    unsigned flags = 0;
    const lp_environment saved = lp_enter_environment();
    if (sequential)
        kernels->fold(job, &flags);
    else
        flags = map_in_lanes(job, kernels);
    lp_leave_environment(saved);
    return flags;
}

unsigned lp_convert(lp_run from, lp_run to, size_t count) {
    return lp_map(&(lp_map_job){.operation = LP_COPY, .in = {from}, .out = to, .count = count});
}
