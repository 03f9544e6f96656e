"""Judging a cast to one of NumPy's floats: is it an escape, and what would prevent it?"""

import sys
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._base.frames import Owner, module_of, owner_of, up_to_user
from lowprec._base.pickles import public
from lowprec._dtypes.registry import exact, is_ours
from lowprec._hooks.bytecode import Action, action_of
from lowprec._hooks.registry import Hook, register
from lowprec._substitutes.table import TABLE, Row


@public
class EscapeError(RuntimeError):
    """Under `strict`, a value was about to be converted to a wider float or complex type.

    Examples
    --------
    >>> try:
    ...     with lp.strict():
    ...         np.ones(3, lp.fp16) / np.sqrt(2)
    ... except lp.EscapeError:
    ...     print("np.sqrt(2) is a float64")
    np.sqrt(2) is a float64
    """


class Escape(NamedTuple):
    frame: FrameType  # the user's
    remedy: str


# Private functions of NumPy's that only compare their operands.
_COMPARING_HELPERS = {"_search_sorted_inclusive", "_DomainSafeDivide.__call__"}
# These divide a sum by its count, which the type may not hold, and round the quotient back.
_AVERAGES = {"_mean", "_var", "_divide_by_count"}
_DIVISIONS = {"/", "divide", "true_divide"}

_CASTS = {"astype", "float", "complex"}
_TYPE_KEYWORDS = {"dtype", "signature", "accumulate", "hardware"}


def _row(name: str) -> Row:
    return TABLE["numpy"].get(name, Row())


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
        if _is_numpys(frame) and _only_compares(frame):
            return None
    action = action_of(user)
    if action.kind == "comparison" or _row(action.name).harmless or _asks(user, action, inner):
        return None
    return Escape(user, _remedy(action, inner, wider))


def _is_numpys(frame: FrameType) -> bool:
    return module_of(frame).startswith("numpy.")


def _only_compares(frame: FrameType) -> bool:
    if (name := frame.f_code.co_qualname) != "histogram":
        return name in _COMPARING_HELPERS or _row(name).harmless
    # A plain np.histogram widens values only to choose their bins.
    return frame.f_locals.get("weights") is None and not frame.f_locals.get("density")


def _asks(user: FrameType, action: Action, inner: list[FrameType]) -> bool:
    """Whether the user's own call names the wider type."""
    if action.kind != "call":
        return False
    if action.name in _CASTS or _is_numpy_scalar_type(user, action.name):
        return True
    place = 0 if action.name == "to_numpy" else _row(action.name).dtype_place  # that is pandas's
    by_position = place is not None and action.arguments > place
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
    return f"{action.name} works in {wider.name} here: {_row(action.name).remedy}"


def _knows_helpers(_: Any) -> bool:
    """Whether NumPy's averages still pass through functions of those names."""
    seen: set[str] = set()

    class Witness(np.ndarray[Any, Any]):
        def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
            seen.update(x.f_code.co_name for x in up_to_user(sys._getframe()))
            kwargs.pop("out", None)
            return getattr(ufunc, method)(*map(np.asarray, args), **kwargs).view(Witness)

    for average in (np.mean, np.var, np.nanmean):
        average(np.ones((1, 1)).view(Witness), 0)
    return seen >= _AVERAGES


register(
    Hook(
        "averages",
        "telling the division in mean and var from an escape",
        _knows_helpers,
        None,
        "it is reported as one",
        lambda _: _AVERAGES.clear(),
    )
)
