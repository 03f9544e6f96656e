/*
 * Shares tasks among threads. The threads last for one call, so a fork or a concurrent caller
 * finds no shared state to trip over.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "arith/operations/counts.h"

#define LP_MOST_THREADS 256

typedef enum { LP_DONE, LP_OUT_OF_MEMORY, LP_INTERRUPTED } lp_outcome;

typedef struct {
    struct lp_team *team;
    bool is_caller;
    size_t unchecked_work;
    void *scratch;
    size_t scratch_bytes;
    unsigned flags;
    lp_counts *counts; /* of the task in hand, or NULL */
} lp_worker;

typedef void lp_task(const void *job, size_t index, lp_worker *worker);

/* Runs tasks 0 to count - 1 in the default floating-point environment, and gathers their flags. */
lp_outcome lp_run_tasks(lp_task *task, const void *job, size_t count, int threads,
                        bool interruptible, unsigned *flags);

typedef void lp_range_task(const void *job, size_t start, size_t stop, unsigned *flags);

/*
 * The same for elements that take about this long each; zero keeps them in one piece.
 * Each piece starts at a multiple of LP_ENTRIES_PER_STEP. Returns the flags.
 */
unsigned lp_run_range(lp_range_task *task, const void *job, size_t count, double nanoseconds);

void lp_set_thread_limit(int threads);
int lp_thread_limit(void);

/* How many threads repay their start, for work that would take one thread about this long. */
int lp_threads_for(double nanoseconds);

/* If set, the caller's thread asks this several times a second whether to give up. */
extern bool (*lp_is_interrupted)(void);

/* At least `bytes` of aligned memory, kept between tasks. NULL ends the job. */
void *lp_scratch(lp_worker *worker, size_t bytes);

bool lp_check_in(lp_worker *worker);

/* A long task reports its multiply-adds here, and returns early if the answer is false. */
LP_INLINE bool lp_keep_going(lp_worker *worker, size_t work) {
    return (worker->unchecked_work += work) < (size_t)1 << 18 || lp_check_in(worker);
}
