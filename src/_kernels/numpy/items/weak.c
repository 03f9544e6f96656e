#include "numpy/items/weak.h"

#include "numpy/items/objects.h"

int lp_weak_from_object(PyObject *object, lp_number *x) {
    if (lp_number_from_object(object, &lp_float64, x) < 0)
        return -1;
    x->significand = lp_shift_right_sticky(x->significand, 64) << 64;
    return 0;
}

lp_number lp_weak_operand(const lp_format *format, lp_number x) {
    if (lp_is_stochastic(format) || x.kind != LP_FINITE)
        return x;
    unsigned flags = 0;
    const uint64_t code = lp_round(format, &x, 0, &flags);
    return flags & LP_OVERFLOW ? x : lp_decode(format, code);
}

static int set_item(PyArray_Descr *descr LP_UNUSED, PyObject *object, char *item) {
    lp_number x;
    if (lp_weak_from_object(object, &x) < 0)
        return -1;
    memcpy(item, &x, sizeof x);
    return 0;
}

static PyObject *get_item(PyArray_Descr *descr LP_UNUSED, char *item) {
    lp_number x;
    memcpy(&x, item, sizeof x);
    return PyFloat_FromDouble(lp_decode_double(&lp_float64, lp_nearest_code(&lp_float64, x)));
}

static PyArray_Descr *canonical(PyArray_Descr *descr) { return (PyArray_Descr *)Py_NewRef(descr); }

/* The base class of lowprec's DTypes shares these slots, and has no descriptor. */
static PyArray_Descr *default_descr(PyArray_DTypeMeta *self) {
    if (!self->singleton)
        PyErr_Format(PyExc_TypeError, "%R is abstract. Use a type such as lowprec.bfloat16.", self);
    return (PyArray_Descr *)Py_XNewRef(self->singleton);
}

/* NumPy calls these three without a check for NULL. The items have no byte order. */
static void copy_items(void *to, npy_intp to_stride, void *from, npy_intp from_stride,
                       npy_intp count, int swap LP_UNUSED, void *array LP_UNUSED) {
    for (npy_intp i = 0; from && i < count; i++)
        memmove((char *)to + i * to_stride, (char *)from + i * from_stride, sizeof(lp_number));
}

static void copy_item(void *to, void *from, int swap, void *array) {
    copy_items(to, 0, from, 0, 1, swap, array);
}

static npy_bool is_nonzero(void *item, void *array LP_UNUSED) {
    lp_number x;
    memcpy(&x, item, sizeof x);
    return x.kind != LP_ZERO;
}

static PyArray_DTypeMeta *common_dtype(PyArray_DTypeMeta *self, PyArray_DTypeMeta *other) {
    const bool absorbs = other == &PyArray_PyFloatDType || other == &PyArray_PyLongDType;
    return (PyArray_DTypeMeta *)Py_NewRef(absorbs ? (PyObject *)self : Py_NotImplemented);
}

static int copy(PyArrayMethod_Context *context LP_UNUSED, char *const data[],
                const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    copy_items(data[1], strides[1], data[0], strides[0], dimensions[0], 0, NULL);
    return 0;
}

static PyObject *describe(PyObject *self LP_UNUSED) {
    return PyUnicode_FromString("Python number");
}

static PyTypeObject placeholder_scalar = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.PythonNumber",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
};

PyArray_DTypeMeta lp_weak_dtype = {
    .super.ht_type =
        {
            PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.PythonNumberDType",
            .tp_basicsize = sizeof(PyArray_Descr),
            .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
            .tp_repr = describe,
            .tp_str = describe,
        },
};

int lp_init_weak_dtype(void) {
    PyTypeObject *class = &lp_weak_dtype.super.ht_type;
    Py_SET_TYPE(class, &PyArrayDTypeMeta_Type);
    class->tp_base = &PyArrayDescr_Type;
    if (PyType_Ready(&placeholder_scalar) < 0 || PyType_Ready(class) < 0)
        return -1;

    PyArrayMethod_Spec copying = {
        .name = "lowprec_copy_number",
        .nin = 1,
        .nout = 1,
        .casting = NPY_NO_CASTING,
        .flags = NPY_METH_SUPPORTS_UNALIGNED | NPY_METH_NO_FLOATINGPOINT_ERRORS,
        .dtypes = (PyArray_DTypeMeta *[]){NULL, NULL},
        .slots = (PyType_Slot[]){{NPY_METH_unaligned_strided_loop, copy}, {0, NULL}},
    };
    PyArrayDTypeMeta_Spec spec = {
        .typeobj = &placeholder_scalar,
        .casts = (PyArrayMethod_Spec *[]){&copying, NULL},
        .slots = (PyType_Slot[]){{NPY_DT_default_descr, default_descr},
                                 {NPY_DT_ensure_canonical, canonical},
                                 {NPY_DT_common_dtype, common_dtype},
                                 {NPY_DT_setitem, set_item},
                                 {NPY_DT_getitem, get_item},
                                 {0, NULL}},
    };
    if (PyArrayInitDTypeMeta_FromSpec(&lp_weak_dtype, &spec) < 0)
        return -1;

    PyArray_Descr *descr = (PyArray_Descr *)PyArrayDescr_Type.tp_new(class, NULL, NULL);
    if (!descr)
        return -1;
    descr->elsize = sizeof(lp_number);
    descr->alignment = 1;
    lp_weak_dtype.singleton = descr;
    PyArray_ArrFuncs *functions = PyDataType_GetArrFuncs(descr);
    functions->copyswapn = copy_items;
    functions->copyswap = copy_item;
    functions->nonzero = is_nonzero;
    /* An abstract class cannot register slots, yet NumPy reads them if it is passed as dtype=. */
    lp_abstract_dtype.dt_slots = lp_weak_dtype.dt_slots;
    return 0;
}
