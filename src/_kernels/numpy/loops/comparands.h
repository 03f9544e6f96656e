/*
 * A comparison with a wider NumPy type casts ours to lowprec.fp32 or lowprec.fp64, not to NumPy's
 * float of the same bits. Every cast to one of NumPy's floats can then be taken for an escape.
 */
#pragma once

#include "numpy/loops/ufunc_table.h"

/* Whether the type is one of those two and the row compares. Its loops then come from here. */
bool lp_has_comparand_loop(const lp_type *type, const lp_ufunc *row);
int lp_add_comparand_loops(lp_type *type, int row);

/* Our twin of NumPy's float32 or float64. Any other DType is returned as it is. */
PyArray_DTypeMeta *lp_comparand_for(PyArray_DTypeMeta *common);
