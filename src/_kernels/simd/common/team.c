#include "simd/common/team.h"

#include <stdatomic.h>

#include "arith/numbers/environment.h"
#include "arith/numbers/random.h"
#include "simd/common/stack.h"
#include "system/system.h"

/* Starting and joining a thread takes tens of microseconds. */
#define NANOSECONDS_PER_THREAD 150e3

/* Asking takes the GIL, which a busy Python thread gives up only after 5 ms. */
#define SECONDS_BETWEEN_QUESTIONS 0.1

/* The widest vector. */
#define ALIGNMENT 64

bool (*lp_is_interrupted)(void);
static atomic_int thread_limit = 1;

/* These outlive a call, so that a long run of short calls can be interrupted too. */
static _Thread_local size_t callers_unchecked_work;
static _Thread_local double last_question;

typedef struct lp_team {
    lp_task *task;
    const void *job;
    size_t count;
    bool interruptible;
    atomic_size_t next;
    atomic_uint flags;
    _Atomic lp_outcome outcome;
} lp_team;

void lp_set_thread_limit(int threads) { thread_limit = threads; }
int lp_thread_limit(void) { return thread_limit; }

int lp_threads_for(double nanoseconds) {
    if (nanoseconds < 2 * NANOSECONDS_PER_THREAD)
        return 1;
    const double limit = LP_MIN(lp_thread_limit(), LP_MOST_THREADS);
    return (int)LP_MIN(nanoseconds / NANOSECONDS_PER_THREAD, limit);
}

void *lp_scratch(lp_worker *worker, size_t bytes) {
    if (bytes > worker->scratch_bytes) {
        lp_free_aligned(worker->scratch);
        worker->scratch = lp_allocate_aligned(ALIGNMENT, bytes);
        worker->scratch_bytes = worker->scratch ? bytes : 0;
        if (!worker->scratch)
            atomic_compare_exchange_strong(&worker->team->outcome, &(lp_outcome){LP_DONE},
                                           LP_OUT_OF_MEMORY);
    }
    return worker->scratch;
}

static void ask_whether_to_stop(lp_team *team) {
    if (!team->interruptible || !lp_is_interrupted || team->outcome != LP_DONE)
        return;
    const double now = lp_seconds();
    if (now - last_question < SECONDS_BETWEEN_QUESTIONS)
        return;
    last_question = now;
    if (lp_is_interrupted())
        team->outcome = LP_INTERRUPTED;
}

bool lp_check_in(lp_worker *worker) {
    worker->unchecked_work = 0;
    if (worker->is_caller)
        ask_whether_to_stop(worker->team);
    return worker->team->outcome == LP_DONE;
}

static void help(void *shared) {
    lp_team *team = shared;
    lp_worker worker = {.team = team};
    const lp_environment saved = lp_enter_environment();
    for (size_t index; team->outcome == LP_DONE && (index = team->next++) < team->count;)
        team->task(team->job, index, &worker);
    lp_leave_environment(saved);
    lp_free_aligned(worker.scratch);
    team->flags |= worker.flags;
}

static void wait_for(lp_team *team, lp_thread *const helpers[], int count) {
    for (int ended = 0; ended < count; ask_whether_to_stop(team))
        ended += lp_join_thread(helpers[ended], SECONDS_BETWEEN_QUESTIONS);
}

/* Returns how many started. If the system refuses a thread, the others do its share. */
static int start_helpers(lp_team *team, lp_thread *helpers[], int wanted) {
    int started = 0;
    while (started < wanted && (helpers[started] = lp_start_thread(help, team, LP_STACK_BYTES)))
        started++;
    return started;
}

lp_outcome lp_run_tasks(lp_task *task, const void *job, size_t count, int threads,
                        bool interruptible, unsigned *flags) {
    lp_team team = {.task = task, .job = job, .count = count, .interruptible = interruptible};
    /* A caller that is short of stack leaves its share to one more helper. */
    const bool has_room = lp_stack_has_room();
    const int wanted = (int)LP_MIN((size_t)threads, count) - has_room;
    lp_thread *helpers[LP_MAX(wanted, 1)];
    const int started = start_helpers(&team, helpers, wanted);

    lp_worker worker = {&team, true, .unchecked_work = interruptible ? callers_unchecked_work : 0};
    const lp_environment saved = lp_enter_environment();
    /* Alone, the caller can do without the cost of an atomic counter. */
    for (size_t own = 0, index; (has_room || !started) && team.outcome == LP_DONE &&
                                (index = started ? team.next++ : own++) < count;)
        task(job, index, &worker);
    if (started)
        wait_for(&team, helpers, started);
    lp_leave_environment(saved);

    lp_free_aligned(worker.scratch);
    if (interruptible)
        callers_unchecked_work = worker.unchecked_work;
    *flags |= worker.flags | team.flags;
    return team.outcome;
}

typedef struct {
    lp_range_task *task;
    const void *job;
    size_t count, piece;
} range;

static void run_piece(const void *shared, size_t index, lp_worker *worker) {
    const range *whole = shared;
    const size_t start = index * whole->piece;
    whole->task(whole->job, start, LP_MIN(start + whole->piece, whole->count), &worker->flags);
}

unsigned lp_run_range(lp_range_task *task, const void *job, size_t count, double nanoseconds) {
    const int threads = lp_threads_for((double)count * nanoseconds);
    unsigned flags = 0;
    if (threads == 1 && lp_stack_has_room()) {
        const lp_environment saved = lp_enter_environment();
        task(job, 0, count, &flags);
        lp_leave_environment(saved);
        return flags;
    }
    /* Several pieces each, since some threads start late. */
    const size_t pieces = threads == 1 ? 1 : 8 * (size_t)threads;
    const size_t piece = (count / pieces / LP_ENTRIES_PER_STEP + 1) * LP_ENTRIES_PER_STEP;
    lp_run_tasks(run_piece, &(range){task, job, count, piece}, (count + piece - 1) / piece, threads,
                 false, &flags);
    return flags;
}
