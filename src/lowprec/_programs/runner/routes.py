"""Which rule each callee gets."""

import operator
from collections.abc import Callable, Mapping
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lowprec import _core, fft
from lowprec._operations import products, statistics, substitutes
from lowprec._operations.einsum import einsum
from lowprec._programs.frames import is_included, is_within
from lowprec._programs.runner import functions as rules
from lowprec._programs.runner import special
from lowprec._programs.runner.arithmetic import UFUNCS, in_place_rule, operator_rule, ufunc_rule
from lowprec._programs.runner.calls import Call, Rule, Shortcut, plan_from
from lowprec._programs.runner.functions import computes, copies_dtype, defaults_to_float
from lowprec._programs.runner.operands import WIDE, part_type
from lowprec.linalg._as_numpy import roots
from lowprec.linalg._as_scipy import COUNTERPARTS


def _table(*rows: tuple[str, Rule | None]) -> dict[str, Rule | None]:
    return {name: rule for names, rule in rows for name in names.split()}


def _einsum(call: Call) -> None:
    count = len(call.args)
    by_text = count and isinstance(call.args[0], str)
    operands = "- " + "x " * (count - 1) if by_text else "x - " * (count // 2) + "-"
    computes(operands, substitute=einsum)(call)


def _linalg(parameters: str) -> Rule:
    return computes(parameters, on_integers=True)


def _as_scipy_transform(function: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy's arguments after `norm` change no result."""

    def transform(x: Any, *args: Any, **options: Any) -> Any:
        kept = options.keys() - {"overwrite_x", "workers", "plan"}
        return function(x, *args[:3], **{name: options[name] for name in kept})

    return transform


_TRANSFORMS = [name for name in fft.__all__ if not name.endswith(("freq", "shift"))]

# By name, in any of NumPy's modules. None leaves a function alone.
_NUMPY = _table(
    ("finfo issubdtype result_type promote_types can_cast isdtype", rules.about_types),
    ("dtype", rules.takes_dtype(0)),
    ("astype fromiter", rules.takes_dtype(1)),
    ("float64 float32 complex128 complex64", rules.scalar_type),
    ("zeros ones empty ndarray identity masked_all", defaults_to_float(1)),
    ("loadtxt genfromtxt fromstring", defaults_to_float(1)),
    ("eye tri", defaults_to_float(3)),
    ("fromfunction", defaults_to_float(None)),
    ("array", copies_dtype("object", 0, 1)),
    ("zeros_like ones_like empty_like", copies_dtype("a", 0, 1)),
    ("full_like", copies_dtype("a", 0, 2)),
    ("full", copies_dtype("fill_value", 1, 2)),
    ("matrix", copies_dtype("data", 0, 1)),
    ("asarray asanyarray asarray_chkfinite asmatrix", copies_dtype("a", 0, 1, may_alias=True)),
    ("ascontiguousarray asfortranarray", copies_dtype("a", 0, 1, may_alias=True)),
    ("arange linspace logspace geomspace fromfile fftfreq rfftfreq kaiser", rules.makes_data),
    ("load", rules.loads),
    ("sum nansum prod nanprod cumsum nancumsum cumprod nancumprod trace", computes("a")),
    ("mean nanmean median nanmedian round around ptp", computes("a")),
    ("var nanvar std nanstd", computes("a", on_integers=True)),
    ("sinc i0 unwrap", computes("x", on_integers=True)),
    ("average", computes("a - weights")),
    ("diff", computes("a - - prepend append")),
    ("gradient", computes("...", on_integers=True, weak=True)),
    ("trapezoid", computes("y x dx", on_integers=True)),
    ("outer kron cross convolve correlate tensordot matmul vecdot", computes("a b")),
    ("append union1d intersect1d setxor1d polyadd polysub polymul", computes("arr values")),
    ("polyval", computes("p x")),
    ("concatenate stack hstack vstack dstack column_stack multi_dot", computes("*arrays")),
    ("place putmask", special.stores),
    (
        "common_type",
        computes("...", on_integers=True, substitute=lambda *x: np.result_type(*x).type),
    ),
    ("where", computes("- x y", weak=True)),
    ("clip", computes("a a_min a_max - min max", weak=True)),
    ("select", computes("- *choicelist")),
    ("choose", computes("- *choices")),
    ("poly polyfit", rules.needs_float64),
    ("allclose isclose array_equal array_equiv searchsorted digitize isin shape ndim size", None),
    ("save savez savez_compressed savetxt frombuffer memmap open_memmap errstate", None),
)
# These replace the function of exactly this module and name.
_SUBSTITUTED: dict[str, dict[str, Rule | None]] = {
    "numpy": _table(
        ("dot", computes("a b", substitute=substitutes.dot)),
        ("inner", computes("a b", substitute=products.inner)),
        ("vdot", computes("a b", substitute=products.vdot)),
        ("tensordot", computes("a b", substitute=products.tensordot)),
        ("einsum", _einsum),
        ("cov", computes("m y - - - - aweights", on_integers=True, substitute=statistics.cov)),
        ("corrcoef", computes("x y", on_integers=True, substitute=statistics.corrcoef)),
        ("round", computes("a", substitute=substitutes.round)),
        ("histogram", special.histogram),
        ("bincount", computes("- weights", substitute=statistics.bincount)),
        ("interp", computes("x xp fp left right", on_integers=True, substitute=statistics.interp)),
        ("polyfit", computes("x y - - - w", on_integers=True, substitute=statistics.polyfit)),
        ("roots", computes("p", on_integers=True, substitute=roots)),
        ("vander", computes("x", substitute=statistics.vander)),
    )
    | {
        name: computes("a", substitute=statistics.at_each_level(getattr(np, name)))
        for name in ("percentile", "nanpercentile", "quantile", "nanquantile")
    },
    # patch_numpy sends these on to lowprec.fft and lowprec.linalg.
    "numpy.fft": dict.fromkeys(_TRANSFORMS, computes("a", on_integers=True)),
    "scipy.fft": {
        name: computes("x", on_integers=True, substitute=_as_scipy_transform(getattr(fft, name)))
        for name in _TRANSFORMS
    },
    "numpy.linalg": _table(
        ("solve lstsq tensorsolve", _linalg("a b")),
        ("norm cond vector_norm matrix_norm svdvals", _linalg("x")),
        ("inv pinv det slogdet cholesky qr svd eig eigvals eigh eigvalsh", _linalg("a")),
        ("tensorinv matrix_power", computes("a")),
        ("matrix_rank", computes("A")),
        ("tensordot", computes("x1 x2", substitute=products.tensordot)),
    ),
    # These make a float64 array of a Python number.
    "numpy.ma.core": _table(("where", computes("- x y")), ("power", computes("a b"))),
    "scipy.linalg": {
        name: computes(parameters, on_integers=True, substitute=substitute)
        for name, (parameters, substitute) in COUNTERPARTS.items()
    },
}
_RANDOM = _table(
    ("seed get_state set_state spawn shuffle permutation permuted bytes integers randint", None),
    ("choice", rules.takes_chances(3, "p")),
    ("multinomial", rules.takes_chances(1, "pvals")),
)
_ARRAY_METHODS = {"dot", "sum", "prod", "cumsum", "cumprod", "trace", "mean", "var", "std"}
_ARRAY_METHODS |= {"round", "clip"}


def _as_function(name: str) -> Rule:
    """a.dot(b) gets the rule of np.dot(a, b)."""
    rule = _SUBSTITUTED["numpy"].get(name) or _NUMPY[name] or rules.any_numpy_function

    def on_method(call: Call) -> None:
        call.args.insert(0, call.function.__self__)
        call.function = None
        rule(call)
        if call.function is None:
            call.function = getattr(call.args.pop(0), name)

    return on_method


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
    "json": _table(("dump dumps", special.to_json)),
    "_operator": OPERATORS,
}


def _rule_for_method(owner: Any, name: str) -> Rule | None:
    module = type(owner).__module__
    if isinstance(owner, np.ufunc):
        return ufunc_rule if _is_numpys(owner) and name != "resolve_dtypes" else None
    if isinstance(owner, np.ndarray | np.generic):
        if name in _ARRAY_METHODS and is_within(module, ["numpy", "lowprec"]):
            return _as_function(name)
        return {"astype": rules.takes_dtype(0), "view": special.view}.get(name)
    if module.startswith("numpy.random"):
        is_generator = isinstance(owner, np.random.Generator | np.random.RandomState)
        return _RANDOM.get(name, rules.makes_data) if is_generator else None
    return _rule_for_library(owner.__module__ if isinstance(owner, type) else module)


def _rule_for_library(module: str) -> Rule | None:
    if is_included(module):
        return None
    if is_within(module, ["numpy.polynomial", "scipy.sparse"]):
        return rules.needs_float64
    if is_within(module, ["scipy.io"]):
        return rules.writes
    return rules.any_scipy_function if is_within(module, ["scipy"]) else None


def _is_numpys(ufunc: np.ufunc) -> bool:
    return getattr(np, ufunc.__name__, _core.fma) is ufunc


def _rule_for_function(module: str, name: str) -> Rule | None:
    if module in _STANDARD_LIBRARY:
        return _STANDARD_LIBRARY[module].get(name)
    package = next((x for x in ("scipy.linalg", "scipy.fft") if is_within(module, [x])), module)
    if name in _SUBSTITUTED.get(package, ()):
        return _SUBSTITUTED[package][name]
    if not is_within(module, ["numpy"]) or is_within(module, ["numpy.polynomial"]):
        return (
            _NUMPY[name] if name == "polyval" and "numpy" in module else _rule_for_library(module)
        )
    if is_within(module, ["numpy.testing", "numpy.ctypeslib", "numpy.random"]):
        return None
    return _NUMPY.get(name, rules.any_numpy_function)


def _by_name(call: Call) -> None:
    """scipy.fft's functions are objects of one class, and so they share a plan."""
    name = getattr(call.function, "__name__", "")
    (_rule_for_function(str(call.function.__module__), name) or rules.any_scipy_function)(call)


def choose_plan(callee: Any) -> tuple[Any, Shortcut] | None:
    if isinstance(callee, np.ufunc):
        if _is_numpys(callee):
            return plan_from(
                ufunc_rule
            ), Shortcut.NONE if callee is np.float_power else Shortcut.UFUNC
        return plan_from(rules.any_scipy_function), Shortcut.NONE
    if callee is isinstance:
        return plan_from(special.is_instance), Shortcut.ISINSTANCE
    if (
        isinstance(callee, type)
        and issubclass(callee, np.generic)
        and part_type(callee) not in WIDE
    ):
        return None
    rule = _rule_for(callee)
    return None if rule is None else (plan_from(rule), Shortcut.NONE)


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
        return rules.any_numpy_function if is_numpys else _rule_for_library(module)
    return _rule_for_function(str(callee.__module__), callee.__name__)


def operator_route(name: str) -> Any:
    shortcut = Shortcut.DIVISION if name.endswith("truediv") else Shortcut.ADDITION
    return _core.route(getattr(operator, name), plan_from(OPERATORS[name]), shortcut)
