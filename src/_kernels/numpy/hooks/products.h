/*
 * NumPy asks for one entry of np.dot at a time, which leaves the vector
 * lanes empty. These hooks hand whole arrays of a deterministic type to the kernels of `@`.
 */
#pragma once

#include "numpy/base/api.h"

/*
 * `functions` are NumPy's built-in dot, ndarray.dot, inner, correlate and correlate2. Each has one
 * of `helpers`, which takes its arguments and gives None, or else the result and its flags.
 */
void lp_hook_products(PyObject *functions, PyObject *helpers);

/* How many calls they have served. */
extern size_t lp_hooked_products;
