/* The loops of elementwise ufuncs. */
#pragma once

#include "numpy/base/api.h"

PyArrayMethod_GetLoop lp_get_elementwise_loop;
PyArrayMethod_StridedLoop lp_elementwise_loop;

/* The ufunc lowprec.fma, with loops for NumPy's own floats. */
PyObject *lp_make_fma(void);

/* For ufunc.at, on a vector. */
PyArrayMethod_StridedLoop lp_indexed_loop;
