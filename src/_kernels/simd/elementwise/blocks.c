#include "simd/elementwise/blocks.h"

#include <float.h>
#include <math.h>

#include "arith/numbers/environment.h"
#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"

static size_t size_of(const lp_blocked *x) { return x->outer * x->length * x->inner; }

static size_t block_of(const lp_blocked *x, size_t index) {
    const size_t line = index / x->inner;
    return (line / x->length * lp_blocks_along(x) + line % x->length / x->block) * x->inner +
           index % x->inner;
}

static double read_number(const lp_blocked *x, const void *numbers, size_t index) {
    return x->singles ? ((const float *)numbers)[index] : ((const double *)numbers)[index];
}

static const lp_kernels *kernels_for(const lp_blocked *x) {
    return x->singles ? lp_active_level->single : lp_active_level->dual;
}

static void find_peaks_exactly(const lp_blocked *x, void *peaks) {
    memset(peaks, 0,
           x->outer * lp_blocks_along(x) * x->inner *
               (x->singles ? sizeof(float) : sizeof(double)));
    for (size_t i = 0; i < size_of(x); i++) {
        const size_t block = block_of(x, i);
        const double size = fabs(read_number(x, x->data, i));
        const double peak = isnan(size) ? INFINITY : fmax(size, read_number(x, peaks, block));
        if (x->singles)
            ((float *)peaks)[block] = (float)peak;
        else
            ((double *)peaks)[block] = peak;
    }
}

void lp_find_peaks(const lp_blocked *x, void *peaks) {
    const lp_environment saved = lp_enter_environment();
    (kernels_for(x) ? kernels_for(x)->find_peaks : find_peaks_exactly)(x, peaks);
    lp_leave_environment(saved);
}

static void quantize_exactly(const lp_quantize_job *job, size_t start, size_t stop) {
    const lp_blocked *in = &job->in;
    for (size_t i = start; i < stop; i++) {
        const double x = read_number(in, in->data, i),
                     factor = read_number(in, job->factors, block_of(in, i));
        const double wide = job->divides ? x / factor : x * factor,
                     scaled = in->singles ? (float)wide : wide;
        const double least = fmin(fabs(x), in->singles ? FLT_MIN : DBL_MIN);
        const double size = fmin(fmax(fabs(scaled), least), job->element->largest);
        const lp_number exact = lp_from_double(isnan(scaled) ? 0 : copysign(size, scaled));
        const uint64_t code =
            lp_round(job->element, &exact, lp_element_draw(job->call_key, i), &(unsigned){0});
        lp_store(job->out.format->bytes, lp_item(job->out, i),
                 lp_nearest_code(job->out.format, lp_decode(job->element, code)));
    }
}

static void quantize_range(const void *shared, size_t start, size_t stop,
                           unsigned *flags LP_UNUSED) {
    const lp_quantize_job *job = shared;
    const lp_kernels *kernels = kernels_for(&job->in);
    const bool fits =
        job->in.singles ? lp_fits_single(job->element, true) : lp_fits_dual(job->element);
    (kernels && fits ? kernels->quantize : quantize_exactly)(job, start, stop);
}

void lp_quantize(lp_quantize_job *job) {
    job->call_key = lp_call_key_for(job->element);
    lp_run_range(quantize_range, job, size_of(&job->in), 0.4);
}
