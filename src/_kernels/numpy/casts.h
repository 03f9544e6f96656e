/* Casts between a type and NumPy's types, and the lowprec types made before it. */
#pragma once

#include "numpy/type.h"

/* A list that ends in NULL. One PyMem_Free releases it all. */
PyArrayMethod_Spec **lp_make_cast_specs(lp_type *type);

/* From foreign_casts.c: casts with an old-style dtype of another package, whose items or parts are
 * laid out as `format`. A cast that would drop an imaginary part is left out. */
int lp_add_foreign_casts(PyArray_Descr *ours, PyArray_Descr *foreign, const lp_format *format);
