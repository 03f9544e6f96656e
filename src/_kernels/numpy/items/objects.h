/* Between Python objects and numbers. A failure is -1 or NULL, with an exception. */
#pragma once

#include "numpy/base/type.h"

/* Exact, to as many bits as rounding to the format needs. */
int lp_number_from_object(PyObject *object, const lp_format *format, lp_number *x);

/* Rounds once. Like NumPy's floats, it warns of overflow but not of underflow. */
int lp_code_from_object(PyObject *object, const lp_format *format, uint64_t *code);

/* Python's view of one item, real or complex, in either byte order. */
PyObject *lp_get_item(PyArray_Descr *descr, char *item);
int lp_set_item(PyArray_Descr *descr, PyObject *object, char *item);

/* NumPy's ComplexWarning, for an imaginary part that is about to be dropped. */
int lp_warn_of_complex(void);
