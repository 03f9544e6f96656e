"""Which rule each callee gets."""

import operator
import sys
from collections.abc import Mapping
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.frames import RUNTIME, is_included, is_within
from lowprec._runner import marks
from lowprec._runner.rules import functions, special
from lowprec._runner.rules.arithmetic import UFUNCS, in_place_rule, operator_rule, ufunc_rule
from lowprec._runner.rules.calls import Call, Rule, Shortcut, plan_from
from lowprec._runner.rules.operands import WIDE, part_type
from lowprec._substitutes.table import TABLE, Row, row_of

_ARRAY_METHODS = {"dot", "sum", "prod", "cumsum", "cumprod", "trace", "mean", "var", "std"}
_ARRAY_METHODS |= {"round", "clip"}


def _by_row(row: Row) -> Rule | None:
    if row.rule is None:
        return None
    rule: Rule = getattr(functions, row.rule, None) or getattr(special, row.rule)

    def with_row(call: Call) -> None:
        call.row = row
        rule(call)

    return with_row


def _as_function(call: Call) -> None:
    """a.dot(b) gets the rule of np.dot(a, b)."""
    name = call.function.__name__
    call.args.insert(0, call.function.__self__)
    call.function = None
    functions.computes(call, TABLE["numpy"][name])
    if call.function is None:
        call.function = getattr(call.args.pop(0), name)


OPERATORS = {name: operator_rule(name) for name in UFUNCS}
OPERATORS |= {f"i{name}": in_place_rule(name) for name in UFUNCS}
_STANDARD_LIBRARY: dict[str, Mapping[str, Rule | None]] = {
    "builtins": {
        "map": special.takes_function(0),
        "pow": OPERATORS["pow"],
        "divmod": OPERATORS["mod"],
    },
    "functools": {"partial": special.takes_function(0)},
    "_functools": {"reduce": special.takes_function(0)},
    "itertools": {"starmap": special.takes_function(0), "accumulate": special.takes_function(1)},
    "json": dict.fromkeys(["dump", "dumps"], special.to_json),
    "_operator": OPERATORS,
}


def _rule_for_method(owner: Any, name: str) -> Rule | None:
    module = type(owner).__module__
    if isinstance(owner, np.ufunc):
        return ufunc_rule if _is_numpys(owner) and name != "resolve_dtypes" else None
    if isinstance(owner, np.ndarray | np.generic):
        if name in _ARRAY_METHODS and is_within(module, ["numpy", "lowprec"]):
            return _as_function
        return {"astype": _by_row(Row("takes_dtype", dtype_place=0)), "view": special.view}.get(
            name
        )
    if module.startswith("numpy.random"):
        is_generator = isinstance(owner, np.random.Generator | np.random.RandomState)
        return _by_row(TABLE["numpy.random"].get(name, Row("makes_data"))) if is_generator else None
    return _rule_for_library(owner.__module__ if isinstance(owner, type) else module)


def _rule_for_library(module: str) -> Rule | None:
    if is_included(module):
        return None
    if is_within(module, ["numpy.polynomial", "scipy.sparse"]):
        return functions.needs_float64
    if is_within(module, ["scipy.io"]):
        return functions.writes
    return functions.any_scipy_function if is_within(module, ["scipy"]) else None


def _is_numpys(ufunc: np.ufunc) -> bool:
    return getattr(np, ufunc.__name__, _core.fma) is ufunc


def _rule_for_function(module: str, name: str) -> Rule | None:
    if module in _STANDARD_LIBRARY:
        return _STANDARD_LIBRARY[module].get(name)
    if is_within(module, ["numpy.testing", "numpy.ctypeslib", "numpy.random"]):
        return None
    is_series = is_within(module, ["numpy.polynomial"])
    row = None if is_series and name != "polyval" else row_of(module, name)
    if row is None and (is_series or not is_within(module, ["numpy"])):
        return _rule_for_library(module)
    return _by_row(row or Row())


def _by_name(call: Call) -> None:
    """scipy.fft's functions are objects of one class, and so they share a plan."""
    name = getattr(call.function, "__name__", "")
    (_rule_for_function(str(call.function.__module__), name) or functions.any_scipy_function)(call)


def choose_plan(callee: Any) -> tuple[Any, Shortcut] | None:
    if isinstance(callee, np.ufunc):
        if _is_numpys(callee):
            return plan_from(
                ufunc_rule
            ), Shortcut.NONE if callee is np.float_power else Shortcut.UFUNC
        return plan_from(functions.any_scipy_function), Shortcut.NONE
    if callee is isinstance:
        return plan_from(special.is_instance), Shortcut.ISINSTANCE
    if (
        isinstance(callee, type)
        and issubclass(callee, np.generic)
        and part_type(callee) not in WIDE
    ):
        return None
    rule = _rule_for(callee)
    if rule is None and marks.any_exist() and not _is_rewritten(callee):
        return plan_from(lambda _: None), Shortcut.LIBRARY
    return None if rule is None else (plan_from(rule), Shortcut.NONE)


def _is_rewritten(callee: Any) -> bool:
    module = sys.modules.get(str(getattr(callee, "__module__", None)))
    names = getattr(callee, "__globals__", None) or getattr(module, "__dict__", ())
    return RUNTIME in names


def _rule_for(callee: Any) -> Rule | None:
    if isinstance(callee, MethodType | BuiltinFunctionType):
        owner = callee.__self__
        if owner is not None and not isinstance(owner, ModuleType):
            return _rule_for_method(owner, getattr(callee, "__name__", ""))
    elif not isinstance(callee, FunctionType | type | type(np.concatenate)):
        # An object that can be called, such as a spline or a vectorised function.
        module = type(callee).__module__
        if type(callee) is np.poly1d:
            return special.polynomial
        if type(callee) is np.vectorize:
            return special.vectorized
        if module == "uarray":
            return _by_name
        if is_within(module, ["numpy.ma"]):
            return special.masked_ufunc
        is_numpys = is_within(module, ["numpy"]) and not is_within(module, ["numpy.polynomial"])
        return functions.any_numpy_function if is_numpys else _rule_for_library(module)
    return _rule_for_function(str(callee.__module__), callee.__name__)


def operator_route(name: str) -> Any:
    shortcut = Shortcut.DIVISION if name.endswith("truediv") else Shortcut.ADDITION
    return _core.route(getattr(operator, name), plan_from(OPERATORS[name]), shortcut)
