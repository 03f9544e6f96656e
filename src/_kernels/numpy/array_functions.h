/* The older hooks behind searching, np.dot, np.arange and others. */
#pragma once

#include "numpy/type.h"
#include "simd/jobs.h"

/* `index` is the type's place in lp_types. */
void lp_fill_array_functions(PyArray_ArrFuncs *functions, const lp_type *type, int index);

/* From complex_array_functions.c. */
void lp_fill_complex_functions(PyArray_ArrFuncs *functions, int part_bytes);
unsigned lp_complex_dot(lp_run a, lp_run b, size_t count, char *out, NpyAuxData *site);
