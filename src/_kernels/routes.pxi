# The part of `lowprec run` that runs at every call: does this callee need a route?

from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType

cdef object ARRAY = np.ndarray, DISPATCHER = type(np.concatenate)
cdef object choose_plan = None, judge_class = None, store_into = None
# A plan and its shortcut, or None, by the key that `callee` makes.
cdef dict plans = {}
cdef dict foreign_classes = {}, stand_ins = {}


def set_deciders(chooser, judge, storer):
    """They map a callee to a plan and a shortcut or None; a class to whether it is a library's;
    and an object of such a class to what should be stored into in its place.
    """
    global choose_plan, judge_class, store_into
    choose_plan, judge_class, store_into = chooser, judge, storer


def forget_plans():
    plans.clear()
    foreign_classes.clear()


def stand_for_float(dtype, bint is_float64):
    c.lp_float_is_float64 = is_float64
    c.lp_type_for_float = NULL if dtype is None else c.lp_type_of_descr(<c.PyArray_Descr *>dtype)


def route(function, plan, int shortcut, rounder=None):
    cdef PyObject *given = NULL if rounder is None else <PyObject *>rounder
    return c.lp_new_route(function, plan, <c.lp_shortcut>shortcut, given)


def operator_route(function, plan, int shortcut, rounder=None):
    return c.lp_as_builtin(route(function, plan, shortcut, rounder))


cdef int is_foreign(PyObject *kind) except -1:
    found = foreign_classes.get(<object>kind)
    if found is None:
        found = foreign_classes[<object>kind] = bool(judge_class(<object>kind))
    return found is True


def is_foreign_class(kind):
    return is_foreign(<PyObject *>kind) == 1


def route_calls():
    return c.lp_route_calls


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
    is_pythons = type(function) is BuiltinFunctionType and type(function.__self__) is ModuleType
    found = stand_ins.get(function) if is_pythons else None
    return routed(function, True) if found is None else found


def callee_with_rule(function, /):
    """For a function that is handed on, and should stay itself if it only passes marks on."""
    return routed(function, False)


cdef object routed(function, bint follows_marks):
    """Names serve as keys, so that no function is kept alive."""
    if choose_plan is None:
        return function
    if type(function) is <type><PyObject *>&c.lp_route_type:
        function = function.__wrapped__
    kind = type(function)
    body = function.__func__ if kind is MethodType else function
    if type(body) is FunctionType and "__lowprec__" in body.__globals__:
        return function
    if kind is partial:
        body = routed(function.func, follows_marks)
        if body is function.func:
            return function
        return partial(body, *function.args, **function.keywords)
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
    elif kind is np.ufunc or kind is DISPATCHER:
        key = kind, getattr(function, "__module__", None), function.__name__
    else:
        key = kind
    found = plans.get(key, plans)
    if found is plans:
        found = plans[key] = choose_plan(function)
    if found is None or (not follows_marks and found[1] == c.LP_LIKE_LIBRARY):
        return function
    return c.lp_new_route(function, found[0], <c.lp_shortcut><int>found[1], NULL)
