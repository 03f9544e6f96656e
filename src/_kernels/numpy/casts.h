/* Casts between a type and NumPy's types, and the lowprec types made before it. */
#pragma once

#include "numpy/foreign_bytes.h"
#include "numpy/type.h"

/* A list that ends in NULL. One PyMem_Free releases it all. */
PyArrayMethod_Spec **lp_make_cast_specs(lp_type *type);

/* From foreign_casts.c: casts with an old-style dtype of another package, whose items or parts are
 * laid out as `format`. A cast that would drop an imaginary part is left out. */
int lp_add_foreign_casts(PyArray_Descr *ours, PyArray_Descr *foreign, const lp_format *format);

/* The same for items of one byte: integers of up to 7 bits or, with 8 bits, E8M0's powers of two.
 */
int lp_add_byte_casts(PyArray_Descr *ours, PyArray_Descr *foreign, lp_byte_type kind);
