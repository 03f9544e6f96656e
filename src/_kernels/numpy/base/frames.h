/* Looking at the running Python code, with borrowed references where those are safe. */
#pragma once

#include "numpy/base/api.h"

/* The frame keeps it alive. */
static inline PyObject *lp_code_of(PyFrameObject *frame) {
    PyObject *code = (PyObject *)PyFrame_GetCode(frame);
    Py_DECREF(code);
    return code;
}

/* A new reference to the frame that called this one, or to None. */
static inline PyObject *lp_caller_of(PyFrameObject *frame) {
    PyObject *caller = (PyObject *)PyFrame_GetBack(frame);
    return caller || PyErr_Occurred() ? caller : Py_NewRef(Py_None);
}

/* Of a context variable that has a default. The context keeps it alive. */
static inline PyObject *lp_value_of(PyObject *variable) {
    PyObject *value = NULL;
    PyContextVar_Get(variable, NULL, &value);
    Py_DECREF(value);
    return value;
}
