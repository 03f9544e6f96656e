#include "simd/elementwise/chop.h"

#include <math.h>

#include "arith/numbers/environment.h"
#include "arith/numbers/random.h"
#include "simd/common/dispatch.h"

void lp_chop_element(const lp_chop_job *job, size_t index) {
    const double x =
        job->singles ? ((const float *)job->in)[index] : ((const double *)job->in)[index];
    const uint32_t draw = job->draws ? job->draws[index] : lp_element_draw(job->call_key, index);
    const double c =
        lp_chop_one(&job->options, job->limits, x, draw, lp_step_key(job->fault_call_key, index));
    if (job->singles)
        ((float *)job->out)[index] = (float)c;
    else
        ((double *)job->out)[index] = c;
}

static void chop_range(const void *shared, size_t start, size_t stop, unsigned *flags LP_UNUSED) {
    const lp_chop_job *job = shared;
    const lp_kernels *kernels = job->singles ? lp_active_level->single : lp_active_level->dual;
    if (kernels && job->options.flip_probability == 0)
        start = kernels->chop(job, start, stop);
    for (; start < stop; start++)
        lp_chop_element(job, start);
}

void lp_chop(lp_chop_job *job) {
    const bool flips = job->options.flip_probability > 0;
    job->options.draws_decide = job->draws || job->options.mode == LP_CHOP_EQUAL_CHANCE;
    job->call_key =
        job->options.mode >= LP_CHOP_PROPORTIONAL && !job->draws ? lp_take_call_key() : 0;
    job->fault_call_key = flips ? lp_take_call_key() : 0;

    const lp_environment saved = lp_enter_environment();
    for (int negative = 0; negative < 2; negative++) {
        lp_chop_limits *limits = &job->limits[negative];
        *limits = lp_chop_limits_for(&job->options, negative);
        /* With more than 24 bits, the largest number would round up as it is stored. */
        if (job->singles && job->options.limits_exponent && job->options.precision > 24)
            limits->largest = ldexp(2 - 0x1p-23, job->options.emax);
    }
    lp_leave_environment(saved);
    lp_run_range(chop_range, job, job->count, flips ? 30 : 0.6);
}
