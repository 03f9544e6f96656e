#include "numpy/hooks/partition.h"

#include "numpy/items/ranks.h"

typedef PyObject *method(PyObject *, PyObject *const[], Py_ssize_t, PyObject *);

/* Those of partition, and then of argpartition. */
static PyMethodDef originals[2], wrappers[2];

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
    method *original = (method *)(void (*)(void))originals[!in_place].ml_meth;
    PyArrayObject *array = (PyArrayObject *)self;
    const lp_format *format = format_to_rank(array, in_place);
    if (!format)
        return original(self, args, count, names);

    PyArrayObject *items = (PyArrayObject *)PyArray_FromArray(
        array, NULL, NPY_ARRAY_C_CONTIGUOUS | NPY_ARRAY_ENSUREARRAY);
    PyObject *keys =
        items ? PyArray_SimpleNew(PyArray_NDIM(array), PyArray_DIMS(array), NPY_UINT32) : NULL;
    PyObject *result = NULL;
    if (keys) {
        convert(false, format, items, (PyArrayObject *)keys);
        result = original(keys, args, count, names);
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

static void wrap(int place, const char *name, method *wrapper) {
    PyObject *found = PyDict_GetItemString(PyArray_Type.tp_dict, name);
    if (!found || !Py_IS_TYPE(found, &PyMethodDescr_Type) || originals[place].ml_meth)
        return;
    PyMethodDef **definition = &((PyMethodDescrObject *)found)->d_method;
    if ((*definition)->ml_flags != (METH_FASTCALL | METH_KEYWORDS))
        return;
    originals[place] = wrappers[place] = **definition;
    wrappers[place].ml_meth = (PyCFunction)(void (*)(void))wrapper;
    *definition = &wrappers[place];
}

void lp_hook_partitions(void) {
    /* The wrappers know nothing of `descending`. */
    if (lp_numpy_is_from_2_6())
        return;
    wrap(0, "partition", partition);
    wrap(1, "argpartition", argpartition);
}
