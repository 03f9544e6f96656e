#include "numpy/types/dtype.h"

#include <math.h>

#include "numpy/casts/casts.h"
#include "numpy/hooks/type_number.h"
#include "numpy/items/objects.h"
#include "numpy/loops/promotion.h"
#include "numpy/types/array_functions.h"

static PyArray_Descr *default_descr(PyArray_DTypeMeta *dtype) {
    return (PyArray_Descr *)Py_NewRef(dtype->singleton);
}

static PyArray_Descr *ensure_canonical(PyArray_Descr *descr) {
    return PyDataType_ISNOTSWAPPED(descr) ? (PyArray_Descr *)Py_NewRef(descr)
                                          : default_descr(NPY_DTYPE(descr));
}

static int give_integer(void *result, npy_intp value) {
    memcpy(result, &value, sizeof value);
    return 1;
}

static int give_real(void *result, const lp_format *format, double value) {
    if (isnan(value) ? !lp_has_nan(format) : isinf(value) && !lp_keeps_infinity(format))
        return 0;
    lp_store(format->bytes, result, lp_nearest_code(format, lp_from_double(value)));
    return 1;
}

static int get_constant(PyArray_Descr *descr, int constant, void *result) {
    const lp_format *format = lp_part_format_of(descr);
    if (lp_twin_of_descr(descr)) {
        if (constant != NPY_CONSTANT_zero && constant != NPY_CONSTANT_one)
            return 0;
        give_real((char *)result + format->bytes, format, 0);
    }
    switch (constant) {
    case NPY_CONSTANT_zero:
        return give_real(result, format, 0);
    case NPY_CONSTANT_one:
        return give_real(result, format, 1);
    case NPY_CONSTANT_maximum_finite:
        return give_real(result, format, format->largest);
    case NPY_CONSTANT_minimum_finite:
        return give_real(result, format, -format->largest);
    case NPY_CONSTANT_inf:
        return give_real(result, format, INFINITY);
    case NPY_CONSTANT_ninf:
        return give_real(result, format, -INFINITY);
    case NPY_CONSTANT_nan:
        return give_real(result, format, NAN);
    case NPY_CONSTANT_finfo_radix:
        return give_real(result, format, 2);
    case NPY_CONSTANT_finfo_eps:
        return give_real(result, format, ldexp(1, 1 - format->precision));
    case NPY_CONSTANT_finfo_smallest_normal:
        return give_real(result, format, format->least_normal);
    case NPY_CONSTANT_finfo_smallest_subnormal:
        return give_real(result, format,
                         format->subnormals ? format->least_subnormal : format->least_normal);
    case NPY_CONSTANT_finfo_nmant:
        return give_integer(result, format->precision - 1);
    case NPY_CONSTANT_finfo_min_exp:
        return give_integer(result, format->emin);
    case NPY_CONSTANT_finfo_max_exp:
        return give_integer(result, format->emax + 1);
    case NPY_CONSTANT_finfo_decimal_digits:
        return give_integer(result, (npy_intp)((format->precision - 1) * log10(2)));
    default:
        return 0;
    }
}

/* A byte-swapped descriptor is named like NumPy's: with ">" in front. */
static PyObject *with_byte_order(PyObject *self, PyObject *name) {
    return PyDataType_ISNOTSWAPPED((PyArray_Descr *)self) ? Py_NewRef(name)
                                                          : PyUnicode_FromFormat(">%U", name);
}

static const lp_type *type_of(PyObject *self) { return lp_type_of_descr((PyArray_Descr *)self); }

static PyObject *dtype_str(PyObject *self) {
    return with_byte_order(self, type_of(self)->dtype_name);
}

/* NumPy prints this after "dtype=". */
static PyObject *dtype_repr(PyObject *self) {
    if (PyDataType_ISNOTSWAPPED((PyArray_Descr *)self))
        return Py_NewRef(type_of(self)->expression);
    return PyUnicode_FromFormat("'>%U'", type_of(self)->dtype_name);
}

static PyObject *get_kind(PyObject *self, void *closure LP_UNUSED) {
    return PyUnicode_FromString(type_of(self)->part ? "c" : "f");
}

/* np.vectorize passes a type on as one character. These are Unicode's private ones. */
static PyObject *get_char(PyObject *self, void *closure LP_UNUSED) {
    return PyUnicode_FromOrdinal(0xe000 + ((PyArray_Descr *)self)->type_num);
}

static PyObject *get_name(PyObject *self, void *closure LP_UNUSED) {
    return Py_NewRef(type_of(self)->dtype_name);
}

static PyObject *get_str(PyObject *self, void *closure LP_UNUSED) {
    return with_byte_order(self, type_of(self)->stored_name);
}

static PyObject *get_descr(PyObject *self, void *closure) {
    return Py_BuildValue("[(sN)]", "", get_str(self, closure));
}

