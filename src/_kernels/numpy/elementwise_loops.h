/* The loops of elementwise ufuncs. */
#pragma once

#include "numpy/api.h"

PyArrayMethod_StridedLoop *lp_elementwise_loop(int row);

/* The ufunc lowprec.fma, with loops for NumPy's own floats. */
PyObject *lp_make_fma(void);
