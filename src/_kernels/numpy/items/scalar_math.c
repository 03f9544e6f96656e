/* Short cuts past the ufunc machinery for the commonest scalar operations. They give its bits. */
#include "arith/numbers/random.h"
#include "arith/operations/operations.h"
#include "numpy/base/exceptions.h"
#include "numpy/items/objects.h"
#include "numpy/items/scalar.h"
#include "numpy/items/weak.h"
#include "numpy/trace/watch.h"

static bool is_python_number(PyObject *object) {
    return PyFloat_CheckExact(object) || PyLong_CheckExact(object);
}

/* The type that both operands take, or NULL if NumPy has to work that out. */
LP_INLINE lp_type *shared_type(PyObject *a, PyObject *b) {
    if (Py_TYPE(a) == Py_TYPE(b) || is_python_number(b))
        return lp_type_of_scalar_class(Py_TYPE(a));
    return is_python_number(a) ? lp_type_of_scalar_class(Py_TYPE(b)) : NULL;
}

static int read_python_number(PyObject *object, const lp_format *format, bool compares,
                              lp_number *x) {
    if (lp_sees_exact_numbers(format, compares)) {
        if (lp_weak_from_object(object, x) < 0)
            return -1;
        *x = lp_weak_operand(format, *x);
        return 0;
    }
    uint64_t code;
    if (lp_code_from_object(object, format, &code) < 0)
        return -1;
    *x = lp_decode(format, code);
    return 0;
}

LP_INLINE int read_operand(PyObject *object, const lp_type *type, bool compares, lp_number *x) {
    if (LP_LIKELY(Py_TYPE(object) == &type->scalar_class)) {
        *x = lp_read(&type->format, ((lp_scalar *)object)->item);
        return 0;
    }
    /* A separate variable lets the caller's stay in registers. */
    lp_number number = {0};
    const int status = read_python_number(object, &type->format, compares, &number);
    *x = number;
    return status;
}

LP_INLINE int apply(const lp_type *type, lp_operation operation, const lp_number x[2],
                    lp_context *context, uint64_t *code) {
    const lp_number exact =
        operation == LP_DIVIDE ? lp_exact_quotient(x[0], x[1], context)
        : operation == LP_MULTIPLY
            ? lp_exact_product(x[0], x[1], context)
            : lp_exact_sum(x[0], operation == LP_ADD ? x[1] : lp_negated(x[1]), context);
    *code = lp_round(&type->format, &exact, lp_single_draw(&type->format), &context->flags);
    return LP_UNLIKELY(lp_watch_blocks)
               ? lp_watch_scalar(type, operation, (lp_number[]){x[0], x[1]}, exact, *code,
                                 context->flags)
               : 0;
}

int lp_compute_on_doubles(const lp_type *type, int operation, double a, double b, double *result) {
    const lp_format *format = &type->format;
    lp_context context = {format, 0};
    lp_number x[2] = {lp_from_double(a), lp_from_double(b)};
    uint64_t code;
    for (int i = 0; i < 2; i++)
        x[i] = lp_decode(format, lp_round(format, &x[i], lp_single_draw(format), &(unsigned){0}));
    if (apply(type, operation, x, &context, &code) < 0)
        return -1;
    *result = lp_to_double(lp_decode(format, code));
    return 0;
}

LP_INLINE PyObject *compute(lp_operation operation, const char *name, binaryfunc general,
                            PyObject *a, PyObject *b) {
    lp_type *type = shared_type(a, b);
    if (!type)
        return general(a, b);
    lp_number x[2];
    if (read_operand(a, type, false, &x[0]) < 0 || read_operand(b, type, false, &x[1]) < 0)
        return NULL;
    lp_context context = {&type->format, 0};
    uint64_t code;
    if (apply(type, operation, x, &context, &code) < 0)
        return NULL;
    return lp_report_flags(name, context.flags) < 0 ? NULL : lp_new_scalar(type, code);
}

LP_DEFINE_OPERATOR(add, nb_add, LP_ADD)
LP_DEFINE_OPERATOR(subtract, nb_subtract, LP_SUBTRACT)
LP_DEFINE_OPERATOR(multiply, nb_multiply, LP_MULTIPLY)
LP_DEFINE_OPERATOR(divide, nb_true_divide, LP_DIVIDE)

static PyObject *with_sign(PyObject *self, bool flips) {
    lp_type *type = lp_type_of_scalar_class(Py_TYPE(self));
    lp_number x = lp_scalar_number(self);
    x.negative = flips && !x.negative;
    return lp_new_scalar(type, lp_round(&type->format, &x, 0, &(unsigned){0}));
}

static PyObject *negative(PyObject *self) { return with_sign(self, true); }
static PyObject *absolute(PyObject *self) { return with_sign(self, false); }

static int is_nonzero(PyObject *self) { return lp_scalar_number(self).kind != LP_ZERO; }

static PyObject *to_float(PyObject *self) {
    return PyFloat_FromDouble(lp_to_double(lp_scalar_number(self)));
}

static PyObject *to_int(PyObject *self) {
    return PyLong_FromDouble(lp_to_double(lp_scalar_number(self)));
}

PyNumberMethods lp_scalar_arithmetic = {
    .nb_add = add,
    .nb_subtract = subtract,
    .nb_multiply = multiply,
    .nb_true_divide = divide,
    .nb_negative = negative,
    .nb_absolute = absolute,
    .nb_bool = is_nonzero,
    .nb_float = to_float,
    .nb_int = to_int,
};

PyObject *lp_scalar_compare(PyObject *self, PyObject *other, int comparison) {
    static const unsigned orders[] = {
        [Py_LT] = LP_BELOW, [Py_LE] = LP_BELOW | LP_SAME,
        [Py_GT] = LP_ABOVE, [Py_GE] = LP_ABOVE | LP_SAME,
        [Py_EQ] = LP_SAME,  [Py_NE] = LP_BELOW | LP_ABOVE | LP_UNORDERED,
    };
    const lp_type *type = shared_type(self, other);
    if (!type)
        return PyGenericArrType_Type.tp_richcompare(self, other, comparison);
    lp_number b;
    if (read_operand(other, type, true, &b) < 0)
        return NULL;
    PyArrayScalar_RETURN_BOOL_FROM_LONG(
        (lp_compare(lp_scalar_number(self), b) & orders[comparison]));
}
