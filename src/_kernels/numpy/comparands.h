/*
 * A comparison with a wider NumPy type casts ours to lowprec.fp32 or lowprec.fp64, not to NumPy's
 * float of the same bits. Every cast to one of NumPy's floats can then be taken for an escape.
 */
#pragma once

#include "numpy/type.h"

/* Call with each new type. It adds loops for those two. */
int lp_add_comparand(lp_type *type);

/* Our twin of NumPy's float32 or float64. Any other DType is returned as it is. */
PyArray_DTypeMeta *lp_comparand_for(PyArray_DTypeMeta *common);
