#include "numpy/running/route.h"

#include "numpy/items/scalar.h"
#include "numpy/running/direct.h"
#include "numpy/trace/watch.h"

bool lp_stores_float64;
uint64_t lp_route_calls;

typedef struct {
    PyObject_HEAD
    vectorcallfunc call;
    PyObject *function, *planner, *rounder;
    lp_shortcut shortcut;
    const lp_ufunc *row;
    /* For an operator: its slots in Python's integers, Python's floats and our scalars. */
    binaryfunc on_integers, on_floats, on_ours;
    bool in_place;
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
    PyObject *planned =
        status == 0 ? lp_callbacks.plan(self->planner, self->function, tuple, keywords) : NULL;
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
    PyObject *const *parts = PySequence_Fast_ITEMS(planned);
    PyObject *finish = parts[3], *recover = parts[4];
    PyObject *result = PyObject_Call(parts[0], parts[1], parts[2]);
    if (!result && recover != Py_None)
        return recover_by(recover);
    if (result && finish != Py_None)
        Py_SETREF(result, PyObject_CallOneArg(finish, result));
    return result;
}

static PyObject *rounded(const route *self, PyObject *const args[], Py_ssize_t count,
                         PyObject *result) {
    lp_place *place;
    if (lp_callbacks.find_place(&place) < 0)
        return NULL;
    if (place && place->rounds_python) {
        place->work++;
        if (place->is_plain)
            return lp_count_operations(place->type, 1) < 0 ? NULL : Py_NewRef(result);
        if (PyFloat_CheckExact(result) && self->row && count == lp_inputs_of(self->row)) {
            PyObject *redone =
                lp_redo_python_arithmetic(self->row, place->type, args, PyFloat_AS_DOUBLE(result));
            if (redone || PyErr_Occurred())
                return redone;
        }
    }
    PyObject *tuple = tuple_of(args, count);
    Py_XSETREF(tuple, tuple ? PyObject_CallFunctionObjArgs(self->rounder, self->function, tuple,
                                                           result, NULL)
                            : NULL);
    return tuple;
}

/* It takes over the result. */
static PyObject *after_python_arithmetic(const route *self, PyObject *const args[],
                                         Py_ssize_t count, PyObject *result) {
    if (!result || !(PyFloat_CheckExact(result) || PyComplex_CheckExact(result)))
        return result;
    /* An operand of the program's own class has done its arithmetic in code that is counted. */
    for (Py_ssize_t i = 0; self->shortcut != LP_LIKE_MATH && i < count; i++)
        if (!PyFloat_CheckExact(args[i]) && !PyLong_Check(args[i]) && !PyFloat_Check(args[i]) &&
            !PyComplex_Check(args[i]))
            return result;
    if (self->rounder)
        Py_SETREF(result, rounded(self, args, count, result));
    else if (lp_callbacks.count_python_result() < 0)
        Py_CLEAR(result);
    return result;
}

/* `size` is that of the largest array, or 0 for numbers. */
static PyObject *compute_at(const route *self, lp_place *place, PyObject *const args[],
                            Py_ssize_t count, size_t size) {
    /* Without a rounder, an operator's result goes straight into a count or an index. */
    const bool is_count = !self->rounder && self->shortcut != LP_LIKE_UFUNC && !size;
    size = LP_MAX(size, 1);
    if (is_count && lp_callbacks.count_python_result() < 0)
        return NULL;
    if (is_count || place->is_plain) {
        PyObject *result = PyObject_Vectorcall(self->function, args, (size_t)count, NULL);
        if (!result || is_count)
            return result;
        if (PyArray_Check(result))
            size = LP_MAX(size, (size_t)PyArray_SIZE((PyArrayObject *)result));
        place->work += size;
        if (lp_count_operations(place->type, size) < 0)
            Py_CLEAR(result);
        return result;
    }
    PyObject *result = lp_compute_stored(self->row, place, args, self->in_place);
    return result || PyErr_Occurred()
               ? result
               : lp_callbacks.compute_stored(self->function, place, (PyObject **)args, count, size);
}

/* Elementwise arithmetic on values that are stored in float64. It may decline, as in direct.h. */
static PyObject *on_stored(const route *self, PyObject *const args[], Py_ssize_t count) {
    const bool is_ufunc = self->shortcut == LP_LIKE_UFUNC;
    bool has_floats = false, has_numpys = false, has_arrays = false;
    size_t size = 1;
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *x = args[i];
        const bool is_array = PyArray_CheckExact(x);
        const bool is_stored = is_array ? PyArray_DESCR((PyArrayObject *)x) == lp_storage()
                                        : Py_TYPE(x) == &PyDoubleArrType_Type;
        const bool is_pythons = PyFloat_CheckExact(x) || PyLong_CheckExact(x);
        if (!is_stored && !is_pythons && (is_array || !PyArray_IsScalar(x, Integer)))
            return NULL;
        has_floats |= is_stored || PyFloat_CheckExact(x);
        has_numpys |= !is_pythons;
        has_arrays |= is_array;
        size = is_array ? LP_MAX(size, (size_t)PyArray_SIZE((PyArrayObject *)x)) : size;
    }
    lp_place *place;
    if (!has_floats || !(is_ufunc || has_numpys) || lp_callbacks.find_place(&place) < 0 || !place)
        return NULL;
    /* Another thread may end the run while NumPy works. */
    Py_INCREF(place->owner);
    PyObject *result = compute_at(self, place, args, count, has_arrays ? size : 0);
    Py_DECREF(place->owner);
    return result;
}

