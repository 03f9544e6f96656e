#include "simd/common/stack.h"

#include "system/system.h"

#define LEAST_ROOM (96 << 10)

bool lp_stack_has_room(void) {
    static _Thread_local uintptr_t end;
    if (!end)
        end = lp_end_of_stack();
    return (uintptr_t)__builtin_frame_address(0) - end >= LEAST_ROOM;
}
