#include "numpy/items/scalar.h"

#include "numpy/base/callbacks.h"
#include "numpy/items/objects.h"
#include "numpy/trace/default_float.h"

/* Most scalars die young, and reusing them saves a tenth of an addition. The GIL guards these. */
static lp_scalar *spare_scalars[16];
static size_t spare_count;

PyObject *lp_new_scalar(lp_type *type, uint64_t code) {
    lp_scalar *scalar =
        spare_count ? spare_scalars[--spare_count] : PyObject_Malloc(sizeof *scalar);
    if (!scalar)
        return PyErr_NoMemory();
    lp_store(8, scalar->item, code); /* little-endian, so the low bytes come first */
    return PyObject_Init((PyObject *)scalar, &type->scalar_class);
}

static void scalar_dealloc(PyObject *self) {
    if (spare_count < LP_LENGTH(spare_scalars))
        spare_scalars[spare_count++] = (lp_scalar *)self;
    else
        PyObject_Free(self);
}

PyObject *lp_scalar_or_array(lp_type *type, PyObject *value) {
    PyArray_Descr *descr = (PyArray_Descr *)Py_NewRef(type->dtype_class->singleton);
    return PyArray_Return(
        (PyArrayObject *)PyArray_FromAny(value, descr, 0, 0, NPY_ARRAY_FORCECAST, NULL));
}

static PyObject *scalar_new(PyTypeObject *class, PyObject *args, PyObject *keywords) {
    lp_type *type = lp_type_of_scalar_class(class);
    PyObject *value = NULL;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "|O", (char *[]){"", NULL}, &value))
        return NULL;

    uint64_t code = 0;
    if (!value || PyFloat_Check(value) || PyLong_Check(value) || PyUnicode_Check(value) ||
        lp_type_of_scalar_class(Py_TYPE(value))) {
        if (value && lp_code_from_object(value, &type->format, &code) < 0)
            return NULL;
        return lp_new_scalar(type, code);
    }
    return lp_scalar_or_array(type, value);
}

static PyObject *own_str(PyObject *self) {
    return lp_callbacks.write_text(lp_scalar_format(self), lp_to_double(lp_scalar_number(self)));
}

static PyObject *own_repr(PyObject *self) {
    const lp_type *type = lp_type_of_scalar_class(Py_TYPE(self));
    PyObject *text = own_str(self);
    if (!text)
        return NULL;
    /* Python reads a bare literal as a float64 first. Where that would change the bits, quote it.
     */
    PyObject *literal = PyFloat_FromString(text), *result = NULL;
    if (literal) {
        const lp_number x = lp_scalar_number(self),
                        read = lp_from_double(PyFloat_AS_DOUBLE(literal));
        bool same = true;
        for (int extreme = 0; extreme < 2 && x.kind == LP_FINITE; extreme++) {
            const uint64_t code =
                lp_round(&type->format, &read, -(uint32_t)extreme, &(unsigned){0});
            same &= lp_compare(lp_decode(&type->format, code), x) == LP_SAME;
        }
        result = PyUnicode_FromFormat(same ? "%U(%U)" : "%U(%R)", type->expression, text);
        Py_DECREF(literal);
    }
    Py_DECREF(text);
    return result;
}

static PyObject *scalar_str(PyObject *self) { return lp_write_scalar(self, own_str, PyObject_Str); }

static PyObject *scalar_repr(PyObject *self) {
    return lp_write_scalar(self, own_repr, PyObject_Repr);
}

Py_hash_t lp_scalar_hash(PyObject *self) {
    const lp_type *real = lp_type_of_scalar_class(Py_TYPE(self));
    const lp_type *type = real ? real : lp_twin_of_scalar_class(Py_TYPE(self));
    PyObject *number = lp_get_item(type->dtype_class->singleton, ((lp_scalar *)self)->item);
    if (!number)
        return -1;
    /* Python hashes a NaN by its address, which for `number` would not last. */
    const Py_complex z = PyComplex_AsCComplex(number);
    const Py_hash_t hash =
        isnan(z.real) || isnan(z.imag) ? PyBaseObject_Type.tp_hash(self) : PyObject_Hash(number);
    Py_DECREF(number);
    return hash;
}

PyTypeObject lp_abstract_scalar = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.Scalar",
    .tp_doc = "The base of lowprec's scalar types.",
    .tp_basicsize = sizeof(lp_scalar),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_as_number = &lp_scalar_arithmetic,
    .tp_richcompare = lp_scalar_compare,
    .tp_hash = lp_scalar_hash,
    .tp_str = scalar_str,
    .tp_repr = scalar_repr,
    .tp_getset = (PyGetSetDef[]){{.name = "__class__", .get = lp_get_class}, {0}},
};

int lp_init_abstract_scalar(PyObject *methods) {
    lp_abstract_scalar.tp_base = &PyFloatingArrType_Type;
    lp_abstract_scalar.tp_dict = PyDict_Copy(methods);
    return lp_abstract_scalar.tp_dict ? PyType_Ready(&lp_abstract_scalar) : -1;
}

int lp_make_scalar_class(lp_type *type, const char *name) {
    type->scalar_class = (PyTypeObject) {
        PyVarObject_HEAD_INIT(NULL, 0)
        .tp_name = name,
        .tp_doc = "A floating-point type that rounds every operation. `info` describes it.\n\n"
                  "Use it as a dtype, or call it to make a scalar, as you would np.float16.\n\n"
                  "Parameters\n----------\n"
                  "value : number, str or array_like\n    It is rounded once to the type.\n\n"
                  "Raises\n------\nValueError\n    If text is not a number.\n\n"
                  "Examples\n--------\n>>> float(lp.bfloat16(0.1))\n0.10009765625\n"
                  ">>> float(np.ones(1000, lp.bfloat16).sum())\n256.0",
        .tp_basicsize = sizeof(lp_scalar), .tp_flags = Py_TPFLAGS_DEFAULT,
        .tp_base = &lp_abstract_scalar, .tp_new = scalar_new, .tp_dealloc = scalar_dealloc,
    };
    return PyType_Ready(&type->scalar_class);
}
