/* NumPy's types that no lp_format describes: bool, integers, times and long double. */
#pragma once

#include "numpy/base/type.h"
#include "simd/common/jobs.h"

/* The exact value of a native item of any real numeric type. */
lp_number lp_read_item(const PyArray_Descr *descr, const char *item);

/* Casts, in which the run of the builtin type has no format. They return the exceptions raised. */
unsigned lp_convert_from_builtin(int type_number, lp_run from, lp_run to, size_t count,
                                 lp_counts *counts);
unsigned lp_convert_to_builtin(int type_number, lp_run from, lp_run to, size_t count);
