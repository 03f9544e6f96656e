/* Python's and NumPy's C interfaces. Only setup.c defines the tables of their functions. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>

#if PY_VERSION_HEX < 0x030d0000
#define PyThreadState_GetUnchecked _PyThreadState_UncheckedGet
#endif

#define PY_ARRAY_UNIQUE_SYMBOL lp_array_api
#define PY_UFUNC_UNIQUE_SYMBOL lp_ufunc_api
#ifndef LP_DEFINE_API_TABLES
#define NO_IMPORT_ARRAY
#define NO_IMPORT_UFUNC
#endif
#include <numpy/arrayobject.h>
#include <numpy/arrayscalars.h>
#include <numpy/dtype_api.h>
#include <numpy/ufuncobject.h>

#include "arith/numbers/compiler.h"

/* As `from module import name`. */
static inline PyObject *lp_import(const char *module, const char *name) {
    PyObject *imported = PyImport_ImportModule(module);
    PyObject *found = imported ? PyObject_GetAttrString(imported, name) : NULL;
    Py_XDECREF(imported);
    return found;
}

/* The package may be built against an older NumPy than it runs on. */
static inline bool lp_numpy_is_from_2_5(void) { return PyArray_RUNTIME_VERSION >= 0x16; }
static inline bool lp_numpy_is_from_2_6(void) { return PyArray_RUNTIME_VERSION >= 0x17; }
