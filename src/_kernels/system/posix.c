#define _GNU_SOURCE
#include "system/system.h"

#include <errno.h>
#include <fenv.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>
#include <unwind.h>

int lp_read_entropy(uint64_t *bits) { return getentropy(bits, sizeof *bits); }

int lp_call_in_forked_children(void (*function)(void)) {
    errno = pthread_atfork(NULL, NULL, function);
    return errno ? -1 : 0;
}

uint64_t lp_process_id(void) { return (uint64_t)getpid(); }

double lp_seconds(void) {
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    return (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
}

void lp_raise_exceptions(int exceptions) { feraiseexcept(exceptions); }

void *lp_allocate_aligned(size_t alignment, size_t bytes) {
    return aligned_alloc(alignment, (bytes + alignment - 1) / alignment * alignment);
}

void lp_free_aligned(void *memory) { free(memory); }

uintptr_t lp_end_of_stack(void) {
#ifdef __APPLE__
    return (uintptr_t)pthread_get_stackaddr_np(pthread_self()) -
           pthread_get_stacksize_np(pthread_self());
#else
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0)
        return 1;
    void *end;
    size_t bytes;
    const int status = pthread_attr_getstack(&attributes, &end, &bytes);
    pthread_attr_destroy(&attributes);
    return status == 0 ? (uintptr_t)end : 1;
#endif
}

typedef struct {
    const uintptr_t *functions;
    size_t count;
    int frames_left;
    bool found;
} search;

static _Unwind_Reason_Code visit(struct _Unwind_Context *frame, void *state) {
    search *so_far = state;
    const uintptr_t function = _Unwind_GetRegionStart(frame);
    for (size_t i = 0; i < so_far->count; i++)
        so_far->found |= function == so_far->functions[i];
    return so_far->found || !so_far->frames_left-- ? _URC_END_OF_STACK : _URC_NO_REASON;
}

bool lp_is_called_from(const uintptr_t functions[], size_t count, int frames) {
    search state = {functions, count, frames, false};
    _Unwind_Backtrace(visit, &state);
    return state.found;
}

/* macOS cannot join with a time limit, so the thread says when it is done. */
struct lp_thread {
    void (*work)(void *);
    void *data;
    pthread_mutex_t lock;
    pthread_cond_t ending;
    bool is_done;
    pthread_t handle;
};

static void *run(void *own) {
    lp_thread *thread = own;
    thread->work(thread->data);
    pthread_mutex_lock(&thread->lock);
    thread->is_done = true;
    pthread_cond_signal(&thread->ending);
    pthread_mutex_unlock(&thread->lock);
    return NULL;
}

lp_thread *lp_start_thread(void (*work)(void *), void *data, size_t stack_bytes) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return NULL;
    pthread_attr_setstacksize(&attributes, stack_bytes);
    lp_thread *thread = malloc(sizeof *thread);
    if (thread)
        *thread = (lp_thread){.work = work,
                              .data = data,
                              .lock = PTHREAD_MUTEX_INITIALIZER,
                              .ending = PTHREAD_COND_INITIALIZER};
    if (thread && pthread_create(&thread->handle, &attributes, run, thread) != 0) {
        free(thread);
        thread = NULL;
    }
    pthread_attr_destroy(&attributes);
    return thread;
}

bool lp_join_thread(lp_thread *thread, double seconds) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_nsec += (long)(seconds * 1e9);
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    pthread_mutex_lock(&thread->lock);
    if (!thread->is_done)
        pthread_cond_timedwait(&thread->ending, &thread->lock, &deadline);
    const bool is_done = thread->is_done;
    pthread_mutex_unlock(&thread->lock);
    if (is_done) {
        pthread_join(thread->handle, NULL);
        free(thread);
    }
    return is_done;
}
