/* The scalar classes. */
#pragma once

#include "arith/operations/operations.h"
#include "numpy/base/type.h"

/* NumPy expects the item straight after the header. */
typedef struct {
    PyObject_HEAD
    char item[8];
} lp_scalar;

int lp_init_abstract_scalar(PyObject *methods);
int lp_make_scalar_class(lp_type *type, const char *name);

/* From complex_scalar.c. */
int lp_make_complex_scalar_class(lp_type *twin, const char *name);

/* From scalar_math.c. */
extern PyNumberMethods lp_scalar_arithmetic;
PyObject *lp_scalar_compare(PyObject *self, PyObject *other, int comparison);
/* Rounds two doubles and then their sum, difference, product or quotient. It gives no warning. */
int lp_compute_on_doubles(const lp_type *type, int operation, double a, double b, double *result);

static inline const lp_format *lp_scalar_format(PyObject *scalar) {
    return &lp_type_of_scalar_class(Py_TYPE(scalar))->format;
}

static inline uint64_t lp_scalar_code(PyObject *scalar) {
    return lp_load(lp_scalar_format(scalar)->bytes, ((lp_scalar *)scalar)->item);
}

LP_INLINE lp_number lp_scalar_number(PyObject *scalar) {
    return lp_decode(lp_scalar_format(scalar), lp_scalar_code(scalar));
}

PyObject *lp_new_scalar(lp_type *type, uint64_t code);

/* As with NumPy's scalar types, a sequence gives an array. */
PyObject *lp_scalar_or_array(lp_type *type, PyObject *value);

/* That of the equal Python number. */
Py_hash_t lp_scalar_hash(PyObject *self);

/* Defines `name` by the file's own `compute`, which may leave the operands to NumPy's slot. */
#define LP_DEFINE_OPERATOR(name, slot, operation)                                                  \
    static PyObject *name(PyObject *a, PyObject *b) {                                              \
        return compute(operation, "scalar " #name, PyGenericArrType_Type.tp_as_number->slot, a,    \
                       b);                                                                         \
    }
