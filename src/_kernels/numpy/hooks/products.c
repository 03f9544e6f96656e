#include "numpy/hooks/products.h"

#include "numpy/base/exceptions.h"
#include "numpy/base/type.h"
#include "numpy/hooks/methods.h"

/* Operands with fewer entries than this between them do not repay a helper. */
#define FEW_ENTRIES 40

size_t lp_hooked_products;

enum { DOT, DOT_METHOD, INNER, CORRELATE, CORRELATE2, PRODUCTS };

static lp_wrapping wrappings[PRODUCTS];
static PyObject *helpers;

static const lp_type *deterministic_type_of(PyObject *operand) {
    const lp_type *type = PyArray_CheckExact(operand)
                              ? lp_type_of_descr(PyArray_DESCR((PyArrayObject *)operand))
                              : NULL;
    return type && !lp_is_stochastic(lp_format_of_parts(type)) ? type : NULL;
}

static PyObject *multiply(int which, PyObject *self, PyObject *const args[], Py_ssize_t count,
                          PyObject *names) {
    const int has_self = which == DOT_METHOD;
    if (count + has_self < 2)
        return lp_call_original(&wrappings[which], self, args, count, names);
    PyObject *a = has_self ? self : args[0], *b = args[!has_self];
    const bool is_ours = deterministic_type_of(a) || deterministic_type_of(b);
    const Py_ssize_t more = count + has_self - 2 + (names ? PyTuple_GET_SIZE(names) : 0);
    if (!is_ours || !PyArray_CheckExact(a) || !PyArray_CheckExact(b) || more > 1 ||
        PyArray_SIZE((PyArrayObject *)a) + PyArray_SIZE((PyArrayObject *)b) < FEW_ENTRIES ||
        (names && more &&
         PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0),
                                          which < INNER ? "out" : "mode")))
        return lp_call_original(&wrappings[which], self, args, count, names);
    PyObject *found = PyObject_CallFunctionObjArgs(PyTuple_GET_ITEM(helpers, which), a, b,
                                                   more ? args[2 - has_self] : NULL, NULL);
    if (found == Py_None) {
        Py_DECREF(found);
        return lp_call_original(&wrappings[which], self, args, count, names);
    }
    PyObject *result = NULL;
    unsigned flags;
    if (found && PyArg_ParseTuple(found, "OI", &result, &flags))
        result = lp_report_flags("dot", flags) < 0 ? NULL : Py_NewRef(result);
    Py_XDECREF(found);
    lp_hooked_products++;
    return result;
}

#define DEFINE_WRAPPER(name, which)                                                                \
    static PyObject *name(PyObject *self, PyObject *const args[], Py_ssize_t count,                \
                          PyObject *names) {                                                       \
        return multiply(which, self, args, count, names);                                          \
    }
DEFINE_WRAPPER(dot, DOT)
DEFINE_WRAPPER(dot_method, DOT_METHOD)
DEFINE_WRAPPER(correlate, CORRELATE)
DEFINE_WRAPPER(correlate2, CORRELATE2)

static PyObject *inner(PyObject *self, PyObject *const args[], Py_ssize_t count) {
    return count == 2 ? multiply(INNER, self, args, count, NULL)
                      : lp_call_original(&wrappings[INNER], self, args, count, NULL);
}

void lp_hook_products(PyObject *functions, PyObject *given) {
    void (*const wrappers[])(void) = {(void (*)(void))dot, (void (*)(void))dot_method,
                                      (void (*)(void))inner, (void (*)(void))correlate,
                                      (void (*)(void))correlate2};
    Py_XSETREF(helpers, Py_NewRef(given));
    for (int i = 0; i < PRODUCTS; i++)
        lp_wrap(PyTuple_GET_ITEM(functions, i), i == INNER ? METH_FASTCALL : LP_WITH_KEYWORDS,
                &wrappings[i], wrappers[i]);
}
