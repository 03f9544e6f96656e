/* Settings of the current thread or asyncio task, which loops can read without the GIL. */
#pragma once

#include "numpy/api.h"

typedef enum { LP_LOCAL_STREAM, LP_LOCAL_COUNT } lp_local;

int lp_init_task_locals(void);

/* Takes None or an unnamed capsule, which owns the setting, and returns the one before. */
PyObject *lp_swap_task_local(lp_local which, PyObject *capsule);

/* The capsule's pointer, or NULL. It stays valid until this thread next runs Python code. */
void *lp_task_local(lp_local which);
