/* All that the C code asks of the operating system. posix.c and windows.c each supply it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each of these two returns -1, with errno set, on failure. */
int lp_read_entropy(uint64_t *bits);
int lp_call_in_forked_children(void (*function)(void));

uint64_t lp_process_id(void);

/* On a clock that never goes back. */
double lp_seconds(void);

/* As feraiseexcept, in the register that NumPy reads. */
void lp_raise_exceptions(int exceptions);

/* The alignment is a power of two. Only lp_free_aligned may be given the result. */
void *lp_allocate_aligned(size_t alignment, size_t bytes);
void lp_free_aligned(void *memory);

/* The lowest address of this thread's stack, or 1 if the system will not say. */
uintptr_t lp_end_of_stack(void);

/* Whether one of the nearest frames runs one of these functions. False if that cannot be told. */
bool lp_is_called_from(const uintptr_t functions[], size_t count, int frames);

typedef struct lp_thread lp_thread;

/* NULL if the system refuses. */
lp_thread *lp_start_thread(void (*work)(void *), void *data, size_t stack_bytes);

/* Waits for so long at most. If the thread has ended, this frees it and returns true. */
bool lp_join_thread(lp_thread *thread, double seconds);
