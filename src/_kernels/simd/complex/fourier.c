#include "simd/complex/fourier.h"

#include "simd/common/dispatch.h"
#include "simd/complex/workspace.h"

/* The widest vector, in float32 lanes. */
#define MOST_LANES 16
/* Lines are taken in groups of about this many points, which stay in the cache. */
#define POINTS_PER_GROUP 2048
/* Longer lines fill the lanes by themselves. */
#define LONGEST_SHARED 4096

size_t lp_fourier_lane_bytes(const lp_format *format) {
    if (lp_is_stochastic(format) || !format->subnormals || format->saturate || lp_is_wide(format) ||
        !lp_fits_dual(format) || !lp_active_level->dual)
        return 0;
    return lp_fits_single(format, true) ? sizeof(float) : sizeof(double);
}

typedef struct {
    const lp_fourier_job *job;
    const lp_workspace_kernels *kernels;
    size_t group;
} plan;

static void transform_group(const void *shared, size_t index, lp_worker *worker) {
    const plan *how = shared;
    const size_t first = index * how->group;
    how->kernels->transform(how->job, first, LP_MIN(how->group, how->job->lines - first), worker);
}

lp_outcome lp_transform(const lp_fourier_job *job, unsigned *flags) {
    const bool is_single = lp_fourier_lane_bytes(job->in.format) == sizeof(float);
    const size_t vectors = LP_MIN(LP_MAX(POINTS_PER_GROUP / MOST_LANES / job->n, 1), 16);
    const plan how = {job, (is_single ? lp_active_level->single : lp_active_level->dual)->workspace,
                      job->n > LONGEST_SHARED || job->lines < 4 ? 1 : vectors * MOST_LANES};
    const double nanoseconds = (double)job->lines * (double)job->n * (double)job->pass_count;
    return lp_run_tasks(transform_group, &how, (job->lines + how.group - 1) / how.group,
                        lp_threads_for(nanoseconds), true, flags);
}
