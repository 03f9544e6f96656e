#include "numpy/loops/promotion.h"

#include "numpy/base/callbacks.h"
#include "numpy/items/weak.h"
#include "numpy/loops/comparands.h"
#include "numpy/loops/complex_table.h"

static bool is_python_real(const PyArray_DTypeMeta *dtype) {
    return dtype == &PyArray_PyFloatDType || dtype == &PyArray_PyLongDType;
}

static bool is_python_number(const PyArray_DTypeMeta *dtype) {
    return is_python_real(dtype) || dtype == &PyArray_PyComplexDType;
}

/* The narrower of float32 and float64 that holds the format. */
static PyArray_DTypeMeta *holder_of(const lp_format *format) {
    return lp_format_holds(&lp_float32, format) ? &PyArray_FloatDType : &PyArray_DoubleDType;
}

/* Takes over the message, which may be NULL. */
static void raise_promotion_error(PyObject *message) {
    PyObject *error = message ? lp_import("numpy.exceptions", "DTypePromotionError") : NULL;
    if (error)
        PyErr_SetObject(error, message);
    Py_XDECREF(message);
    Py_XDECREF(error);
}

static PyArray_DTypeMeta *refuse(const lp_type *a, const lp_type *b, const char *reason) {
    raise_promotion_error(
        PyUnicode_FromFormat("%U and %U have no common type: %s. Cast one operand with astype, or "
                             "pass dtype= to say how the result should round.",
                             a->expression, b->expression, reason));
    return NULL;
}

static PyArray_DTypeMeta *common_of_ours(lp_type *a, lp_type *b) {
    if (!lp_same_options(&a->format, &b->format))
        return refuse(a, b, "their rounding options differ");
    if (lp_format_holds(&a->format, &b->format))
        return NPY_DT_NewRef(a->dtype_class);
    if (lp_format_holds(&b->format, &a->format))
        return NPY_DT_NewRef(b->dtype_class);
    if (a->format.rounding != LP_NEAREST_EVEN)
        return refuse(a, b, "neither holds the other");
    return PyArray_CommonDType(holder_of(&a->format), holder_of(&b->format));
}

/* A type takes the place of the NumPy float of its width, or of float16 for one byte. */
bool lp_wins_over(const lp_format *format, const PyArray_DTypeMeta *other) {
    const int number = other->type_num, width = LP_MAX(format->bytes, 2);
    if (number == NPY_HALF || number == NPY_BOOL)
        return true;
    if (!PyTypeNum_ISINTEGER(number) && number != NPY_FLOAT && number != NPY_DOUBLE)
        return false;
    /* If it won over a count that it cannot hold, a mean would divide by a rounded count. */
    return PyDataType_ELSIZE(other->singleton) < width ||
           lp_format_holds(format, number == NPY_FLOAT ? &lp_float32 : &lp_float64);
}

/* Numbers of NumPy's, and of packages such as ml_dtypes. */
static bool is_foreign_number(const PyArray_DTypeMeta *dtype) {
    const int number = dtype->type_num;
    return number >= 0 && (PyTypeNum_ISNUMBER(number) || PyTypeNum_ISUSERDEF(number));
}

static bool is_number(const PyArray_DTypeMeta *dtype) {
    return lp_type_of_class(dtype) || is_foreign_number(dtype) || is_python_number(dtype);
}

/* A new reference to the complex type with these parts. It may make a twin. */
static PyArray_DTypeMeta *complex_of(PyArray_DTypeMeta *part) {
    if (!lp_type_of_class(part))
        return PyArray_CommonDType(part, &PyArray_CFloatDType);
    PyObject *twin = lp_callbacks.find_twin((PyObject *)&lp_type_of_class(part)->scalar_class);
    Py_XDECREF(twin); /* it lives for ever */
    return twin ? NPY_DT_NewRef(lp_twin_of_scalar_class((PyTypeObject *)twin)->dtype_class) : NULL;
}

