"""Judging a cast to one of NumPy's floats: is it an escape, and what would prevent it?"""

from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import exact, is_ours
from lowprec._pickles import public
from lowprec._programs.frames import Action, Owner, action_of, module_of, owner_of, up_to_user


@public
class EscapeError(RuntimeError):
    """Under `strict`, a value was about to be converted to a wider float or complex type."""


class Escape(NamedTuple):
    frame: FrameType  # the user's
    remedy: str


# Functions of NumPy's that only compare or write their operands.
_HARMLESS = {
    *("allclose", "isclose", "array_equal", "array_equiv", "isin", "searchsorted", "digitize"),
    *("_search_sorted_inclusive", "in1d", "savetxt", "_DomainSafeDivide.__call__"),
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
    *("isnan", "isinf", "isfinite", "signbit", "histogram_bin_edges"),
}
# These divide a sum by its count, which the type may not hold, and round the quotient back.
_AVERAGES = {"_mean", "_var", "_divide_by_count"}
_DIVISIONS = {"/", "divide", "true_divide"}

_CASTS = {"astype", "float", "complex"}
_TYPE_KEYWORDS = {"dtype", "signature", "accumulate", "hardware"}
# How many arguments by position reach as far as `dtype`.
_DTYPE_PLACES = {
    **dict.fromkeys(["array", "asarray", "asanyarray", "ascontiguousarray", "asfortranarray"], 2),
    **dict.fromkeys(["require", "fromiter", "matrix", "asmatrix", "to_numpy"], 2),
    **dict.fromkeys(["full", "full_like", "sum", "prod", "cumsum", "cumprod", "mean"], 3),
}

_BETTER = {
    **dict.fromkeys(["dot", "inner", "outer", "kron"], "give it operands of the type alone"),
    **dict.fromkeys(["cov", "corrcoef", "interp", "polyval", "polyfit"], "`lowprec run` keeps it"),
    "histogram": "use lp.patch_numpy() for weights, and `lowprec run` for a density",
}


def find_escape(innermost: FrameType, wider: np.dtype[Any]) -> Escape | None:
    code = innermost.f_code
    if code.co_name in _AVERAGES and _is_numpys(innermost):
        is_harmless = action_of(innermost).name in _DIVISIONS
    else:
        is_harmless = code is exact.__code__
    if is_harmless:
        _core.harmless_places[id(code), innermost.f_lasti] = code
        return None
    *inner, user = up_to_user(innermost)
    for frame in inner:
        if owner_of(frame) is Owner.ONLOOKER:
            return None
        if _is_numpys(frame) and (frame.f_code.co_qualname in _HARMLESS or _only_counts(frame)):
            return None
    action = action_of(user)
    if action.kind == "comparison" or action.name in _HARMLESS or _asks(user, action, inner):
        return None
    return Escape(user, _remedy(action, inner, wider))


def _is_numpys(frame: FrameType) -> bool:
    return module_of(frame).startswith("numpy.")


def _only_counts(frame: FrameType) -> bool:
    """A plain np.histogram widens values only to choose their bins."""
    if frame.f_code.co_qualname != "histogram":
        return False
    return frame.f_locals.get("weights") is None and not frame.f_locals.get("density")


def _asks(user: FrameType, action: Action, inner: list[FrameType]) -> bool:
    """Whether the user's own call names the wider type."""
    if action.kind != "call":
        return False
    if action.name in _CASTS or _is_numpy_scalar_type(user, action.name):
        return True
    by_position = action.arguments >= _DTYPE_PLACES.get(action.name, np.inf)
    # The method a.sum(0, float) has one argument fewer than the function.
    if inner and module_of(inner[-1]) == "numpy._core._methods":
        by_position = action.arguments >= 2
    if not by_position and _TYPE_KEYWORDS.isdisjoint(action.keywords):
        return False
    given = inner[-1].f_locals.get("dtype", float) if inner else float
    try:
        return not is_ours(np.dtype(given))
    except TypeError:
        return True


def _is_numpy_scalar_type(user: FrameType, name: str) -> bool:
    callee = vars(np).get(name) or user.f_globals.get(name)
    if not isinstance(callee, type) and name in user.f_code.co_varnames + user.f_code.co_freevars:
        callee = user.f_locals.get(name)
    return isinstance(callee, type) and issubclass(callee, np.inexact)


def _remedy(action: Action, inner: list[FrameType], wider: np.dtype[Any]) -> str:
    if any(module_of(x).startswith("numpy.fft") for x in inner):
        return f"np.fft works in {wider.name} here: use lp.fft, or lp.patch_numpy(fft=True)"
    if wider.kind == "c" and (action.kind == "operator" or not action.name):
        return (
            f"the result is {wider.name}: cast the array and any NumPy operand to the complex "
            "twin first, with astype(lp.complex_type(T))"
        )
    if action.kind == "store":
        return f"the array stored into is {wider.name}: make it with dtype= of the type"
    if action.kind == "operator" or not action.name:
        return (
            f"an np.{wider.name} or a wide integer widens the array: use a Python float for a "
            "scalar, and astype or dtype= for an array"
        )
    libraries = [x for x in inner if owner_of(x) is Owner.LIBRARY]
    package = module_of(libraries[-1]).partition(".")[0] if libraries else "numpy"
    if package != "numpy":
        return (
            f"{action.name}, of {package}, works in {wider.name}: write that step in NumPy, or "
            "try `lowprec run --include` if it is pure Python"
        )
    better = _BETTER.get(action.name, "cast any other operand to the type, or do without it")
    return f"{action.name} works in {wider.name} here: {better}"
