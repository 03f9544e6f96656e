/* Standing in for NumPy's built-in functions and methods that take keywords. */
#pragma once

#include "numpy/base/api.h"

typedef PyObject *lp_method(PyObject *self, PyObject *const args[], Py_ssize_t count,
                            PyObject *names);

typedef struct {
    PyMethodDef original, wrapper;
} lp_wrapping;

LP_INLINE PyObject *lp_call_original(const lp_wrapping *of, PyObject *self, PyObject *const args[],
                                     Py_ssize_t count, PyObject *names) {
    void (*function)(void) = (void (*)(void))of->original.ml_meth;
    if (of->original.ml_flags & METH_KEYWORDS)
        return ((lp_method *)function)(self, args, count, names);
    return ((PyObject * (*)(PyObject *, PyObject *const[], Py_ssize_t)) function)(self, args,
                                                                                  count);
}

/*
 * Changes a built-in function or a method's descriptor in place, if it has these flags. One
 * wrapping may serve several objects that have one definition.
 */
static inline void lp_wrap(PyObject *callable, int flags, lp_wrapping *wrapping,
                           void (*wrapper)(void)) {
    PyMethodDef **definition =
        !callable                                   ? NULL
        : PyCFunction_CheckExact(callable)          ? &((PyCFunctionObject *)callable)->m_ml
        : Py_IS_TYPE(callable, &PyMethodDescr_Type) ? &((PyMethodDescrObject *)callable)->d_method
                                                    : NULL;
    if (!definition || (*definition)->ml_flags != flags ||
        (wrapping->original.ml_meth && wrapping->original.ml_meth != (*definition)->ml_meth))
        return;
    wrapping->original = wrapping->wrapper = **definition;
    wrapping->wrapper.ml_meth = (PyCFunction)wrapper;
    *definition = &wrapping->wrapper;
}

#define LP_WITH_KEYWORDS (METH_FASTCALL | METH_KEYWORDS)