/* The parts promote as real numbers do. */
static PyArray_DTypeMeta *common_with_twin(PyArray_DTypeMeta *twin, PyArray_DTypeMeta *other) {
    if (!is_number(other))
        return (PyArray_DTypeMeta *)Py_NewRef(
            PyTypeNum_ISSTRING(other->type_num) ? (PyObject *)other : Py_NotImplemented);
    PyArray_DTypeMeta *part = PyArray_CommonDType(lp_part_of_class(twin), lp_part_of_class(other));
    PyArray_DTypeMeta *common = part == lp_part_of_class(twin) ? NPY_DT_NewRef(twin)
                                : part                         ? complex_of(part)
                                                               : NULL;
    Py_XDECREF(part);
    return common;
}

PyArray_DTypeMeta *lp_common_dtype(PyArray_DTypeMeta *self, PyArray_DTypeMeta *other) {
    lp_type *type = lp_type_of_class(self);
    if (type->part)
        return common_with_twin(self, other);
    /* NumPy then asks the twin, about any further operands too. */
    if (lp_twin_of_class(other))
        return (PyArray_DTypeMeta *)Py_NewRef(Py_NotImplemented);
    if (lp_type_of_class(other))
        return common_of_ours(type, lp_type_of_class(other));
    if (is_python_real(other) || lp_wins_over(&type->format, other))
        return NPY_DT_NewRef(self);
    if (PyTypeNum_ISSTRING(other->type_num))
        return NPY_DT_NewRef(other);
    if (!is_foreign_number(other) && other != &PyArray_PyComplexDType)
        return (PyArray_DTypeMeta *)Py_NewRef(Py_NotImplemented);
    return PyArray_CommonDType(
        type->format.bytes == 8 ? &PyArray_DoubleDType : holder_of(&type->format), other);
}

/* NumPy would bury a DTypePromotionError, and its advice, under "no loop". */
static void surface_error(void) {
    if (!PyErr_ExceptionMatches(PyExc_TypeError))
        return;
    PyObject *class, *error, *traceback;
    PyErr_Fetch(&class, &error, &traceback);
    PyErr_NormalizeException(&class, &error, &traceback);
    PyErr_Format(PyExc_TypeError, "%S", error);
    Py_XDECREF(class);
    Py_XDECREF(error);
    Py_XDECREF(traceback);
}

/* Whether it takes the other operands' type. A Python complex widens a real type. */
static bool is_weak(const PyArray_DTypeMeta *dtype, bool beside_twin) {
    return beside_twin ? is_python_number(dtype) : is_python_real(dtype);
}

static bool has_twin(const lp_ufunc *row, PyArray_DTypeMeta *const operands[]) {
    bool found = false;
    for (int i = 0; row->inputs[i]; i++)
        found |= lp_twin_of_class(operands[i]) != NULL;
    return found;
}

/* The common type of all operands but an exponent. Python numbers come last, since they are weak.
 */
static PyArray_DTypeMeta *common_operand(const lp_ufunc *row, PyArray_DTypeMeta *const operands[]) {
    PyArray_DTypeMeta *strong = NULL, *common = NULL;
    bool mixed = false;
    for (int i = 0; row->inputs[i]; i++) {
        if (row->inputs[i] == 'r' && !is_weak(operands[i], has_twin(row, operands))) {
            mixed |= strong && strong != operands[i];
            strong = operands[i];
        }
    }
    for (int weak = 0; weak < 2; weak++) {
        for (int i = 0; row->inputs[i]; i++) {
            PyArray_DTypeMeta *next = operands[i];
            if (row->inputs[i] != 'r' || is_python_number(next) != weak)
                continue;
            /* A mixed comparison rounds neither side. */
            if (mixed && lp_compares(row) && lp_type_of_class(next)) {
                const bool is_single =
                    holder_of(lp_format_of_parts(lp_type_of_class(next))) == &PyArray_FloatDType;
                next = !lp_twin_of_class(next) ? holder_of(lp_format_of_class(next))
                       : is_single             ? &PyArray_CFloatDType
                                               : &PyArray_CDoubleDType;
            }
            Py_XSETREF(common, common ? PyArray_CommonDType(common, next) : NPY_DT_NewRef(next));
            if (!common) {
                surface_error();
                return NULL;
            }
        }
    }
    return common;
}

