/* Casts between a type and NumPy's types, and the lowprec types made before it. */
#pragma once

#include "numpy/trace/watch.h"
#include "simd/common/jobs.h"

/* A list that ends in NULL. One PyMem_Free releases it all. */
PyArrayMethod_Spec **lp_make_cast_specs(lp_type *type);

/* The loop of a cast between numbers. It ignores the runs' formats, and returns the flags. */
unsigned lp_cast_items(PyArray_Descr *from, lp_run source, PyArray_Descr *to, lp_run result,
                       size_t count, lp_site *site);
