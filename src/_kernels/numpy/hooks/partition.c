#include "numpy/hooks/partition.h"

#include "numpy/hooks/methods.h"
#include "numpy/items/ranks.h"

/* Those of partition, and then of argpartition. */
static lp_wrapping wrappings[2];

static void convert(bool back, const lp_format *format, PyArrayObject *items, PyArrayObject *keys) {
    lp_rank(format, back, false, PyArray_DATA(items), PyArray_DATA(keys),
            (size_t)PyArray_SIZE(items));
}

/* NULL unless ranks suit the array. */
static const lp_format *format_to_rank(PyArrayObject *array, bool in_place) {
    const lp_type *type = lp_type_of_descr(PyArray_DESCR(array));
    const bool suits = type && lp_has_ranks(type) && PyArray_ISNOTSWAPPED(array) &&
                       (in_place ? PyArray_ISWRITEABLE(array) : PyArray_CheckExact(array));
    return suits ? &type->format : NULL;
}

static PyObject *call(bool in_place, PyObject *self, PyObject *const args[], Py_ssize_t count,
                      PyObject *names) {
    PyArrayObject *array = (PyArrayObject *)self;
    const lp_format *format = format_to_rank(array, in_place);
    if (!format)
        return lp_call_original(&wrappings[!in_place], self, args, count, names);

    PyArrayObject *items = (PyArrayObject *)PyArray_FromArray(
        array, NULL, NPY_ARRAY_C_CONTIGUOUS | NPY_ARRAY_ENSUREARRAY);
    PyObject *keys =
        items ? PyArray_SimpleNew(PyArray_NDIM(array), PyArray_DIMS(array), NPY_UINT32) : NULL;
    PyObject *result = NULL;
    if (keys) {
        convert(false, format, items, (PyArrayObject *)keys);
        result = lp_call_original(&wrappings[!in_place], keys, args, count, names);
    }
    if (result && in_place) {
        convert(true, format, items, (PyArrayObject *)keys);
        if (PyArray_DATA(items) != PyArray_DATA(array) && PyArray_CopyInto(array, items) < 0)
            Py_CLEAR(result);
    }
    Py_XDECREF(items);
    Py_XDECREF(keys);
    return result;
}

static PyObject *partition(PyObject *self, PyObject *const args[], Py_ssize_t count,
                           PyObject *names) {
    return call(true, self, args, count, names);
}

static PyObject *argpartition(PyObject *self, PyObject *const args[], Py_ssize_t count,
                              PyObject *names) {
    return call(false, self, args, count, names);
}

static void wrap(int place, const char *name, lp_method *wrapper) {
    lp_wrap(PyDict_GetItemString(PyArray_Type.tp_dict, name), LP_WITH_KEYWORDS, &wrappings[place],
            (void (*)(void))wrapper);
}

void lp_hook_partitions(void) {
    /* The wrappers know nothing of `descending`. */
    if (lp_numpy_is_from_2_6())
        return;
    wrap(0, "partition", partition);
    wrap(1, "argpartition", argpartition);
}
