#include "simd/elementwise/carriers.h"

#include <math.h>

#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"

static double read_number(lp_run run, size_t index) {
    return lp_to_double(lp_read(run.format, lp_item(run, index)));
}

static unsigned beyond_range(const lp_carrier_job *job, double x) {
    if (!isfinite(x))
        return isnan(x) ? LP_HAS_NAN : x > 0 ? LP_HAS_INFINITY : LP_HAS_MINUS_INFINITY;
    if (fabs(x) <= job->format->largest)
        return 0;
    return x > 0 ? LP_HAS_HIGH : x <= job->mask_level ? LP_HAS_MASK : LP_HAS_LOW;
}

static void survey_exactly(const lp_carrier_job *job, size_t start, size_t stop,
                           unsigned *findings) {
    for (size_t i = start; i < stop; i++) {
        const double x = read_number(job->in, i);
        const unsigned beyond = beyond_range(job, x);
        *findings |=
            beyond || lp_is_member(job->format, lp_from_double(x)) ? beyond : LP_HAS_INEXACT;
    }
}

static void round_exactly(const lp_carrier_job *job, size_t start, size_t stop,
                          unsigned *findings) {
    lp_counts counts = {0};
    for (size_t i = start; i < stop; i++) {
        const double given = read_number(job->in, i),
                     before = job->updates ? read_number(job->out, i) : NAN;
        double x = given;
        *findings |= beyond_range(job, x);
        counts.overflowed += job->made_infinities && isinf(x);
        counts.invalid += job->made_nans && isnan(x);
        if (job->keeps_masks && x < -job->format->largest) {
            x = fmin(x, job->mask_level);
        } else {
            unsigned flags = 0;
            const lp_number exact = lp_from_double(x);
            x = lp_decode_double(job->format, lp_round(job->format, &exact,
                                                       lp_element_draw(job->call_key, i), &flags));
            lp_count_flags(&counts, flags);
        }
        counts.absorbed += x == before && given != before;
        lp_store(job->out.format->bytes, lp_item(job->out, i),
                 lp_nearest_code(job->out.format, lp_from_double(x)));
    }
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
}

static const lp_kernels *kernels_for(const lp_carrier_job *job, bool to_round) {
    if (job->in.format == &lp_float32 && lp_fits_single(job->format, to_round))
        return lp_active_level->single;
    return lp_fits_dual(job->format) ? lp_active_level->dual : NULL;
}

static void survey_range(const void *job, size_t start, size_t stop, unsigned *findings) {
    const lp_kernels *kernels = kernels_for(job, false);
    (kernels ? kernels->survey_carriers : survey_exactly)(job, start, stop, findings);
}

static void round_range(const void *job, size_t start, size_t stop, unsigned *findings) {
    const lp_kernels *kernels = kernels_for(job, true);
    (kernels ? kernels->round_carriers : round_exactly)(job, start, stop, findings);
}

unsigned lp_survey_carriers(const lp_carrier_job *job) {
    return lp_run_range(survey_range, job, job->count, 0.15);
}

unsigned lp_round_carriers(lp_carrier_job *job) {
    job->call_key = lp_call_key_for(job->format);
    return lp_run_range(round_range, job, job->count, 0.3);
}
