#include "numpy/trace/route.h"

#include "numpy/base/callbacks.h"

const lp_type *lp_type_for_float;
bool lp_float_is_float64, lp_stores_float64;
uint64_t lp_route_calls;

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

typedef struct {
    PyObject_HEAD
    vectorcallfunc call;
    PyObject *function, *plan, *rounder;
    lp_shortcut shortcut;
} route;

enum {
    PYTHON_INT = 1,
    PYTHON_FLOAT = 2,
    UNKNOWN = 4,
    OURS = 8,
    INTEGERS = 16,
    OTHER_NUMPY = 32,
    FOREIGN = 64
};

static unsigned kind_of(PyObject *operand) {
    if (PyFloat_CheckExact(operand))
        return PYTHON_FLOAT;
    if (PyLong_Check(operand))
        return PYTHON_INT;
    if (PyArray_CheckExact(operand)) {
        const PyArray_Descr *descr = PyArray_DESCR((PyArrayObject *)operand);
        return lp_type_of_descr(descr)                                   ? OURS
               : PyDataType_ISINTEGER(descr) || PyDataType_ISBOOL(descr) ? INTEGERS
                                                                         : OTHER_NUMPY;
    }
    if (lp_is_our_scalar(operand))
        return OURS;
    if (PyArray_IsScalar(operand, Integer))
        return INTEGERS;
    if (PyArray_Check(operand) || PyArray_IsScalar(operand, Generic))
        return OTHER_NUMPY;
    if (PyUnicode_CheckExact(operand) || PyList_CheckExact(operand) ||
        PyTuple_CheckExact(operand) || PyComplex_CheckExact(operand))
        return UNKNOWN;
    /* The plan will meet any error again. */
    const int is_foreign = lp_callbacks.is_foreign((PyObject *)Py_TYPE(operand));
    if (is_foreign < 0)
        PyErr_Clear();
    return is_foreign ? FOREIGN : UNKNOWN;
}

static bool has_wide_array(PyObject *const args[], Py_ssize_t count) {
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *x = args[i];
        if ((PyList_CheckExact(x) || PyTuple_CheckExact(x)) && PySequence_Fast_GET_SIZE(x))
            x = PySequence_Fast_GET_ITEM(x, 0);
        if (PyArray_Check(x) && kind_of(x) == OTHER_NUMPY)
            return true;
    }
    return false;
}

static bool needs_no_plan(lp_shortcut shortcut, PyObject *const args[], Py_ssize_t count) {
    if (shortcut == LP_LIKE_MATH || shortcut == LP_LIKE_LIBRARY)
        return shortcut == LP_LIKE_MATH || !has_wide_array(args, count);
    if (shortcut == LP_LIKE_STANDARD) {
        while (count && (PyLong_Check(args[count - 1]) || PyFloat_CheckExact(args[count - 1]) ||
                         PyUnicode_Check(args[count - 1])))
            count--;
        return count == 0;
    }
    if (shortcut == LP_ALWAYS_PLAN)
        return false;
    unsigned kinds = 0;
    for (Py_ssize_t i = 0; i < count; i++)
        kinds |= kind_of(args[i]);
    if ((kinds & ~(unsigned)(PYTHON_INT | PYTHON_FLOAT)) == OURS)
        return true;
    if (shortcut == LP_LIKE_ADDITION && (kinds & ~(unsigned)PYTHON_INT) == INTEGERS)
        return true;
    return (shortcut == LP_LIKE_ADDITION || shortcut == LP_LIKE_DIVISION) && kinds < OURS;
}

static PyObject *tuple_of(PyObject *const args[], Py_ssize_t count) {
    PyObject *tuple = PyTuple_New(count);
    for (Py_ssize_t i = 0; tuple && i < count; i++)
        PyTuple_SET_ITEM(tuple, i, Py_NewRef(args[i]));
    return tuple;
}

static PyObject *ask_for_plan(const route *self, PyObject *const args[], Py_ssize_t count,
                              PyObject *names) {
    PyObject *tuple = tuple_of(args, count), *keywords = tuple ? PyDict_New() : NULL;
    int status = keywords ? 0 : -1;
    for (Py_ssize_t i = 0; status == 0 && names && i < PyTuple_GET_SIZE(names); i++)
        status = PyDict_SetItem(keywords, PyTuple_GET_ITEM(names, i), args[count + i]);
    PyObject *planned = status == 0 ? PyObject_CallFunctionObjArgs(self->plan, self->function,
                                                                   tuple, keywords, NULL)
                                    : NULL;
    Py_XDECREF(tuple);
    Py_XDECREF(keywords);
    return planned;
}

static PyObject *follow(PyObject *planned);

static PyObject *recover_by(PyObject *recover) {
    PyObject *class, *error, *traceback;
    PyErr_Fetch(&class, &error, &traceback);
    PyErr_NormalizeException(&class, &error, &traceback);
    if (traceback)
        PyException_SetTraceback(error, traceback);
    PyObject *planned = PyObject_CallOneArg(recover, error), *result = NULL;
    if (planned == Py_None)
        PyErr_Restore(Py_XNewRef(class), Py_XNewRef(error), Py_XNewRef(traceback));
    Py_XDECREF(class);
    Py_XDECREF(error);
    Py_XDECREF(traceback);
    if (planned && planned != Py_None)
        result = follow(planned);
    Py_XDECREF(planned);
    return result;
}

