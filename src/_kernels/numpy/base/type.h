/* A lowprec type as NumPy knows it: a DType class, a scalar class and a format. Never freed. */
#pragma once

#include <stddef.h>

#include "arith/numbers/round.h"
#include "arith/operations/stepper.h"
#include "numpy/base/api.h"

/* np.dot needs a function of its own for each type, and NumPy has some 1,800 type numbers. */
#define LP_MAX_TYPES 1024

#define LP_MAX_UFUNCS 128

typedef struct lp_type {
    PyArray_DTypeMeta *dtype_class;
    PyTypeObject scalar_class;
    struct lp_type *part; /* of a complex twin, which has no format of its own; else NULL */
    lp_format format;
    lp_stepper stepper;
    _Atomic(uint32_t *)
        tables[LP_MAX_UFUNCS]; /* for simd/elementwise/table.h, by row of the ufunc table */
    PyObject *stored_name;     /* in files: spells out every option */
    PyObject *dtype_name;      /* what np.dtype accepts and prints */
    PyObject *expression;      /* Python code that gives the type */
} lp_type;

extern lp_type *lp_types[LP_MAX_TYPES];
extern int lp_type_count;

/* The bases of every type's two classes. */
extern PyArray_DTypeMeta lp_abstract_dtype;
extern PyTypeObject lp_abstract_scalar, lp_abstract_complex_scalar;

/* For one of our scalar classes, and no other. */
static inline lp_type *lp_type_around(const PyTypeObject *class) {
    return (lp_type *)((char *)class - offsetof(lp_type, scalar_class));
}

static inline lp_type *lp_type_of_class(const PyArray_DTypeMeta *dtype) {
    const bool ours = dtype && dtype->super.ht_type.tp_base == &lp_abstract_dtype.super.ht_type;
    return ours ? lp_type_around(dtype->scalar_type) : NULL;
}

static inline lp_type *lp_type_of_descr(const PyArray_Descr *descr) {
    return lp_type_of_class(NPY_DTYPE(descr));
}

static inline PyArray_Descr *lp_descr_of_type(const lp_type *type) {
    return type->dtype_class->singleton;
}

static inline lp_type *lp_twin_of_class(const PyArray_DTypeMeta *dtype) {
    lp_type *type = lp_type_of_class(dtype);
    return type && type->part ? type : NULL;
}

static inline lp_type *lp_twin_of_descr(const PyArray_Descr *descr) {
    return lp_twin_of_class(NPY_DTYPE(descr));
}

static inline lp_type *lp_type_under(const PyTypeObject *base, const PyTypeObject *class) {
    return class->tp_base == base ? lp_type_around(class) : NULL;
}

/* Real types only. */
static inline lp_type *lp_type_of_scalar_class(const PyTypeObject *class) {
    return lp_type_under(&lp_abstract_scalar, class);
}

static inline lp_type *lp_twin_of_scalar_class(const PyTypeObject *class) {
    return lp_type_under(&lp_abstract_complex_scalar, class);
}

static inline bool lp_is_our_scalar(PyObject *object) {
    return lp_type_of_scalar_class(Py_TYPE(object)) || lp_twin_of_scalar_class(Py_TYPE(object));
}

/* The parts of a twin, or of NumPy's or Python's complex types. Any other DType is its own part. */
static inline PyArray_DTypeMeta *lp_part_of_class(PyArray_DTypeMeta *dtype) {
    if (lp_twin_of_class(dtype))
        return lp_type_of_class(dtype)->part->dtype_class;
    return dtype->type_num == NPY_CFLOAT        ? &PyArray_FloatDType
           : dtype->type_num == NPY_CDOUBLE     ? &PyArray_DoubleDType
           : dtype->type_num == NPY_CLONGDOUBLE ? &PyArray_LongDoubleDType
           : dtype == &PyArray_PyComplexDType   ? &PyArray_PyFloatDType
                                                : dtype;
}

static inline bool lp_is_complex(PyArray_DTypeMeta *dtype) {
    return lp_part_of_class(dtype) != dtype;
}

/* A borrowed reference. That of a complex type is native. */
static inline PyArray_Descr *lp_part_of_descr(PyArray_Descr *descr) {
    PyArray_DTypeMeta *part = lp_part_of_class(NPY_DTYPE(descr));
    return part == NPY_DTYPE(descr) ? descr : part->singleton;
}

static inline const lp_format *lp_format_of_parts(const lp_type *type) {
    return &(type->part ? type->part : type)->format;
}

/* For the format inside one of our types, and no other. */
static inline const lp_type *lp_type_of_format(const lp_format *format) {
    return (const lp_type *)((const char *)format - offsetof(lp_type, format));
}

/* The format of one of our real types or of NumPy's float16, float32 and float64; else NULL. */
static inline const lp_format *lp_format_of_class(const PyArray_DTypeMeta *dtype) {
    if (lp_type_of_class(dtype))
        return lp_twin_of_class(dtype) ? NULL : &lp_type_of_class(dtype)->format;
    return dtype->type_num == NPY_DOUBLE  ? &lp_float64
           : dtype->type_num == NPY_FLOAT ? &lp_float32
           : dtype->type_num == NPY_HALF  ? &lp_float16
                                          : NULL;
}

static inline const lp_format *lp_format_of(const PyArray_Descr *descr) {
    return lp_format_of_class(NPY_DTYPE(descr));
}

static inline const lp_format *lp_part_format_of(const PyArray_Descr *descr) {
    return lp_format_of_class(lp_part_of_class(NPY_DTYPE(descr)));
}

/* A new reference to the type of a twin's parts, with the byte order kept. */
static inline PyArray_Descr *lp_new_part_descr(PyArray_Descr *whole) {
    PyArray_Descr *native = lp_part_of_descr(whole);
    return PyDataType_ISNOTSWAPPED(whole) ? (PyArray_Descr *)Py_NewRef(native)
                                          : PyArray_DescrNewByteorder(native, whole->byteorder);
}

static inline int lp_offset_of_part(const PyArray_Descr *whole, int part) {
    return part * (int)PyDataType_ELSIZE(whole) / 2;
}
