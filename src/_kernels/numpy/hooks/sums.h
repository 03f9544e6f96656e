/*
 * NumPy sums an array one line at a time, which leaves the vector lanes empty or the lines short.
 * This hook hands all the sums of a deterministic type to the kernels of `@`.
 */
#pragma once

#include "numpy/base/api.h"

/* `methods` are ufunc.reduce, and any that were bound from it before. */
void lp_hook_sums(PyObject *methods, PyObject *no_value);

/* How many calls it has served. */
extern size_t lp_hooked_sums;
