/* Assigning to an array's dtype is deprecated, and a view would be another object. */
#pragma once

#include "numpy/base/api.h"

static inline void lp_relabel(PyObject *array, PyObject *descr) {
    Py_SETREF(((PyArrayObject_fields *)array)->descr, (PyArray_Descr *)Py_NewRef(descr));
}