static PyObject *follow(PyObject *planned) {
    PyObject *function, *args, *keywords, *finish, *recover;
    if (!PyArg_ParseTuple(planned, "OO!O!OO", &function, &PyTuple_Type, &args, &PyDict_Type,
                          &keywords, &finish, &recover))
        return NULL;
    PyObject *result = PyObject_Call(function, args, keywords);
    if (!result && recover != Py_None)
        return recover_by(recover);
    if (result && finish != Py_None)
        Py_SETREF(result, PyObject_CallOneArg(finish, result));
    return result;
}

/* It takes over the result. */
static PyObject *after_python_arithmetic(const route *self, PyObject *const args[],
                                         Py_ssize_t count, PyObject *result) {
    /* An operand of the program's own class has done its arithmetic in code that is counted. */
    for (Py_ssize_t i = 0; self->shortcut != LP_LIKE_MATH && i < count; i++)
        if (!PyFloat_Check(args[i]) && !PyLong_Check(args[i]) && !PyComplex_Check(args[i]))
            return result;
    if (self->rounder) {
        PyObject *tuple = tuple_of(args, count);
        Py_SETREF(result, tuple ? PyObject_CallFunctionObjArgs(self->rounder, self->function, tuple,
                                                               result, NULL)
                                : NULL);
        Py_XDECREF(tuple);
    } else if (lp_callbacks.count_python_result() < 0) {
        Py_CLEAR(result);
    }
    return result;
}

static PyObject *call(PyObject *object, PyObject *const args[], size_t flagged, PyObject *names) {
    const route *self = (route *)object;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);
    const bool is_arithmetic = self->shortcut < LP_LIKE_LIBRARY;
    lp_route_calls++;
    if (lp_stores_float64 && !names && self->shortcut && self->shortcut <= LP_LIKE_UFUNC) {
        PyObject *result = lp_callbacks.compute_stored(
            self->function, self->shortcut, self->rounder != NULL, (PyObject **)args, count);
        if (result != Py_NotImplemented)
            return result;
        Py_DECREF(result);
    }
    if ((!names || !is_arithmetic) &&
        needs_no_plan(self->shortcut, args, count + (names ? PyTuple_GET_SIZE(names) : 0))) {
        PyObject *result = PyObject_Vectorcall(self->function, args, flagged, names);
        return result && is_arithmetic &&
                       (PyFloat_CheckExact(result) || PyComplex_CheckExact(result))
                   ? after_python_arithmetic(self, args, count, result)
                   : result;
    }
    PyObject *planned = ask_for_plan(self, args, count, names);
    if (!planned)
        return NULL;
    PyObject *result = planned == Py_None
                           ? PyObject_Vectorcall(self->function, args, flagged, names)
                           : follow(planned);
    Py_DECREF(planned);
    return result;
}

PyObject *lp_new_route(PyObject *function, PyObject *plan, lp_shortcut shortcut,
                       PyObject *rounder) {
    route *self = PyObject_New(route, &lp_route_type);
    if (!self)
        return NULL;
    self->call = call;
    self->function = Py_NewRef(function);
    self->plan = Py_NewRef(plan);
    self->shortcut = shortcut;
    self->rounder = Py_XNewRef(rounder);
    return (PyObject *)self;
}

static PyObject *call_as_method(PyObject *self, PyObject *const args[], Py_ssize_t count) {
    return call(self, args, (size_t)count, NULL);
}

PyObject *lp_as_builtin(PyObject *self) {
    static PyMethodDef definition = {"operator", (PyCFunction)(void (*)(void))call_as_method,
                                     METH_FASTCALL, NULL};
    return PyCFunction_New(&definition, self);
}

static void dealloc(PyObject *self) {
    Py_DECREF(((route *)self)->function);
    Py_DECREF(((route *)self)->plan);
    Py_XDECREF(((route *)self)->rounder);
    PyObject_Free(self);
}

/* A functools.partial may hold one, so it pickles as the route of its function. */
static PyObject *reduce(PyObject *self, PyObject *unused LP_UNUSED) {
    return Py_BuildValue("N(O)", lp_import("lowprec._core", "callee"), ((route *)self)->function);
}

/* Code that is handed a route may ask for the function's name or signature. */
static PyObject *get_attribute(PyObject *self, PyObject *name) {
    PyObject *function = ((route *)self)->function, *found = PyObject_GenericGetAttr(self, name);
    if (found || !PyErr_ExceptionMatches(PyExc_AttributeError))
        return found;
    PyErr_Clear();
    return PyUnicode_CompareWithASCIIString(name, "__wrapped__") ? PyObject_GetAttr(function, name)
                                                                 : Py_NewRef(function);
}

PyTypeObject lp_route_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.Route",
    .tp_basicsize = sizeof(route),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_vectorcall_offset = offsetof(route, call),
    .tp_call = PyVectorcall_Call,
    .tp_dealloc = dealloc,
    .tp_getattro = get_attribute,
    .tp_methods = (PyMethodDef[]){{"__reduce__", reduce, METH_NOARGS, NULL}, {0}},
};
