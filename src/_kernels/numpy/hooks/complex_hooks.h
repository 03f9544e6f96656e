/*
 * Unsupported changes to NumPy that complex twins need. Each is for one call, and does nothing
 * where it does not fit: the caller tests the behaviour before and after.
 */
#pragma once

#include "numpy/base/type.h"

/* Makes the built-in functions behind np.vdot and np.correlate conjugate a twin. */
void lp_hook_conjugates(PyObject *vdot, PyObject *correlate);

/* Makes a Python complex take a twin's type when it comes first, as it does when it comes last. */
void lp_hook_python_complex(void);

/* Makes an array's .real and .imag views of a twin's parts. NumPy 2.5 has a public way. */
int lp_hook_parts(void);
