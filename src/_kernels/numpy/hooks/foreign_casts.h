/* Another package may arrive after our types exist, and then only old-style casts can be added. */
#pragma once

#include "numpy/base/type.h"
#include "numpy/items/foreign_bytes.h"

/* Casts with an old-style dtype of another package, whose items or parts are
 * laid out as `format`. A cast that would drop an imaginary part is left out. */
int lp_add_foreign_casts(PyArray_Descr *ours, PyArray_Descr *foreign, const lp_format *format);

/* The same for items of one byte: integers of up to 7 bits or, with 8 bits, E8M0's powers of two.
 */
int lp_add_byte_casts(PyArray_Descr *ours, PyArray_Descr *foreign, lp_byte_type kind);
