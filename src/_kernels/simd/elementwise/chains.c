#include "simd/elementwise/chains.h"

#include "simd/common/dispatch.h"

static const lp_kernels *kernels_for(const lp_format *format, bool to_round) {
    return lp_fits_single(format, to_round) ? lp_active_level->single
           : lp_fits_dual(format)           ? lp_active_level->dual
                                            : NULL;
}

static void scatter(const void *shared, size_t start LP_UNUSED, size_t stop LP_UNUSED,
                    unsigned *flags) {
    const lp_scatter_job *job = shared;
    kernels_for(job->out.format, true)->scatter(job, flags);
}

bool lp_scatter(lp_scatter_job *job, unsigned *flags) {
    const lp_format *format = job->out.format;
    const bool rounds = lp_is_arithmetic(job->operation);
    if (!kernels_for(format, true) || (!rounds && (!format->subnormals || format->saturate)))
        return false;
    job->wide = lp_is_wide(format);
    if (rounds && lp_is_stochastic(format))
        job->call_keys = lp_take_call_keys(job->count);
    *flags |= lp_run_range(scatter, job, job->count, 0);
    return true;
}

static void compensate(const void *shared, size_t start LP_UNUSED, size_t stop LP_UNUSED,
                       unsigned *flags) {
    const lp_compensated_job *job = shared;
    kernels_for(job->in.format, true)->sum_compensated(job, flags);
}

bool lp_sum_compensated(const lp_matrices *terms, size_t rows, size_t columns, char *out,
                        unsigned *flags) {
    const lp_format *format = terms->format;
    if (!kernels_for(format, true))
        return false;
    lp_compensated_job job = {.count = rows, .wide = lp_is_wide(format)};
    if (lp_is_stochastic(format))
        job.call_keys = lp_take_call_keys(4 * (rows - 1));
    for (; job.element < columns; job.element++, out += format->bytes) {
        job.in = (lp_run){format, lp_entry(terms, 0, 0, job.element), terms->row_stride};
        job.out = (lp_run){format, out, format->bytes};
        *flags |= lp_run_range(compensate, &job, rows, 0);
    }
    return true;
}

typedef struct {
    lp_operation operation;
    lp_run items;
    size_t *index;
} search;

static void find(const void *shared, size_t start LP_UNUSED, size_t stop,
                 unsigned *flags LP_UNUSED) {
    const search *job = shared;
    *job->index =
        kernels_for(job->items.format, false)->find_extreme(job->operation, job->items, stop);
}

bool lp_find_extreme(lp_operation operation, lp_run items, size_t count, size_t *index) {
    if (!kernels_for(items.format, false))
        return false;
    lp_run_range(find, &(search){operation, items, index}, count, 0);
    return true;
}
