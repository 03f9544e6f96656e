/*
 * A private DType that carries a Python number into a ufunc loop unrounded. Promoters choose it
 * for the types that must see the number's exact value.
 */
#pragma once

#include "numpy/base/type.h"

extern PyArray_DTypeMeta lp_weak_dtype;

int lp_init_weak_dtype(void);

/* A twin's loops take Python's own complex type in its place, which reaches them as complex128. */
static inline PyArray_DTypeMeta *lp_weak_dtype_for(const lp_type *type) {
    return type->part ? &PyArray_PyComplexDType : &lp_weak_dtype;
}

/* An integer of more than 64 significant bits is rounded to odd. */
int lp_weak_from_object(PyObject *object, lp_number *x);

/*
 * Stochastic types always do. So do comparisons in a type with no infinity, where `a < 1e9` would
 * otherwise compare with NaN or with the largest number.
 */
static inline bool lp_sees_exact_numbers(const lp_format *format, bool compares) {
    return lp_is_stochastic(format) || (compares && !lp_keeps_infinity(format));
}

/* The value to compute with: deterministic types round a number that is within their range. */
lp_number lp_weak_operand(const lp_format *format, lp_number x);
