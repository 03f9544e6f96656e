/*
 * Elementwise work on scalars and plain arrays, without NumPy's machinery, which would cost more
 * than the work. The bits, counts and warnings are those of the ufunc and the casts. A function
 * that returns NULL with no exception has declined, and has changed nothing.
 */
#pragma once

#include "numpy/base/callbacks.h"
#include "numpy/loops/ufunc_table.h"

LP_INLINE PyArray_Descr *lp_storage(void) { return PyArray_DoubleDType.singleton; }

LP_INLINE int lp_inputs_of(const lp_ufunc *direct_row) { return direct_row->inputs[1] ? 2 : 1; }

/* The row of a ufunc that takes one or two reals and gives one, or NULL. */
const lp_ufunc *lp_direct_row(PyObject *ufunc);

/* The operands are of one type, or are Python's numbers. In place, the first is the result. */
PyObject *lp_compute_directly(const lp_ufunc *row, PyObject *const args[], bool in_place);

/* The same for operands and a result that are stored in float64. */
PyObject *lp_compute_stored(const lp_ufunc *row, lp_place *place, PyObject *const args[],
                            bool in_place);

/* Redoes in the type what Python has done with its own numbers. As there, it never warns. */
PyObject *lp_redo_python_arithmetic(const lp_ufunc *row, lp_type *type, PyObject *const args[],
                                    double result);

/* As `astype` between one of our types and float64 or complex128. A widening is no escape. */
PyObject *lp_cast_directly(PyObject *value, PyArray_Descr *to);