static PyObject *call(PyObject *object, PyObject *const args[], size_t flagged, PyObject *names) {
    const route *self = (route *)object;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);
    const bool is_arithmetic = self->shortcut < LP_LIKE_LIBRARY;
    const bool is_elementwise = self->row && !names && count == lp_inputs_of(self->row);
    PyObject *result;
    lp_route_calls++;
    if (self->shortcut == LP_LIKE_MATH && !names)
        return after_python_arithmetic(self, args, count,
                                       PyObject_Vectorcall(self->function, args, flagged, NULL));
    if (is_elementwise && lp_stores_float64 &&
        ((result = on_stored(self, args, count)) || PyErr_Occurred()))
        return result;
    if ((!names || !is_arithmetic) &&
        needs_no_plan(self->shortcut, args, count + (names ? PyTuple_GET_SIZE(names) : 0))) {
        if (is_elementwise &&
            ((result = lp_compute_directly(self->row, args, self->in_place)) || PyErr_Occurred()))
            return result;
        result = PyObject_Vectorcall(self->function, args, flagged, names);
        return is_arithmetic ? after_python_arithmetic(self, args, count, result) : result;
    }
    PyObject *planned = ask_for_plan(self, args, count, names);
    if (!planned)
        return NULL;
    result = planned == Py_None ? PyObject_Vectorcall(self->function, args, flagged, names)
                                : follow(planned);
    Py_DECREF(planned);
    return result;
}

PyObject *lp_new_route(PyObject *function, PyObject *planner, lp_shortcut shortcut, PyObject *ufunc,
                       PyObject *rounder) {
    route *self = PyObject_New(route, &lp_route_type);
    if (self)
        *self = (route){self->ob_base,
                        call,
                        Py_NewRef(function),
                        Py_NewRef(planner),
                        rounder == Py_None ? NULL : Py_NewRef(rounder),
                        shortcut,
                        .row = ufunc == Py_None ? NULL : lp_direct_row(ufunc)};
    return (PyObject *)self;
}

static PyObject *call_as_method(PyObject *object, PyObject *const args[], Py_ssize_t count) {
    const route *self = (route *)object;
    if (LP_UNLIKELY(count != 2 || !self->on_integers))
        return call(object, args, (size_t)count, NULL);
    PyObject *a = args[0], *b = args[1];
    if (PyLong_CheckExact(a) && PyLong_CheckExact(b)) {
        lp_route_calls++;
        PyObject *result = self->on_integers(a, b);
        return LP_LIKELY(result && PyLong_CheckExact(result))
                   ? result
                   : after_python_arithmetic(self, args, 2, result);
    }
    const bool is_pythons[] = {PyFloat_CheckExact(a) || PyLong_CheckExact(a),
                               PyFloat_CheckExact(b) || PyLong_CheckExact(b)};
    if (is_pythons[0] && is_pythons[1]) {
        lp_route_calls++;
        return after_python_arithmetic(self, args, 2, self->on_floats(a, b));
    }
    /* Our scalars have a short cut of their own for these. */
    PyTypeObject *class = Py_TYPE(is_pythons[0] ? b : a);
    if (self->on_ours && lp_type_of_scalar_class(class) && (is_pythons[1] || Py_TYPE(b) == class)) {
        lp_route_calls++;
        return self->on_ours(a, b);
    }
    return call(object, args, 2, NULL);
}

static PyObject *are_integers(PyObject *self LP_UNUSED, PyObject *const args[], Py_ssize_t count) {
    lp_route_calls++;
    while (count && PyLong_CheckExact(args[count - 1]))
        count--;
    return Py_NewRef(count ? Py_False : Py_True);
}

PyObject *lp_new_integer_test(void) {
    static PyMethodDef definition = {"are_integers", (PyCFunction)(void (*)(void))are_integers,
                                     METH_FASTCALL, NULL};
    return PyCFunction_New(&definition, NULL);
}

static PyObject *power(PyObject *a, PyObject *b) { return PyNumber_Power(a, b, Py_None); }

static void find_slots(route *self, const char *name) {
#define SLOTS(slot) integers->slot, floats->slot
    const PyNumberMethods *integers = PyLong_Type.tp_as_number, *floats = PyFloat_Type.tp_as_number;
    const struct {
        const char *name;
        binaryfunc on_integers, on_floats, on_ours;
    } operators[] = {
        {"add", SLOTS(nb_add), lp_scalar_arithmetic.nb_add},
        {"sub", SLOTS(nb_subtract), lp_scalar_arithmetic.nb_subtract},
        {"mul", SLOTS(nb_multiply), lp_scalar_arithmetic.nb_multiply},
        {"truediv", SLOTS(nb_true_divide), lp_scalar_arithmetic.nb_true_divide},
        {"floordiv", SLOTS(nb_floor_divide), NULL},
        {"mod", SLOTS(nb_remainder), NULL},
        {"pow", power, power, NULL},
    };
    self->in_place = name[0] == 'i';
    for (size_t i = 0; i < LP_LENGTH(operators); i++)
        if (!strcmp(operators[i].name, name + self->in_place)) {
            self->on_integers = operators[i].on_integers;
            self->on_floats = operators[i].on_floats;
            self->on_ours = operators[i].on_ours;
        }
}

PyObject *lp_as_builtin(PyObject *self, const char *name) {
    static PyMethodDef definition = {"operator", (PyCFunction)(void (*)(void))call_as_method,
                                     METH_FASTCALL, NULL};
    find_slots((route *)self, name);
    return PyCFunction_New(&definition, self);
}

static void dealloc(PyObject *self) {
    Py_DECREF(((route *)self)->function);
    Py_DECREF(((route *)self)->planner);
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
