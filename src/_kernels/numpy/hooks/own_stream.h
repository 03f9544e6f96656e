/* The random stream of the current thread or asyncio task, which loops can read without the GIL. */
#pragma once

#include "arith/numbers/random.h"
#include "numpy/base/api.h"

/* Takes None or an unnamed capsule, which owns a stream, and returns the one before. */
PyObject *lp_swap_own_stream(PyObject *capsule);

/* NULL if it has none. It stays valid until this thread next runs Python code. */
lp_stream *lp_own_stream(void);

/* Whether it is kept while a private count of Python's stands. Otherwise each call takes the GIL.
 */
extern bool lp_keeps_own_stream;
uint64_t lp_context_version(void);
