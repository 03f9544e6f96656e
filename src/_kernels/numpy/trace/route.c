#include "numpy/trace/route.h"

#include "numpy/base/type.h"

typedef struct {
    PyObject_HEAD
    vectorcallfunc call;
    PyObject *function, *plan;
    lp_shortcut shortcut;
} route;

enum { PYTHON_INT = 1, PYTHON_FLOAT = 2, UNKNOWN = 4, OURS = 8, INTEGERS = 16, OTHER_NUMPY = 32 };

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
    return PyArray_Check(operand) || PyArray_IsScalar(operand, Generic) ? OTHER_NUMPY : UNKNOWN;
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
    if (shortcut == LP_LIKE_ISINSTANCE)
        return count > 0 && !lp_is_our_scalar(args[0]);
    unsigned kinds = 0;
    for (Py_ssize_t i = 0; shortcut != LP_ALWAYS_PLAN && i < count; i++)
        kinds |= kind_of(args[i]);
    if ((kinds & ~(unsigned)(PYTHON_INT | PYTHON_FLOAT)) == OURS)
        return true;
    if (shortcut == LP_LIKE_ADDITION && (kinds & ~(unsigned)PYTHON_INT) == INTEGERS)
        return true;
    return (shortcut == LP_LIKE_ADDITION || shortcut == LP_LIKE_DIVISION) && kinds < OURS;
}

static PyObject *ask_for_plan(const route *self, PyObject *const args[], Py_ssize_t count,
                              PyObject *names) {
    PyObject *tuple = PyTuple_New(count), *keywords = tuple ? PyDict_New() : NULL;
    int status = keywords ? 0 : -1;
    for (Py_ssize_t i = 0; status == 0 && i < count; i++)
        PyTuple_SET_ITEM(tuple, i, Py_NewRef(args[i]));
    for (Py_ssize_t i = 0; status == 0 && names && i < PyTuple_GET_SIZE(names); i++)
        status = PyDict_SetItem(keywords, PyTuple_GET_ITEM(names, i), args[count + i]);
    PyObject *planned = status == 0 ? PyObject_CallFunctionObjArgs(self->plan, self->function,
                                                                   tuple, keywords, NULL)
                                    : NULL;
    Py_XDECREF(tuple);
    Py_XDECREF(keywords);
    return planned;
}

static PyObject *follow(PyObject *planned) {
    PyObject *function, *args, *keywords, *finish;
    if (!PyArg_ParseTuple(planned, "OO!O!O", &function, &PyTuple_Type, &args, &PyDict_Type,
                          &keywords, &finish))
        return NULL;
    PyObject *result = PyObject_Call(function, args, keywords);
    if (result && finish != Py_None)
        Py_SETREF(result, PyObject_CallOneArg(finish, result));
    return result;
}

static PyObject *call(PyObject *object, PyObject *const args[], size_t flagged, PyObject *names) {
    const route *self = (route *)object;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);
    if (self->shortcut == LP_LIKE_LIBRARY
            ? !has_wide_array(args, count + (names ? PyTuple_GET_SIZE(names) : 0))
            : !names && needs_no_plan(self->shortcut, args, count))
        return PyObject_Vectorcall(self->function, args, flagged, names);
    PyObject *planned = ask_for_plan(self, args, count, names);
    if (!planned)
        return NULL;
    PyObject *result = planned == Py_None
                           ? PyObject_Vectorcall(self->function, args, flagged, names)
                           : follow(planned);
    Py_DECREF(planned);
    return result;
}

PyObject *lp_new_route(PyObject *function, PyObject *plan, lp_shortcut shortcut) {
    route *self = PyObject_New(route, &lp_route_type);
    if (!self)
        return NULL;
    self->call = call;
    self->function = Py_NewRef(function);
    self->plan = Py_NewRef(plan);
    self->shortcut = shortcut;
    return (PyObject *)self;
}

static void dealloc(PyObject *self) {
    Py_DECREF(((route *)self)->function);
    Py_DECREF(((route *)self)->plan);
    PyObject_Free(self);
}

/* A functools.partial may hold one, so it pickles as the route of its function. */
static PyObject *reduce(PyObject *self, PyObject *unused LP_UNUSED) {
    return Py_BuildValue("N(O)", lp_import("lowprec._core", "callee"), ((route *)self)->function);
}

PyTypeObject lp_route_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "lowprec._core.Route",
    .tp_basicsize = sizeof(route),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_vectorcall_offset = offsetof(route, call),
    .tp_call = PyVectorcall_Call,
    .tp_dealloc = dealloc,
    .tp_methods = (PyMethodDef[]){{"__reduce__", reduce, METH_NOARGS, NULL}, {0}},
};
