#include "numpy/hooks/partition.h"

#include "numpy/base/type.h"

typedef PyObject *method(PyObject *, PyObject *const[], Py_ssize_t, PyObject *);

/* Those of partition, and then of argpartition. */
static PyMethodDef originals[2], wrappers[2];

/*
 * A one-to-one map of codes. Flipping bits orders them as their numbers are, with NaN at both ends.
 * Adding `turn` carries those of the low end round to the high one.
 */
typedef struct {
    uint32_t sign, turn;
} numbering;

static numbering numbering_of(const lp_format *format) {
    const uint64_t last = LP_MAX(format->largest_code, format->infinity_code);
    const uint64_t padding = (UINT64_C(1) << format->padding) - 1;
    return (numbering){(uint32_t)format->sign_bit,
                       (uint32_t)((last | padding) + 1 + format->sign_bit)};
}

LP_INLINE void renumber(int bytes, bool back, numbering by, char *restrict items,
                        uint32_t *restrict keys, size_t count) {
    const uint32_t every = by.sign | (by.sign - 1);
    for (size_t i = 0; i < count; i++) {
        if (back) {
            const uint32_t ordered = (keys[i] - by.turn) & every;
            lp_store(bytes, items + i * (size_t)bytes,
                     ordered ^ (ordered & by.sign ? by.sign : every));
        } else {
            const uint32_t code = (uint32_t)lp_load(bytes, items + i * (size_t)bytes);
            keys[i] = ((code ^ (code & by.sign ? every : by.sign)) + by.turn) & every;
        }
    }
}

LP_INLINE void convert(bool back, const lp_format *format, PyArrayObject *items,
                       PyArrayObject *keys) {
    const size_t count = (size_t)PyArray_SIZE(items);
    const numbering by = numbering_of(format);
    if (format->bytes == 1)
        renumber(1, back, by, PyArray_DATA(items), PyArray_DATA(keys), count);
    else if (format->bytes == 2)
        renumber(2, back, by, PyArray_DATA(items), PyArray_DATA(keys), count);
    else
        renumber(4, back, by, PyArray_DATA(items), PyArray_DATA(keys), count);
}

/* NULL unless the numbering suits the array. It cannot place a NaN that has the code of -0. */
static const lp_format *format_to_number(PyArrayObject *array, bool in_place) {
    const lp_type *type = lp_type_of_descr(PyArray_DESCR(array));
    if (!type || type->part || !PyArray_ISNOTSWAPPED(array) ||
        !(in_place ? PyArray_ISWRITEABLE(array) : PyArray_CheckExact(array)))
        return NULL;
    return type->format.bytes <= 4 && !lp_has_one_zero(&type->format) ? &type->format : NULL;
}

static PyObject *call(bool in_place, PyObject *self, PyObject *const args[], Py_ssize_t count,
                      PyObject *names) {
    method *original = (method *)(void (*)(void))originals[!in_place].ml_meth;
    PyArrayObject *array = (PyArrayObject *)self;
    const lp_format *format = format_to_number(array, in_place);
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
    wrap(0, "partition", partition);
    wrap(1, "argpartition", argpartition);
}
