/* Work on Python objects, which the Cython module does. All hold the GIL. */
#pragma once

#include "numpy/base/type.h"
#include "simd/product/product.h"

/* Under `lowprec run`, the type of a statement. */
typedef struct {
    PyObject *owner;
    lp_type *type;
    /* In a plain place the type is float64 itself, so the arithmetic is left to NumPy and Python.
     */
    bool is_plain, rounds_python;
    uint64_t work; /* the number of values that it has worked on */
} lp_place;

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
    /* Counts one result of arithmetic on Python's numbers, for the line that is running. */
    int (*count_python_result)(void);
    /* That of the line that is running, or NULL. */
    int (*find_place)(lp_place **place);
    /* What a route should do: see running/route.h. */
    PyObject *(*plan)(PyObject *planner, PyObject *function, PyObject *args, PyObject *keywords);
    /* A route's elementwise arithmetic in a place's type, for stored operands of up to this size.
     */
    PyObject *(*compute_stored)(PyObject *function, lp_place *place, PyObject **args,
                                Py_ssize_t count, size_t size);
    /* Whether objects of this class are a library's, whose operators must not get our types. */
    int (*is_foreign)(PyObject *class);
    /* As lp_find_escape or, without `wider`, lp_find_site, but the site is only borrowed. */
    int (*find_site)(PyObject *scalar_type, PyObject *wider, NpyAuxData **site);
} lp_python_callbacks;

extern lp_python_callbacks lp_callbacks;
