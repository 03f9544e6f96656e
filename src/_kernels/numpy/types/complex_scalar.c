/* The scalars of complex twins. */
#include "arith/operations/complex_algebraic.h"
#include "numpy/base/callbacks.h"
#include "numpy/base/exceptions.h"
#include "numpy/items/objects.h"
#include "numpy/items/scalar.h"
#include "numpy/loops/complex_loops.h"
#include "numpy/trace/default_float.h"

typedef struct {
    PyObject_HEAD
    char item[16];
} complex_scalar;

static lp_type *twin_of(PyObject *scalar) { return lp_twin_of_scalar_class(Py_TYPE(scalar)); }
static char *item_of(PyObject *scalar) { return ((complex_scalar *)scalar)->item; }

static PyObject *allocate(lp_type *twin) { return PyType_GenericAlloc(&twin->scalar_class, 0); }

static PyObject *from_parts(lp_type *twin, PyObject *const parts[2]) {
    PyObject *scalar = allocate(twin);
    for (int i = 0; scalar && i < 2; i++)
        if (lp_set_item(twin->part->dtype_class->singleton, parts[i],
                        item_of(scalar) + i * twin->part->format.bytes) < 0)
            Py_CLEAR(scalar);
    return scalar;
}

static PyObject *scalar_new(PyTypeObject *class, PyObject *args, PyObject *keywords) {
    lp_type *twin = lp_twin_of_scalar_class(class);
    PyObject *given[2] = {NULL, NULL};
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "|OO", (char *[]){"", "", NULL}, &given[0],
                                     &given[1]))
        return NULL;
    if (!given[0] || given[1])
        return given[1] ? from_parts(twin, given) : allocate(twin);
    return lp_scalar_or_array(twin, given[0]);
}

/* The closure is NULL for the real part. */
static PyObject *get_part(PyObject *self, void *is_imaginary) {
    lp_type *part = twin_of(self)->part;
    const int bytes = part->format.bytes;
    return lp_new_scalar(part, lp_load(bytes, item_of(self) + (is_imaginary ? bytes : 0)));
}

static PyObject *to_complex(PyObject *self, PyObject *unused LP_UNUSED) {
    return lp_get_item(twin_of(self)->dtype_class->singleton, item_of(self));
}

static lp_complex value_of(PyObject *self) {
    const lp_format *format = &twin_of(self)->part->format;
    return (lp_complex){lp_read(format, item_of(self)),
                        lp_read(format, item_of(self) + format->bytes)};
}

static PyObject *to_float(PyObject *self) {
    return lp_warn_of_complex() < 0 ? NULL : PyFloat_FromDouble(lp_to_double(value_of(self).real));
}

static PyObject *to_int(PyObject *self) {
    return lp_warn_of_complex() < 0 ? NULL : PyLong_FromDouble(lp_to_double(value_of(self).real));
}

static int is_nonzero(PyObject *self) {
    const lp_complex z = value_of(self);
    return z.real.kind != LP_ZERO || z.imag.kind != LP_ZERO;
}

static PyObject *own_str(PyObject *self) { return lp_callbacks.write_complex(self, Py_None); }

static PyObject *own_repr(PyObject *self) {
    return lp_callbacks.write_complex(self, twin_of(self)->expression);
}

static PyObject *scalar_str(PyObject *self) { return lp_write_scalar(self, own_str, PyObject_Str); }

static PyObject *scalar_repr(PyObject *self) {
    return lp_write_scalar(self, own_repr, PyObject_Repr);
}

static bool is_rounded_first(PyObject *object, const lp_type *twin) {
    return !lp_is_stochastic(&twin->part->format) &&
           (PyFloat_CheckExact(object) || PyLong_CheckExact(object) ||
            PyComplex_CheckExact(object));
}

/* A short cut past the ufunc machinery, which gives its bits. */
static PyObject *compute(lp_formula formula, const char *name, binaryfunc general, PyObject *a,
                         PyObject *b) {
    lp_type *twin = twin_of(a) ? twin_of(a) : twin_of(b);
    PyObject *const operands[] = {a, b};
    lp_complex_job job = {formula, twin ? &twin->part->format : NULL, .count = 1};
    char rounded[16];
    for (int i = 0; i < 2; i++) {
        const bool is_ours = twin && twin_of(operands[i]) == twin;
        if (!is_ours && !(twin && is_rounded_first(operands[i], twin)))
            return general(a, b);
        if (!is_ours && lp_set_item(twin->dtype_class->singleton, operands[i], rounded) < 0)
            return NULL;
        job.in[i] = (lp_run){job.format, is_ours ? item_of(operands[i]) : rounded, 0};
    }
    NpyAuxData *site;
    PyObject *result = allocate(twin);
    if (!result || lp_find_site(twin, &site) < 0) {
        Py_XDECREF(result);
        return NULL;
    }
    job.out = (lp_run){job.format, item_of(result), 0};
    const unsigned flags = lp_map_complex_and_count(job, site);
    NPY_AUXDATA_FREE(site);
    if (lp_report_flags(name, flags) < 0)
        Py_CLEAR(result);
    return result;
}

LP_DEFINE_OPERATOR(add, nb_add, LP_COMPLEX_ADD)
LP_DEFINE_OPERATOR(subtract, nb_subtract, LP_COMPLEX_SUBTRACT)
LP_DEFINE_OPERATOR(multiply, nb_multiply, LP_COMPLEX_MULTIPLY)
LP_DEFINE_OPERATOR(divide, nb_true_divide, LP_COMPLEX_DIVIDE)

static PyObject *compare(PyObject *self, PyObject *other, int comparison) {
    return PyGenericArrType_Type.tp_richcompare(self, other, comparison);
}

static PyNumberMethods arithmetic = {
    .nb_add = add,
    .nb_subtract = subtract,
    .nb_multiply = multiply,
    .nb_true_divide = divide,
    .nb_bool = is_nonzero,
    .nb_float = to_float,
    .nb_int = to_int,
};

PyTypeObject lp_abstract_complex_scalar = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.ComplexScalar",
    .tp_doc = "The base of the scalar types of lowprec's complex twins.",
    .tp_basicsize = sizeof(complex_scalar),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_as_number = &arithmetic,
    .tp_richcompare = compare,
    .tp_hash = lp_scalar_hash,
    .tp_str = scalar_str,
    .tp_repr = scalar_repr,
    .tp_methods = (PyMethodDef[]){{"__complex__", to_complex, METH_NOARGS, NULL}, {0}},
    /* The inherited ones know only NumPy's three types, and crash on any other. */
    .tp_getset = (PyGetSetDef[]){{.name = "real", .get = get_part},
                                 {.name = "imag", .get = get_part, .closure = "imag"},
                                 {.name = "__class__", .get = lp_get_class},
                                 {0}},
};

int lp_make_complex_scalar_class(lp_type *twin, const char *name) {
    lp_abstract_complex_scalar.tp_base = &PyComplexFloatingArrType_Type;
    twin->scalar_class = (PyTypeObject) {
        PyVarObject_HEAD_INIT(NULL, 0)
        .tp_name = name,
        .tp_doc =
            "A complex type whose two parts round every operation. lowprec.info describes them.",
        .tp_basicsize = sizeof(complex_scalar), .tp_flags = Py_TPFLAGS_DEFAULT,
        .tp_base = &lp_abstract_complex_scalar, .tp_new = scalar_new, .tp_free = PyObject_Free,
    };
    return PyType_Ready(&twin->scalar_class);
}
