#include "numpy/hooks/foreign_promoters.h"

#include "numpy/items/weak.h"
#include "numpy/loops/promotion.h"
#include "numpy/loops/ufunc_table.h"

static PyArrayMethod_PromoterFunction *catch_alls[LP_MAX_UFUNCS];

static int promote_either(PyObject *ufunc, PyArray_DTypeMeta *const operands[],
                          PyArray_DTypeMeta *const signature[], PyArray_DTypeMeta *promoted[]) {
    bool theirs = operands[0] != NULL; /* np.dtype matches no reduction */
    for (int i = 0; i < ((PyUFuncObject *)ufunc)->nargs; i++)
        theirs &= !lp_type_of_class(operands[i]);
    return (theirs ? catch_alls[lp_row_of_ufunc(ufunc) - lp_ufunc_table]
                   : lp_promote)(ufunc, operands, signature, promoted);
}

/* An entry is NumPy's pair of a pattern and a promoter or loop. */
static PyObject *class_in(PyObject *entry, int argument) {
    return PyTuple_GET_ITEM(PyTuple_GET_ITEM(entry, 0), argument);
}

/* The old pattern may be a key of NumPy's, so it is replaced and not changed. */
static int substitute(PyObject *entry, PyObject *old, PyObject *new) {
    PyObject *before = PyTuple_GET_ITEM(entry, 0), *after = PyTuple_New(PyTuple_GET_SIZE(before));
    if (!after)
        return -1;
    for (int i = 0; i < PyTuple_GET_SIZE(before); i++)
        PyTuple_SET_ITEM(after, i, Py_NewRef(class_in(entry, i) == old ? new : class_in(entry, i)));
    PyTuple_SET_ITEM(entry, 0, after);
    Py_DECREF(before);
    return 0;
}

/*
 * None matches what np.dtype does, and ranks last. But a pattern of nothing else ties with the one
 * that we have for dtype=, so theirs takes on both jobs, and ours is made to match no call.
 */
static int demote(int row, PyObject *entries) {
    const int inputs = ((PyUFuncObject *)lp_ufuncs[row])->nin;
    PyObject *any = (PyObject *)&PyArrayDescr_Type, *ours = (PyObject *)&lp_abstract_dtype;
    PyObject *catch_all = NULL, *for_output = NULL;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(entries); i++) {
        PyObject *entry = PyList_GET_ITEM(entries, i);
        if (class_in(entry, inputs) == ours)
            for_output = entry;
        if (class_in(entry, 0) == any && class_in(entry, inputs - 1) == any)
            catch_all = entry;
        if (class_in(entry, 0) == any && substitute(entry, any, Py_None) < 0)
            return -1;
    }
    if (!catch_all || !for_output)
        return 0;
    PyObject *theirs = PyTuple_GET_ITEM(catch_all, 1);
    PyObject *either = PyCapsule_New(promote_either, LP_PROMOTER_CAPSULE, NULL);
    if (!either || !(catch_alls[row] = PyCapsule_GetPointer(theirs, LP_PROMOTER_CAPSULE))) {
        Py_XDECREF(either);
        return -1;
    }
    PyTuple_SET_ITEM(catch_all, 1, either);
    Py_DECREF(theirs);
    return substitute(for_output, Py_None, (PyObject *)&lp_weak_dtype);
}

int lp_demote_catch_all_promoters(void) {
    int status = 0;
    for (int row = 0; status == 0 && row < lp_ufunc_count; row++) {
        if (!lp_ufuncs[row])
            continue;
        /* A list in NumPy 2.4, and a dict from 2.5. */
        PyObject *loops = ((PyUFuncObject *)lp_ufuncs[row])->_loops;
        PyObject *entries = PyDict_Check(loops) ? PyDict_Values(loops) : PySequence_List(loops);
        status = entries ? demote(row, entries) : -1;
        Py_XDECREF(entries);
    }
    return status;
}
