/* Under `lowprec run`, the scalars of the run's type pass for NumPy's default float. */
#pragma once

#include "numpy/base/type.h"

/* The type of the run, or NULL outside one. Its twin passes for the default complex type. */
extern const lp_type *lp_type_for_float;
PyObject *lp_get_class(PyObject *scalar, void *closure);

/* Set if that type is float64 itself. Those scalars are then written as NumPy writes its own. */
extern bool lp_float_is_float64;
PyObject *lp_write_scalar(PyObject *scalar, reprfunc ours, reprfunc numpys);
