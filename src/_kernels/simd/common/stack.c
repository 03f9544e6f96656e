#define _GNU_SOURCE
#include "simd/common/stack.h"

#include <pthread.h>
#include <stdint.h>

#include "arith/numbers/compiler.h"

#define LEAST_ROOM (96 << 10)

/* The lowest address of this thread's stack, or 1 if the system will not say. */
LP_COLD static uintptr_t find_end(void) {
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

bool lp_stack_has_room(void) {
    static _Thread_local uintptr_t end;
    if (!end)
        end = find_end();
    return (uintptr_t)__builtin_frame_address(0) - end >= LEAST_ROOM;
}
