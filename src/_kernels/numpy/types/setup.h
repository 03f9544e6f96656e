/* What the Cython module calls to bring types into being. All hold the GIL; -1 or NULL is failure.
 */
#pragma once

#include "numpy/base/callbacks.h"
#include "numpy/base/type.h"

/* `scalar_methods` is a dict for the base class of scalars. */
int lp_initialize(lp_python_callbacks callbacks, PyObject *scalar_methods,
                  unsigned long main_thread);

/* Returns the scalar class. The caller serialises calls, and asks for each format once. */
PyObject *lp_make_type(const lp_format *options, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression);

/* The same for the complex twin of one of our real types. */
PyObject *lp_make_twin(PyArray_Descr *real, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression);
