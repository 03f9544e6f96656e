#define _CRT_RAND_S
#define WIN32_LEAN_AND_MEAN
#include "system/system.h"

#include <errno.h>
#include <fenv.h>
#include <malloc.h>
#include <process.h>
#include <stdlib.h>
#include <windows.h>
#include <xmmintrin.h>

int lp_read_entropy(uint64_t *bits) {
    unsigned low, high;
    if ((errno = rand_s(&low)) || (errno = rand_s(&high)))
        return -1;
    *bits = (uint64_t)high << 32 | low;
    return 0;
}

int lp_call_in_forked_children(void (*function)(void)) {
    (void)function;
    return 0;
}

uint64_t lp_process_id(void) { return GetCurrentProcessId(); }

double lp_seconds(void) { return 1e-3 * (double)GetTickCount64(); }

/* MinGW's feraiseexcept sets only the x87's flags, and Microsoft's library reads only SSE's. */
void lp_raise_exceptions(int exceptions) {
    _mm_setcsr(_mm_getcsr() | (exceptions & FE_INVALID ? _MM_EXCEPT_INVALID : 0) |
               (exceptions & FE_DIVBYZERO ? _MM_EXCEPT_DIV_ZERO : 0) |
               (exceptions & FE_OVERFLOW ? _MM_EXCEPT_OVERFLOW : 0) |
               (exceptions & FE_UNDERFLOW ? _MM_EXCEPT_UNDERFLOW : 0));
}

void *lp_allocate_aligned(size_t alignment, size_t bytes) {
    return _aligned_malloc(bytes, alignment);
}

void lp_free_aligned(void *memory) { _aligned_free(memory); }

uintptr_t lp_end_of_stack(void) {
    ULONG_PTR low, high;
    GetCurrentThreadStackLimits(&low, &high);
    return low;
}

/* Only the hook for NumPy's reuse of temporaries asks, and on Windows NumPy reuses none. */
bool lp_is_called_from(const uintptr_t functions[], size_t count, int frames) {
    (void)functions, (void)count, (void)frames;
    return false;
}

struct lp_thread {
    void (*work)(void *);
    void *data;
    HANDLE handle;
};

static unsigned __stdcall run(void *own) {
    const lp_thread *thread = own;
    thread->work(thread->data);
    return 0;
}

lp_thread *lp_start_thread(void (*work)(void *), void *data, size_t stack_bytes) {
    lp_thread *thread = malloc(sizeof *thread);
    if (!thread)
        return NULL;
    *thread = (lp_thread){work, data, NULL};
    thread->handle = (HANDLE)_beginthreadex(NULL, (unsigned)stack_bytes, run, thread,
                                            STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    if (thread->handle)
        return thread;
    free(thread);
    return NULL;
}

bool lp_join_thread(lp_thread *thread, double seconds) {
    if (WaitForSingleObject(thread->handle, (DWORD)(1e3 * seconds)) == WAIT_TIMEOUT)
        return false;
    CloseHandle(thread->handle);
    free(thread);
    return true;
}
