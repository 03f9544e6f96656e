/* What the Cython module calls to bring types into being. All hold the GIL; -1 or NULL is failure.
 */
#pragma once

#include "numpy/type.h"
#include "simd/product.h"

/* Work on Python objects, which the Cython module does. */
typedef struct {
    /* The exact value of anything that float() accepts, to as many bits as the format needs. */
    int (*read_object)(PyObject *object, const lp_format *format, lp_number *x);
    /* The shortest decimal that reads back as the member x. */
    PyObject *(*write_text)(const lp_format *format, double x);
    /* A tuple of two objects for read_object: the parts of anything that complex() accepts. */
    PyObject *(*split_object)(PyObject *object);
    /* The text of a twin's scalar or, given the twin's expression and not None, its repr. */
    PyObject *(*write_complex)(PyObject *scalar, PyObject *expression);
    /* The scalar class of the twin of a real one. It is made if need be. */
    PyObject *(*find_twin)(PyObject *real);
    /* Returns 1, having filled in both, if lowprec.matmul_mode applies to the dtype; else 0. */
    int (*read_matmul_mode)(PyObject *dtype, lp_accumulation *accumulation, lp_model *model);
    /* As lp_find_escape or, without `wider`, lp_find_site. */
    int (*find_site)(PyObject *scalar_type, PyObject *wider, NpyAuxData **site);
} lp_python_hooks;

extern lp_python_hooks lp_hooks;

/* `scalar_methods` is a dict for the base class of scalars. */
int lp_initialize(lp_python_hooks hooks, PyObject *scalar_methods, unsigned long main_thread);

/* Returns the scalar class. The caller serialises calls, and asks for each format once. */
PyObject *lp_make_type(const lp_format *options, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression);

/* The same for the complex twin of one of our real types. */
PyObject *lp_make_twin(PyArray_Descr *real, PyObject *class_name, PyObject *stored_name,
                       PyObject *dtype_name, PyObject *expression);
