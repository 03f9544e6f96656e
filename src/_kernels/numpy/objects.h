/* Reading Python objects as numbers. Both functions return -1 with an exception on failure. */
#pragma once

#include "numpy/type.h"

/* Exact, to as many bits as rounding to the format needs. */
int lp_number_from_object(PyObject *object, const lp_format *format, lp_number *x);

/* Rounds once. Like NumPy's floats, it warns of overflow but not of underflow. */
int lp_code_from_object(PyObject *object, const lp_format *format, uint64_t *code);
