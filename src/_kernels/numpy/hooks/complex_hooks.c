#include "numpy/hooks/complex_hooks.h"

#include "numpy/hooks/methods.h"
#include "numpy/loops/promotion.h"

/* Both take two operands, and a correlation its mode. */
#define MOST_ARGUMENTS 3

/* By the place of the operand to conjugate: first for vdot, second for correlate. */
static lp_wrapping wrappings[2];

/* A new reference to the operands' common type if that is a twin. NumPy reports any error. */
static PyArray_Descr *common_twin(PyObject *const operands[]) {
    if (PyArray_Check(operands[0]) && PyArray_Check(operands[1]) &&
        !lp_twin_of_descr(PyArray_DESCR((PyArrayObject *)operands[0])) &&
        !lp_twin_of_descr(PyArray_DESCR((PyArrayObject *)operands[1])))
        return NULL;
    PyArray_Descr *first = PyArray_DescrFromObject(operands[0], NULL);
    PyArray_Descr *common = first ? PyArray_DescrFromObject(operands[1], first) : NULL;
    Py_XDECREF(first);
    if (common && !lp_twin_of_descr(common))
        Py_CLEAR(common);
    if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear();
    return common;
}

static PyObject *call_conjugating(int place, PyObject *self, PyObject *const args[],
                                  Py_ssize_t count, PyObject *names) {
    const Py_ssize_t total = count + (names ? PyTuple_GET_SIZE(names) : 0);
    PyArray_Descr *twin = count >= 2 && total <= MOST_ARGUMENTS ? common_twin(args) : NULL;
    if (!twin)
        return PyErr_Occurred() ? NULL
                                : lp_call_original(&wrappings[place], self, args, count, names);
    PyObject *changed[MOST_ARGUMENTS];
    memcpy(changed, args, (size_t)total * sizeof *args);
    PyObject *array = PyArray_FromAny(args[place], twin, 0, 0, NPY_ARRAY_ENSUREARRAY, NULL);
    changed[place] = array ? PyArray_Conjugate((PyArrayObject *)array, NULL) : NULL;
    PyObject *result =
        changed[place] ? lp_call_original(&wrappings[place], self, changed, count, names) : NULL;
    Py_XDECREF(array);
    Py_XDECREF(changed[place]);
    return result;
}

static PyObject *vdot_wrapper(PyObject *self, PyObject *const args[], Py_ssize_t count) {
    return call_conjugating(0, self, args, count, NULL);
}

static PyObject *correlate_wrapper(PyObject *self, PyObject *const args[], Py_ssize_t count,
                                   PyObject *names) {
    return call_conjugating(1, self, args, count, names);
}

void lp_hook_conjugates(PyObject *vdot, PyObject *correlate) {
    lp_wrap(vdot, METH_FASTCALL, &wrappings[0], (void (*)(void))vdot_wrapper);
    lp_wrap(correlate, LP_WITH_KEYWORDS, &wrappings[1], (void (*)(void))correlate_wrapper);
}

static PyArrayDTypeMeta_CommonDType *original_common_dtype;

/* NumPy would ask the twin about complex64, which it must not win over. */
static PyArray_DTypeMeta *common_with_python_complex(PyArray_DTypeMeta *self,
                                                     PyArray_DTypeMeta *other) {
    return lp_twin_of_class(other) ? (PyArray_DTypeMeta *)Py_NewRef(Py_NotImplemented)
                                   : original_common_dtype(self, other);
}

void lp_hook_python_complex(void) {
    /* Slots lie in the order of their numbers, as one of our own types shows. */
    PyArrayDTypeMeta_CommonDType **ours = lp_types[0]->dtype_class->dt_slots;
    PyArrayDTypeMeta_CommonDType **theirs = PyArray_PyComplexDType.dt_slots;
    if (ours[NPY_DT_common_dtype - 1] != lp_common_dtype)
        return;
    original_common_dtype = theirs[NPY_DT_common_dtype - 1];
    theirs[NPY_DT_common_dtype - 1] = common_with_python_complex;
}

/* A wrapper's closure is the definition that it stands in for. */
static PyGetSetDef original_parts[2], wrapped_parts[2];

static PyObject *get_part(PyObject *self, void *closure) {
    const PyGetSetDef *original = closure;
    PyArray_Descr *whole = PyArray_DESCR((PyArrayObject *)self);
    if (!lp_twin_of_descr(whole))
        return original->get(self, original->closure);
    PyArray_Descr *descr = lp_new_part_descr(whole);
    const int offset = lp_offset_of_part(whole, (int)(original - original_parts));
    return descr ? PyArray_GetField((PyArrayObject *)self, descr, offset) : NULL;
}

static int set_part(PyObject *self, PyObject *value, void *closure) {
    const PyGetSetDef *original = closure;
    if (!value || !lp_twin_of_descr(PyArray_DESCR((PyArrayObject *)self)))
        return original->set(self, value, original->closure);
    PyObject *view = get_part(self, closure);
    const int status = view ? PyArray_CopyObject((PyArrayObject *)view, value) : -1;
    Py_XDECREF(view);
    return status;
}

int lp_hook_parts(void) {
    static const char *const names[] = {"real", "imag"};
    for (int part = 0; part < 2; part++) {
        PyObject *attribute = PyObject_GetAttrString((PyObject *)&PyArray_Type, names[part]);
        if (!attribute)
            return -1;
        if (Py_IS_TYPE(attribute, &PyGetSetDescr_Type)) {
            PyGetSetDef **definition = &((PyGetSetDescrObject *)attribute)->d_getset;
            original_parts[part] = **definition;
            wrapped_parts[part] = (PyGetSetDef){names[part], get_part, set_part,
                                                original_parts[part].doc, &original_parts[part]};
            *definition = &wrapped_parts[part];
        }
        Py_DECREF(attribute);
    }
    return 0;
}
