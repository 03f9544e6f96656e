/* The kernels keep chunks and tiles on the stack, and a thread may have been given very little. */
#pragma once

#include <stdbool.h>

/* What threads that run kernels are given. The deepest kernel takes under 88 KiB. */
#define LP_STACK_BYTES (512 << 10)

/* Whether the calling thread has the stack left to run any kernel. */
bool lp_stack_has_room(void);
