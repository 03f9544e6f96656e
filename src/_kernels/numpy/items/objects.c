#include "numpy/items/objects.h"

#include "arith/numbers/random.h"
#include "numpy/base/callbacks.h"
#include "numpy/base/exceptions.h"
#include "numpy/items/scalar.h"
#include "numpy/trace/watch.h"
#include "simd/common/stack.h"

/* An object's conversion may call another, and use up the stack before Python's own limit. */
static int read_object(PyObject *object, const lp_format *format, lp_number *x) {
    static _Thread_local int depth;
    if (depth > 2 && !lp_stack_has_room()) {
        PyErr_SetString(PyExc_RecursionError,
                        "an object's conversion to a number keeps asking for another");
        return -1;
    }
    depth++;
    const int status = lp_callbacks.read_object(object, format, x);
    depth--;
    return status;
}

int lp_number_from_object(PyObject *object, const lp_format *format, lp_number *x) {
    if (PyFloat_Check(object)) {
        *x = lp_from_double(PyFloat_AS_DOUBLE(object));
        return 0;
    }
    if (lp_type_of_scalar_class(Py_TYPE(object))) {
        *x = lp_scalar_number(object);
        return 0;
    }
    if (PyLong_Check(object)) {
        int too_large;
        *x = lp_from_integer(PyLong_AsLongLongAndOverflow(object, &too_large));
        if (!too_large)
            return 0;
    }
    return read_object(object, format, x);
}

int lp_code_from_object(PyObject *object, const lp_format *format, uint64_t *code) {
    const lp_type *type = lp_type_of_scalar_class(Py_TYPE(object));
    if (type && &type->format == format) {
        *code = lp_scalar_code(object);
        return 0;
    }
    lp_number x;
    if (lp_number_from_object(object, format, &x) < 0)
        return -1;
    /* Members take no draw, so that writing a constant does not move a seeded stream. */
    const bool draws = lp_is_stochastic(format) && !lp_is_member(format, x);
    unsigned flags = 0;
    *code = lp_round(format, &x, draws ? lp_single_draw(format) : 0, &flags);
    const unsigned reported = flags & ~(unsigned)LP_UNDERFLOW;
    /* A constant that vanishes, such as an epsilon, is worth a line in the report all the same. */
    const unsigned counted = flags && lp_decode(format, *code).kind == LP_ZERO ? flags : reported;
    if (counted && lp_watch_scalar(lp_type_of_format(format), LP_COPY, &x, x, *code, counted) < 0)
        return -1;
    return lp_report_flags("cast", reported);
}

static double get_part(const PyArray_Descr *descr, const char *item) {
    const lp_format *format = lp_part_format_of(descr);
    char native[8];
    memcpy(native, item, (size_t)format->bytes);
    if (!PyDataType_ISNOTSWAPPED(descr))
        lp_swap_items(format->bytes, native, 0, 1);
    return lp_to_double(lp_read(format, native));
}

PyObject *lp_get_item(PyArray_Descr *descr, char *item) {
    if (!lp_twin_of_descr(descr))
        return PyFloat_FromDouble(get_part(descr, item));
    return PyComplex_FromDoubles(get_part(descr, item),
                                 get_part(descr, item + PyDataType_ELSIZE(descr) / 2));
}

static PyObject *parts_of(PyObject *object) {
    if (PyComplex_Check(object))
        return Py_BuildValue("dd", PyComplex_RealAsDouble(object), PyComplex_ImagAsDouble(object));
    if (PyFloat_Check(object) || PyLong_Check(object))
        return Py_BuildValue("Oi", object, 0);
    return lp_callbacks.split_object(object);
}

static int set_pair(PyArray_Descr *descr, PyObject *object, char *item) {
    const lp_format *format = lp_part_format_of(descr);
    PyObject *parts = parts_of(object);
    int status = parts ? 0 : -1;
    char pair[16];
    for (int i = 0; status == 0 && i < 2; i++)
        status = lp_set_item(lp_part_of_descr(descr), PyTuple_GET_ITEM(parts, i),
                             pair + i * format->bytes);
    Py_XDECREF(parts);
    if (status == 0)
        lp_copy_pairs(format->bytes, item, 0, pair, 0, 1, !PyDataType_ISNOTSWAPPED(descr));
    return status;
}

int lp_set_item(PyArray_Descr *descr, PyObject *object, char *item) {
    const lp_format *format = lp_format_of(descr);
    if (!format)
        return set_pair(descr, object, item);
    uint64_t code;
    if (lp_code_from_object(object, format, &code) < 0)
        return -1;
    lp_store(format->bytes, item, code);
    if (!PyDataType_ISNOTSWAPPED(descr))
        lp_swap_items(format->bytes, item, 0, 1);
    return 0;
}

int lp_warn_of_complex(void) {
    PyObject *category = lp_import("numpy.exceptions", "ComplexWarning");
    const int status =
        category ? PyErr_WarnEx(category,
                                "Casting complex values to real discards the imaginary part", 1)
                 : -1;
    Py_XDECREF(category);
    return status;
}