static PyObject *dtype_new(PyTypeObject *class, PyObject *args, PyObject *keywords) {
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "", (char *[]){NULL}))
        return NULL;
    return (PyObject *)default_descr((PyArray_DTypeMeta *)class);
}

/*
 * To C code the kind is 'V': with 'f', NumPy would describe two bytes as "<f2", and readers would
 * take them for float16. Python code sees a float, and np.save stores the name from `str`.
 */
static PyGetSetDef attributes[] = {
    {.name = "kind", .get = get_kind},   {.name = "char", .get = get_char},
    {.name = "name", .get = get_name},   {.name = "str", .get = get_str},
    {.name = "descr", .get = get_descr}, {0},
};

PyArray_DTypeMeta lp_abstract_dtype = {
    .super.ht_type =
        {
            PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.DType",
            .tp_basicsize = sizeof(_PyArray_LegacyDescr),
            .tp_flags =
                Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_DISALLOW_INSTANTIATION,
            .tp_repr = dtype_repr,
            .tp_str = dtype_str,
            .tp_getset = attributes,
        },
    .type_num = -1,
    .flags = NPY_DT_ABSTRACT,
};

int lp_init_abstract_dtype(void) {
    PyTypeObject *class = &lp_abstract_dtype.super.ht_type;
    Py_SET_TYPE(class, &PyArrayDTypeMeta_Type);
    class->tp_base = &PyArrayDescr_Type;
    return PyType_Ready(class);
}

static PyObject *new_static_class(const char *name) {
    PyTypeObject *class = PyMem_RawCalloc(1, (size_t)PyArrayDTypeMeta_Type.tp_basicsize);
    if (!class)
        return PyErr_NoMemory();
    *class = (PyTypeObject) {
        PyVarObject_HEAD_INIT(&PyArrayDTypeMeta_Type, 0)
        .tp_name = name, .tp_basicsize = sizeof(_PyArray_LegacyDescr),
        .tp_flags = Py_TPFLAGS_DEFAULT, .tp_base = &lp_abstract_dtype.super.ht_type,
        .tp_new = dtype_new,
    };
    return PyType_Ready(class) < 0 ? NULL : (PyObject *)class;
}

/* From NumPy 2.6, which needs Python 3.12, a DType tells its kind by a base that is a heap type. */
static PyObject *new_class(const char *name, bool is_twin LP_UNUSED) {
#if PY_VERSION_HEX >= 0x030c0000
    PyObject *kind = lp_import("numpy.dtypes",
                               is_twin ? "ComplexFloatingAbstractDType" : "FloatingAbstractDType");
    if (kind) {
        PyType_Spec spec = {name, sizeof(_PyArray_LegacyDescr), 0,
                            Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE,
                            (PyType_Slot[]){{Py_tp_new, dtype_new}, {0, NULL}}};
        PyObject *bases = Py_BuildValue("ON", &lp_abstract_dtype, kind);
        PyObject *class =
            bases ? PyType_FromMetaclass(&PyArrayDTypeMeta_Type, NULL, &spec, bases) : NULL;
        Py_XDECREF(bases);
        return class;
    }
    PyErr_Clear();
#endif
    return new_static_class(name);
}

int lp_make_dtype_class(lp_type *type, const char *name) {
    if (!(type->dtype_class = (PyArray_DTypeMeta *)new_class(name, type->part)))
        return -1;
    type->dtype_class->scalar_type = &type->scalar_class;

    PyArray_ArrFuncs functions;
    lp_fill_array_functions(&functions, type, lp_type_count);
    const int bytes = lp_format_of_parts(type)->bytes;
    PyArray_DescrProto prototype = {
        PyObject_HEAD_INIT(&PyArrayDescr_Type).typeobj = &type->scalar_class,
        .kind = 'V',
        .type = 'z', /* no type of NumPy's has this character */
        .byteorder = bytes == 1 ? '|' : '=',
        .elsize = type->part ? 2 * bytes : bytes,
        .alignment = bytes,
        .fields = Py_None, /* if NULL, unpickling would change the shared descriptor in place */
        .f = &functions,
    };
    PyArrayDTypeMeta_Spec spec = {
        .typeobj = &type->scalar_class,
        .flags = NPY_DT_NUMERIC,
        .casts = lp_make_cast_specs(type),
        .slots = (PyType_Slot[]){{NPY_DT_default_descr, default_descr},
                                 {NPY_DT_ensure_canonical, ensure_canonical},
                                 {NPY_DT_common_dtype, lp_common_dtype},
                                 {NPY_DT_getitem, lp_get_item},
                                 {NPY_DT_setitem, lp_set_item},
                                 {NPY_DT_get_constant, get_constant},
                                 {0, NULL}},
    };
    const int status =
        spec.casts ? lp_init_numbered_dtype(type->dtype_class, &spec, &prototype) : -1;
    PyMem_Free(spec.casts);
    return status;
}
