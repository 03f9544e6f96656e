#include "numpy/trace/default_float.h"

const lp_type *lp_type_for_float;
bool lp_float_is_float64;

/* isinstance, match and singledispatch all ask for this, in libraries too. */
PyObject *lp_get_class(PyObject *scalar, void *closure LP_UNUSED) {
    const lp_type *type = lp_type_around(Py_TYPE(scalar));
    return Py_NewRef(type == lp_type_for_float                       ? &PyDoubleArrType_Type
                     : type->part && type->part == lp_type_for_float ? &PyCDoubleArrType_Type
                                                                     : Py_TYPE(scalar));
}

PyObject *lp_write_scalar(PyObject *scalar, reprfunc ours, reprfunc numpys) {
    PyObject *class = lp_get_class(scalar, NULL);
    Py_DECREF(class);
    if (!lp_float_is_float64 || class == (PyObject *)Py_TYPE(scalar))
        return ours(scalar);
    PyArray_Descr *descr = PyArray_DescrFromTypeObject(class);
    PyObject *plain = descr ? PyArray_Scalar(scalar + 1, descr, NULL) : NULL;
    PyObject *text = plain ? numpys(plain) : NULL;
    Py_XDECREF(plain);
    Py_XDECREF(descr);
    return text;
}
