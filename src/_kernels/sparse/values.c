#include "sparse/values.h"

#include "simd/common/dispatch.h"

typedef struct {
    lp_sparse_routine *routine;
    void *job;
    lp_setting setting;
    uint64_t call_key;
    bool *has_memory;
} call;

static void run(const void *shared, size_t index LP_UNUSED, lp_worker *worker) {
    const call *asked = shared;
    const lp_setting setting = asked->setting;
    lp_counts counts = {0};
    lp_solver in = {lp_stepper_for(setting.format, setting.operands, lp_active_level->dual,
                                   setting.counts ? &counts : NULL),
                    asked->call_key, worker};
    *asked->has_memory = asked->routine(&in, asked->job, setting.is_complex);
    worker->flags |= in.stepper.flags;
    if (setting.counts)
        lp_merge_counts(setting.counts, &counts);
}

lp_outcome lp_run_sparse(lp_sparse_routine *routine, void *job, lp_setting setting,
                         unsigned *flags) {
    bool has_memory = true;
    const call asked = {routine, job, setting, lp_call_key_for(setting.format), &has_memory};
    const lp_outcome outcome = lp_run_tasks(run, &asked, 1, 1, true, flags);
    return has_memory || outcome != LP_DONE ? outcome : LP_OUT_OF_MEMORY;
}
