"""Which rule each callee gets."""

import operator
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from types import (
    BuiltinFunctionType,
    FunctionType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.frames import RUNTIME, is_within
from lowprec._runner import marks
from lowprec._runner.rules import (
    boundary,
    floats,
    functions,
    sparse,
    sparse_solvers,
    special,
    storage,
)
from lowprec._runner.rules.arithmetic import (
    QUICK_UFUNCS,
    UFUNCS,
    in_place_rule,
    operator_rule,
    ufunc_rule,
)
from lowprec._runner.rules.calls import Call, Rule, Shortcut
from lowprec._runner.rules.libraries import (
    Kind,
    is_simulated,
    kind_of_class,
    kind_of_module,
    wraps_users_function,
)
from lowprec._runner.rules.operands import WIDE, part_type
from lowprec._runner.rules.planning import planner_for
from lowprec._substitutes.table import TABLE, Row, row_of

_ARRAY_METHODS = {"dot", "sum", "prod", "cumsum", "cumprod", "trace", "mean", "var", "std"}
_ARRAY_METHODS |= {"round", "clip"}
_FUNCTIONS = (type, np.ufunc, FunctionType, BuiltinFunctionType, MethodType, type(np.concatenate))
_WITH_OPERATORS = ("_operator", "builtins")


def _by_row(row: Row) -> Rule | None:
    if row.rule is None:
        return None
    rule: Rule = getattr(functions, row.rule, None) or getattr(special, row.rule)
    stored = storage.RULES.get(row.rule, rule)

    def with_row(call: Call) -> None:
        call.row = row
        (stored if call.policy.is_stored else rule)(call)

    return with_row


def _as_function(call: Call) -> None:
    """a.dot(b) gets the rule of np.dot(a, b)."""
    name = call.function.__name__
    call.args.insert(0, call.function.__self__)
    call.function, call.takes_owner = None, True
    functions.computes(call, TABLE["numpy"][name])
    if call.function is None:
        call.function = getattr(type(call.args[0]), name)


OPERATORS = {name: operator_rule(name) for name in UFUNCS}
OPERATORS |= {f"i{name}": in_place_rule(name) for name in UFUNCS}
_Choice = tuple[Rule, Shortcut] | None
_STANDARD_LIBRARY: dict[str, Mapping[str, _Choice]] = {
    "builtins": {
        "map": (special.takes_function(0), Shortcut.NONE),
        "pow": (OPERATORS["pow"], Shortcut.DIVISION),
        "divmod": (OPERATORS["mod"], Shortcut.DIVISION),
        "sum": (floats.sums, Shortcut.NONE),
        "memoryview": (functions.writes, Shortcut.STANDARD),
    },
    "functools": {"partial": (special.takes_function(0), Shortcut.NONE)},
    "_functools": {"reduce": (special.takes_function(0), Shortcut.NONE)},
    "itertools": {
        "starmap": (special.takes_function(0), Shortcut.NONE),
        "accumulate": (special.takes_function(1), Shortcut.NONE),
    },
    "json": dict.fromkeys(["dump", "dumps"], (special.to_json, Shortcut.NONE)),
    "_operator": {name: (rule, Shortcut.DIVISION) for name, rule in OPERATORS.items()},
    "math": dict.fromkeys(["fsum", "prod", "sumprod", "dist"], (floats.sums, Shortcut.NONE)),
    "subprocess": dict.fromkeys(
        ["run", "call", "check_call", "check_output", "Popen"],
        (special.starts_process, Shortcut.NONE),
    ),
    "posix": {"system": (special.starts_process, Shortcut.NONE)},
}
# Rules for single functions, from the parts above this one.
special_cases: dict[tuple[str, str], _Choice] = {}
_BY_KIND: dict[Kind, _Choice] = {
    Kind.CARRIER: None,
    Kind.ONLOOKER: (boundary.retry_if_refused, Shortcut.STANDARD),
    Kind.STANDARD: (boundary.to_standard_library, Shortcut.STANDARD),
    Kind.NUMPY: None,
    Kind.SCIPY: (functions.any_scipy_function, Shortcut.NONE),
    Kind.TABLES: (boundary.to_tables, Shortcut.NONE),
    Kind.TENSORS: (boundary.to_tensors, Shortcut.STANDARD),
    Kind.LIBRARY: (boundary.to_library, Shortcut.NONE),
}


@dataclass(frozen=True)
class _NumpysRule:
    """These go by the kinds of their arguments. NumPy refuses a dtype with a TypeError."""

    rule: Rule

    def __call__(self, call: Call) -> None:
        boundary.retry_if_refused(call, TypeError)
        self.rule(call)


def _for_numpy(rule: Rule | None, shortcut: Shortcut = Shortcut.NONE) -> _Choice:
    return rule and (_NumpysRule(rule), shortcut)


def _for_library(module: str, kind: Kind) -> _Choice:
    if kind is not Kind.CARRIER and is_within(module, ["scipy.sparse.linalg"]):
        return sparse_solvers.any_function, Shortcut.NONE
    if kind is not Kind.CARRIER and is_within(module, ["scipy.sparse"]):
        return sparse.any_function, Shortcut.NONE
    if kind is not Kind.CARRIER and is_within(module, ["numpy.polynomial"]):
        return functions.needs_float64, Shortcut.NONE
    if kind is not Kind.CARRIER and is_within(module, ["scipy.io"]):
        return sparse.reads_or_writes, Shortcut.NONE
    return None if module.startswith("numpy.testing") else _BY_KIND[kind]


def _is_numpys(ufunc: np.ufunc) -> bool:
    return getattr(np, ufunc.__name__, _core.fma) is ufunc


def _for_method(method: Any, owner: Any, name: str) -> _Choice:
    cls = owner if isinstance(owner, type) else type(owner)
    if isinstance(owner, np.ufunc):
        return _for_numpy(ufunc_rule) if _is_numpys(owner) and name != "resolve_dtypes" else None
    if isinstance(owner, np.ndarray | np.generic):
        if name in _ARRAY_METHODS and is_within(cls.__module__, ["numpy", "lowprec"]):
            return _for_numpy(_as_function)
        casts = _by_row(Row("takes_dtype", dtype_place=0))
        return _for_numpy(
            {"astype": casts, "view": special.view, "tofile": functions.writes_raw_file}.get(name)
        )
    if isinstance(owner, np.random.Generator | np.random.RandomState):
        return _for_numpy(_by_row(TABLE["numpy.random"].get(name, Row("makes_data"))))
    kind = kind_of_class(cls)
    # A class of the program's may inherit the method.
    home = getattr(method, "__globals__", {}).get("__name__", "")
    if kind is Kind.CARRIER and home and not wraps_users_function(method.__func__):
        kind = kind_of_module(home)
        return _for_library(
            home, Kind.TENSORS if kind is Kind.LIBRARY and is_simulated(cls) else kind
        )
    return _for_library(cls.__module__, kind)


def _for_function(module: str, name: str, kind: Kind) -> _Choice:
    if found := special_cases.get((module, name)) or _STANDARD_LIBRARY.get(module, {}).get(name):
        return found
    if module in ("math", "cmath") and name not in floats.EXACT:
        return _do_nothing, Shortcut.MATH
    if module == "statistics":
        return floats.sums, Shortcut.NONE
    if is_within(module, ["numpy.ctypeslib"]):
        return functions.writes, Shortcut.NONE
    is_series = is_within(module, ["numpy.polynomial"])
    row = (
        None if kind is Kind.CARRIER or (is_series and name != "polyval") else row_of(module, name)
    )
    if name.startswith("assert_") and is_within(module, ["numpy"]):
        return special.asserts, Shortcut.NONE
    if is_within(module, ["numpy.random", "numpy.testing"]):
        return None
    return (
        _for_numpy(_by_row(row or Row()))
        if row or kind is Kind.NUMPY
        else _for_library(module, kind)
    )


def _do_nothing(call: Call) -> None:
    pass


def _by_name(call: Call) -> None:
    """Cython's functions, and scipy.fft's, are objects of one class. So they share a plan."""
    module, name = (str(getattr(call.function, x, "")) for x in ("__module__", "__name__"))
    (_for_function(module, name, kind_of_module(module)) or [_do_nothing])[0](call)


def _for_object(callee: Any) -> _Choice:
    """One that can be called, such as a spline or a vectorised function."""
    cls = type(callee)
    if cls is np.poly1d or cls is np.vectorize:
        return _for_numpy(special.polynomial if cls is np.poly1d else special.vectorized)
    if cls in (MethodDescriptorType, WrapperDescriptorType):
        return special.unbound_method, Shortcut.STANDARD
    if str(cls.__module__).startswith(("uarray", "_cython")) or cls.__name__.startswith("cython_"):
        return _by_name, Shortcut.NONE
    if is_within(cls.__module__, ["numpy.ma"]):
        return _for_numpy(special.masked_ufunc)
    kind = kind_of_class(cls)
    return (
        _for_numpy(functions.any_numpy_function)
        if kind is Kind.NUMPY
        else _for_library(cls.__module__, kind)
    )


def _choice_for(callee: Any) -> _Choice:
    if isinstance(callee, np.ufunc):
        if not _is_numpys(callee):
            return _BY_KIND[Kind.SCIPY]
        return _for_numpy(ufunc_rule, Shortcut.NONE if callee is np.float_power else Shortcut.UFUNC)
    module = str(getattr(callee, "__module__", None))
    if isinstance(callee, type):
        is_scalar = issubclass(callee, np.generic) and part_type(callee) not in WIDE
        return None if is_scalar else _for_function(module, callee.__name__, kind_of_class(callee))
    if isinstance(callee, MethodType | BuiltinFunctionType):
        owner = callee.__self__
        # Some compiled functions are bound to their own data.
        if (
            owner is not None
            and not isinstance(owner, ModuleType)
            and not (isinstance(callee, BuiltinFunctionType) and callee.__module__)
        ):
            return _for_method(callee, owner, getattr(callee, "__name__", ""))
    elif isinstance(callee, FunctionType):
        # A decorator gives its own function the module of the one that it wraps.
        if not is_within(module, ["numpy", "scipy"]):
            module = str(callee.__globals__.get("__name__"))
    elif not isinstance(callee, type(np.concatenate)):
        return _for_object(callee)
    return _for_function(module, callee.__name__, kind_of_module(module))


def _ufunc_for(callee: Any) -> Any:
    """The one that it amounts to, for the core's own elementwise arithmetic."""
    if isinstance(callee, np.ufunc):
        return callee if callee in QUICK_UFUNCS else None
    is_pythons = type(callee) is BuiltinFunctionType and callee.__module__ in _WITH_OPERATORS
    return UFUNCS.get(callee.__name__) if is_pythons else None


def choose_plan(callee: Any) -> tuple[_core.Planner, Shortcut, Any] | None:
    if choice := _choice_for(callee):
        rule, shortcut = choice
        # Objects of one class share a planner, and their rule may look inside them.
        is_function = isinstance(callee, _FUNCTIONS)
        planner = planner_for(rule, goes_by_kinds=is_function and isinstance(rule, _NumpysRule))
        return planner, shortcut, _ufunc_for(callee)
    is_users = isinstance(callee, type) and RUNTIME in getattr(
        sys.modules.get(callee.__module__), "__dict__", ()
    )
    if is_users or not marks.any_exist():
        return None
    return planner_for(_do_nothing), Shortcut.LIBRARY, None


def operator_route(name: str, rounder: Any = None) -> Any:
    shortcut = Shortcut.DIVISION if name.endswith("truediv") else Shortcut.ADDITION
    planner = planner_for(_NumpysRule(OPERATORS[name]), goes_by_kinds=True)
    ufunc = UFUNCS[name.removeprefix("i")]
    return _core.operator_route(getattr(operator, name), planner, shortcut, ufunc, rounder)