/* The type that a call computes in. A dtype= names that of the result, which for abs is real. */
static PyArray_DTypeMeta *working_type(const lp_ufunc *row, PyArray_DTypeMeta *wanted,
                                       PyArray_DTypeMeta *const operands[]) {
    if (row->outputs[0] != 'r' || !wanted)
        return common_operand(row, operands);
    const bool takes_modulus =
        lp_is_complex(operands[0]) && lp_complex_row(row) && lp_complex_row(row)->is_real;
    return takes_modulus && !lp_is_complex(wanted) ? complex_of(wanted) : NPY_DT_NewRef(wanted);
}

/* A cast to the loop's signed integer would wrap these round. */
static bool has_unsigned_exponent(const lp_ufunc *row, PyArray_DTypeMeta *const operands[]) {
    const char *role = strchr(row->inputs, 'i');
    const int number = role ? operands[role - row->inputs]->type_num : -1;
    return number == NPY_UINT64 || number == NPY_ULONGLONG;
}

static int promote_numbers(const lp_ufunc *row, int inputs, PyArray_DTypeMeta *const signature[],
                           PyArray_DTypeMeta *promoted[]) {
    if (has_unsigned_exponent(row, promoted)) {
        PyErr_Format(PyExc_TypeError, "%s takes no uint64 exponent. Cast it to int64.", row->name);
        return -1;
    }
    PyArray_DTypeMeta *common = working_type(row, signature[inputs], promoted);
    /* As comparands.h says, and here the other operand is cast too. */
    if (common && lp_compares(row) && has_twin(row, promoted) &&
        PyTypeNum_ISCOMPLEX(common->type_num))
        Py_SETREF(common, complex_of(lp_comparand_for(lp_part_of_class(common))));
    if (!common)
        return -1;
    const lp_type *type = lp_type_of_class(common);
    const bool is_twin = lp_twin_of_class(common);
    if (is_twin && !lp_complex_row(row)) {
        PyErr_Format(PyExc_TypeError,
                     "%s takes no complex numbers, such as those of %U. Give it .real or abs().",
                     row->name, type->expression);
        Py_DECREF(common);
        return -1;
    }
    bool keeps_numbers =
        type && !row->product && lp_sees_exact_numbers(lp_format_of_parts(type), lp_compares(row));
    bool all_weak = true;
    for (int i = 0; i < inputs; i++)
        all_weak &= row->inputs[i] != 'r' || is_weak(promoted[i], is_twin);

    for (int i = 0; i < inputs; i++) {
        if (signature[i])
            continue;
        if (row->inputs[i] == 'i')
            promoted[i] = promoted[i] == &PyArray_IntDType ? promoted[i] : &PyArray_Int64DType;
        else if (keeps_numbers && !all_weak && is_weak(promoted[i], is_twin))
            promoted[i] = lp_weak_dtype_for(type);
        else if (lp_compares(row) && lp_type_of_class(promoted[i]))
            promoted[i] = lp_comparand_for(common);
        else
            promoted[i] = common;
    }
    /* DType classes that have loops live for ever. */
    Py_DECREF(common);
    return 0;
}

int lp_promote(PyObject *ufunc, PyArray_DTypeMeta *const operands[],
               PyArray_DTypeMeta *const signature[], PyArray_DTypeMeta *promoted[]) {
    const int inputs = ((PyUFuncObject *)ufunc)->nin, count = ((PyUFuncObject *)ufunc)->nargs;
    bool ours = false, numbers = true;
    for (int i = 0; i < count; i++) {
        /* A reduction leaves its first operand open. */
        promoted[i] = i == 0 && !operands[0] ? operands[1] : operands[i];
        ours |= lp_type_of_class(promoted[i]) != NULL;
        numbers &= i >= inputs || is_number(promoted[i]) || promoted[i]->type_num == NPY_OBJECT;
    }
    if (ours && !numbers) {
        raise_promotion_error(PyUnicode_FromString(
            "lowprec types combine only with numbers. Cast with astype(float) first."));
        return -1;
    }
    /* Operands that come back unchanged are left to NumPy. */
    if (ours && promote_numbers(lp_row_of_ufunc(ufunc), inputs, signature, promoted) < 0)
        return -1;
    for (int i = 0; i < count; i++)
        Py_XINCREF(promoted[i]);
    return 0;
}
