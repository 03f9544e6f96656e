#include "simd/complex/complex_map.h"

#include <math.h>

#include "arith/numbers/random.h"
#include "simd/common/dispatch.h"
#include "simd/common/overlap.h"
#include "simd/elementwise/map.h"

/* The widest vector, in float32 lanes. */
#define BRIEF_STOP 16

typedef struct {
    const lp_complex_job *job;
    const lp_workspace_kernels *kernels;
    size_t chunk; /* elements at a time */
    bool wide;
    uint64_t call_key;
    bool scales; /* see scale_directly */
} plan;

static void map_chunks(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const plan *how = shared;
    const lp_complex_job *job = how->job;
    _Alignas(64) double rules[LP_WORKSPACE_RULES_BYTES / sizeof(double)];
    _Alignas(64) double space[LP_MOST_CHUNKS * LP_ENTRIES_PER_STEP];
    lp_counts counts = {0};
    lp_workspace workspace = {how->kernels,
                              job->format,
                              how->wide,
                              .flags = *flags,
                              .counts = job->counts ? &counts : NULL,
                              .rules = rules};
    workspace.kernels->prepare(&workspace);
    _Alignas(64) double narrow_rules[LP_WORKSPACE_RULES_BYTES / sizeof(double)];
    lp_workspace narrow = {.format = job->format, .rules = narrow_rules};
    if (how->scales)
        (narrow.kernels = lp_active_level->single->workspace)->prepare(&narrow);
    const lp_run second = job->in[lp_formula_operands(job->formula) - 1];
    const bool multiplies =
        job->formula == LP_COMPLEX_MULTIPLY || job->formula == LP_COMPLEX_SQUARE;
    for (size_t first = start; first < stop; first += workspace.count) {
        /* The short cut neither draws nor counts. Where it gets far, its stops are brief. */
        const size_t direct =
            multiplies && !job->counts && workspace.kernels->multiply_directly
                ? workspace.kernels->multiply_directly(&workspace, lp_run_from(job->in[0], first),
                                                       lp_run_from(second, first),
                                                       lp_run_from(job->out, first), stop - first)
                : 0;
        if ((first += direct) == stop)
            break;
        workspace.count = LP_MIN(stop - first, direct > 2 * BRIEF_STOP ? BRIEF_STOP : how->chunk);
        workspace.call_key = lp_step_key(how->call_key, first);
        narrow.count = workspace.count;
        narrow.call_key = workspace.call_key;
        if (how->scales && narrow.kernels->scale_directly(&narrow, lp_run_from(job->in[0], first),
                                                          lp_run_from(second, first),
                                                          lp_run_from(job->out, first)))
            continue;
        workspace.steps = workspace.doubts = 0;
        workspace.free_space = (char *)space;
        lp_work_out(&workspace, job->formula, job->exponent,
                    (lp_run[]){lp_run_from(job->in[0], first), lp_run_from(second, first)},
                    lp_run_from(job->out, first));
        if (workspace.doubts > LP_ENTRIES_PER_STEP / 8 &&
            workspace.kernels->lane_bytes == sizeof(float)) {
            workspace.kernels = lp_active_level->dual->workspace;
            workspace.kernels->prepare(&workspace);
        }
    }
    *flags = workspace.flags | narrow.flags;
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
}

static lp_run part_of(lp_run pairs, int part, bool takes_both) {
    const int bytes = pairs.format->bytes;
    return (lp_run){pairs.format, pairs.data + part * bytes, takes_both ? bytes : pairs.stride};
}

/* A sum is two real ones, or one of twice the length. Those have the fastest kernels, and folds. */
static unsigned add_as_reals(const lp_complex_job *job, bool contiguous) {
    unsigned flags = 0;
    for (int part = 0; part < 2 - contiguous; part++)
        flags |= lp_map(&(lp_map_job){
            job->formula == LP_COMPLEX_ADD ? LP_ADD : LP_SUBTRACT,
            {part_of(job->in[0], part, contiguous), part_of(job->in[1], part, contiguous)},
            part_of(job->out, part, contiguous),
            .count = job->count << contiguous,
            .counts = job->counts});
    if (job->counts)
        job->counts->operations += 2 * job->count;
    return flags;
}

static bool can_scale_directly(const lp_complex_job *job) {
    const lp_format *format = job->format;
    if (job->formula != LP_COMPLEX_MULTIPLY || job->counts || job->count < BRIEF_STOP ||
        format->rounding != LP_STOCHASTIC || format->random_bits || !lp_active_level->single ||
        format->precision > LP_SINGLE_PRECISION || !lp_fits_single(format, true) ||
        !format->subnormals || format->saturate || lp_has_one_zero(format))
        return false;
    const int place = job->in[0].format == format;
    if (!lp_is_constant(job->in[place]) || job->in[1 - place].format != format)
        return false;
    double parts[2];
    memcpy(parts, job->in[place].data, sizeof parts);
    for (int i = 0; i < 2; i++)
        if (parts[i] != 0 && !(fabs(parts[i]) > 0x1p-60 && fabs(parts[i]) < 0x1p60))
            return false;
    return true;
}

unsigned lp_map_complex(const lp_complex_job *job) {
    if (job->count == 0)
        return 0;
    const lp_format *format = job->format;
    lp_dependence dependence = LP_INDEPENDENT;
    bool contiguous = job->count == 1 || job->out.stride == 2 * format->bytes,
         wide = lp_is_wide(format);
    for (int i = 0; i < lp_formula_operands(job->formula); i++) {
        const lp_dependence of_operand =
            job->count == 1 ? LP_INDEPENDENT
                            : lp_dependence_of_pairs(job->in[i], job->out, job->count);
        dependence = LP_MAX(dependence, of_operand);
        contiguous &= job->in[i].format == format &&
                      (job->count == 1 || job->in[i].stride == job->out.stride);
        wide |= job->in[i].format != format;
    }
    const bool feeds_back = dependence == LP_FEEDS_BACK;
    if (job->formula <= LP_COMPLEX_SUBTRACT && (contiguous || feeds_back))
        return add_as_reals(job, !feeds_back);

    const size_t chunk = feeds_back ? 1 : LP_ENTRIES_PER_STEP;
    const plan how = {job,
                      lp_workspace_for(format, wide, LP_MIN(chunk, job->count)),
                      chunk,
                      wide,
                      lp_formula_rounds(job->formula) ? lp_call_key_for(format) : 0,
                      !feeds_back && can_scale_directly(job)};
    return lp_run_range(map_chunks, &how, job->count, dependence == LP_INDEPENDENT ? 1.5 : 0);
}
