/* The loops of elementwise ufuncs. */
#pragma once

#include "numpy/loops/ufunc_table.h"
#include "numpy/trace/watch.h"

PyArrayMethod_GetLoop lp_get_elementwise_loop;
PyArrayMethod_StridedLoop lp_elementwise_loop;

/* The ufunc lowprec.fma, with loops for NumPy's own floats. */
PyObject *lp_make_fma(void);

/* For ufunc.at, on a vector. */
PyArrayMethod_StridedLoop lp_indexed_loop;

/* The loop of a row with one or two real inputs, which the output follows. Returns the flags. */
unsigned lp_apply_row(const lp_ufunc *row, const lp_type *type, const lp_run runs[], size_t count,
                      lp_site *site);
