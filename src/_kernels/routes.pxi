# The part of `lowprec run` that runs at every call: does this callee need a route?

import sys
from functools import partial
from types import BuiltinFunctionType as _Builtin, FunctionType as _Function
from types import MethodType as _Method, ModuleType as _Module

from cpython.object cimport Py_TYPE

cdef enum:
    _SLOTS = 1024

cdef object BuiltinFunctionType = _Builtin, FunctionType = _Function, MethodType = _Method
cdef object ModuleType = _Module, ARRAY = np.ndarray, DISPATCHER = type(np.concatenate)
cdef object UFUNC = np.ufunc, FLOAT64 = np.float64, STORAGE = np.dtype(np.float64)
cdef object choose_plan = None, judge_class = None, store_into = None
# A planner, its shortcut and its ufunc, or None, by the key that `choice_for` makes.
cdef dict plans = {}
cdef dict foreign_classes = {}, stand_ins = {}


@cython.final
cdef class Recent:
    """The choice for a function that its module holds, or for a class's method."""

    cdef object holder, body
    cdef void *address
    cdef tuple choice
    cdef object route  # for a function


cdef list recent = [None] * _SLOTS


def set_deciders(chooser, judge, storer):
    """They map a callee to what `plans` holds; a class to whether it is a library's;
    and an object of such a class to what should be stored into in its place.
    """
    global choose_plan, judge_class, store_into
    choose_plan, judge_class, store_into = chooser, judge, storer


def forget_plans():
    global generation
    generation += 1
    recent[:] = [None] * _SLOTS
    plans.clear()
    foreign_classes.clear()


def stand_for_float(dtype, bint is_float64):
    c.lp_float_is_float64 = is_float64
    c.lp_type_for_float = NULL if dtype is None else c.lp_type_of_descr(<c.PyArray_Descr *>dtype)


def route(function, Planner planner, int shortcut, ufunc=None, rounder=None):
    return c.lp_new_route(function, planner, <c.lp_shortcut>shortcut, ufunc, rounder)


def operator_route(function, Planner planner, int shortcut, ufunc=None, rounder=None):
    name = "" if ufunc is None else function.__name__
    return c.lp_as_builtin(route(function, planner, shortcut, ufunc, rounder), name.encode())


cdef int is_foreign(PyObject *kind) except -1:
    found = foreign_classes.get(<object>kind)
    if found is None:
        found = foreign_classes[<object>kind] = bool(judge_class(<object>kind))
    return found is True


def is_foreign_class(kind):
    return is_foreign(<PyObject *>kind) == 1


def route_calls():
    return c.lp_route_calls


are_integers = c.lp_new_integer_test()


@cython.binding(False)
def is_text(value, /):
    return isinstance(value, str)


@cython.binding(False)
def container(target, /):
    """For `target[key] = value`."""
    kind = type(target)
    if kind is ARRAY or kind is list or kind is dict or not is_foreign(<PyObject *>kind):
        return target
    return store_into(target)


@cython.binding(False)
def callee(function, /):
    """The function itself, or its route."""
    return routed(function, True)


def set_stand_ins(functions):
    global stand_ins
    stand_ins = functions


@cython.binding(False)
def rounded_callee(function, /):
    """Where Python's floats are rounded, some built-in functions have stand-ins."""
    is_pythons = type(function) is BuiltinFunctionType and type(bound_to(function)) is ModuleType
    found = stand_ins.get(function) if is_pythons else None
    return routed(function, True) if found is None else found


def callee_with_rule(function, /):
    """For a function that is handed on, and should stay itself if it only passes marks on."""
    return routed(function, False)


cdef inline object bound_to(builtin):
    cdef PyObject *owner = c.PyCFunction_GET_SELF(builtin)
    return <object>owner if owner else None


cdef inline bint is_rewritten(function) except -1:
    return type(function) is FunctionType and "__lowprec__" in <dict>c.function_globals(function)


cdef tuple choice_for(function):
    """Names serve as keys, so that no function is kept alive."""
    kind = type(function)
    if kind is FunctionType:
        key = function.__module__, function.__name__, function.__globals__.get("__name__")
    elif isinstance(function, type):
        key = function.__module__, function.__name__
    elif kind is BuiltinFunctionType or kind is MethodType:
        owner = function.__self__
        if owner is None or type(owner) is ModuleType:
            owner = function.__module__
        elif not isinstance(owner, (type, np.ufunc)):
            owner = (type(owner),)
        key = owner, getattr(function, "__name__", None)
    elif kind is UFUNC or kind is DISPATCHER:
        key = kind, getattr(function, "__module__", None), function.__name__
    else:
        key = kind
    found = plans.get(key, plans)
    if found is plans:
        found = plans[key] = choose_plan(function)
    return found


cdef bint lasts(function) except -1:
    """Whether its module keeps it alive in any case."""
    if not isinstance(function, (type, FunctionType, BuiltinFunctionType, UFUNC, DISPATCHER)):
        return False
    home = getattr(function, "__module__", None)
    names = getattr(sys.modules.get(home), "__dict__", {}) if type(home) is str else {}
    return names.get(function.__name__) is function


cdef inline object route_by(tuple choice, function):
    return c.lp_new_route(function, choice[0], <c.lp_shortcut><int>choice[1], choice[2], None)


@cython.boundscheck(False)
@cython.wraparound(False)
cdef object routed(function, bint follows_marks):
    if choose_plan is None:
        return function
    if Py_TYPE(function) == &c.lp_route_type:
        function = function.__wrapped__
    kind, body, owner = type(function), function, None
    if kind is MethodType:
        body, owner = <object>c.method_function(function), <object>c.method_owner(function)
    elif kind is BuiltinFunctionType:
        owner = bound_to(function)
    if is_rewritten(body):
        return function
    if kind is partial:
        body = routed(function.func, follows_marks)
        if body is function.func:
            return function
        return partial(body, *function.args, **function.keywords)

    # A bound method is made anew each time, so it is known by its owner's class and its body.
    holder = None
    cdef void *address = <void *>body
    if owner is not None and type(owner) is not ModuleType:
        holder = owner if isinstance(owner, type) or type(owner) is UFUNC else type(owner)
        if kind is BuiltinFunctionType:
            address, body = c.method_definition(function), None
    cdef size_t slot = (<size_t>address ^ <size_t><PyObject *>holder >> 3) // 16 % _SLOTS
    cdef Recent known = <Recent>recent[slot]
    if known is None or known.address != address or known.holder is not holder:
        choice = choice_for(function)
        known = Recent.__new__(Recent)
        known.holder, known.body, known.address, known.choice = holder, body, address, choice
        if holder is None and choice is not None:
            known.route = route_by(choice, function)
        if holder is not None or lasts(function):
            recent[slot] = known
    if known.choice is None or (not follows_marks and known.choice[1] == c.LP_LIKE_LIBRARY):
        return function
    return known.route if holder is None else route_by(known.choice, function)
