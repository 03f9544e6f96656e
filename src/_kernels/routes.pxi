# The part of `lowprec run` that runs at every call: does this callee need a route?

from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType

cdef object DISPATCHER = type(np.concatenate)
cdef object choose_plan = None
# A plan and its shortcut, or None, by the key that `callee` makes.
cdef dict plans = {}


def set_plan_chooser(chooser):
    """`chooser` maps a callee to a plan and a shortcut, or to None."""
    global choose_plan
    choose_plan = chooser


def forget_plans():
    plans.clear()


def route(function, plan, int shortcut):
    return c.lp_new_route(function, plan, <c.lp_shortcut>shortcut)


def callee(function, /):
    """The function itself, or its route."""
    return routed(function, True)


def callee_with_rule(function, /):
    """For a function that is handed on, where a route would hide its name and signature."""
    return routed(function, False)


cdef object routed(function, bint follows_libraries):
    """Names serve as keys, so that no function is kept alive."""
    if choose_plan is None:
        return function
    kind = type(function)
    if kind is FunctionType or isinstance(function, type):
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
    if found is None or (not follows_libraries and found[1] == c.LP_LIKE_LIBRARY):
        return function
    return c.lp_new_route(function, found[0], <c.lp_shortcut><int>found[1])
