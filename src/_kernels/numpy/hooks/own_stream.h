/* The random stream of the current thread or asyncio task, which loops can read without the GIL. */
#pragma once

#include "arith/numbers/random.h"
#include "numpy/base/api.h"

/* Takes None or an unnamed capsule, which owns a stream, and returns the one before. */
PyObject *lp_swap_own_stream(PyObject *capsule);

/* NULL if it has none. It stays valid until this thread next runs Python code. */
lp_stream *lp_own_stream(void);
