"""Rules for operators and ufuncs: cast the operands wherever the result would be a wide float."""

import operator
from functools import cache, partial
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._runner.rules import accounts, boundary, sparse, sparse_solvers, storage
from lowprec._runner.rules.calls import Call, Rule
from lowprec._runner.rules.libraries import Kind, is_foreign, is_simulated, kind_of_class
from lowprec._runner.rules.operands import WIDE, cast, survey
from lowprec._sparse.pattern import is_scipys

UFUNCS = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
    "matmul": np.matmul,
}
_TO_INTEGERS = (np.floor, np.ceil, np.rint, np.trunc)
# Of a Python number, these ask about the type and not about float64.
_ABOUT_THE_TYPE = (np.nextafter, np.spacing)
QUICK_UFUNCS = {
    x
    for x in vars(np).values()
    if isinstance(x, np.ufunc) and f"{'d' * x.nin}->d" in x.types and not x.signature
} - {*_TO_INTEGERS, *_ABOUT_THE_TYPE, np.float_power}


@cache
def _loops(ufunc: np.ufunc) -> tuple[tuple[int, ...], bool]:
    """Which inputs are floats when the result is, and whether integers give integers."""
    loops = [loop.split("->") for loop in ufunc.types]
    inputs = next((given for given, made in loops if given[0] == made[0] == "d"), "")
    keeps_integers = any(given[0] == made[0] == "l" for given, made in loops)
    return tuple(i for i, kind in enumerate(inputs) if kind == "d"), keeps_integers


def _is_constant(operand: Any) -> bool:
    return isinstance(operand, int | np.integer | np.bool) or type(operand) in (float, complex)


def _keep_in_type(call: Call, ufunc: np.ufunc, places: tuple[int, ...]) -> None:
    operands = [call.args[i] for i in places]
    found = survey(call.policy, operands)
    if not places or (found.can_cast and not found.has_floats and _loops(ufunc)[1]):
        return
    if not found.can_cast:
        call.is_wide = found.respected or any(is_foreign(type(x)) for x in operands)
    elif call.policy.is_plain:
        call.is_plain = True
    elif not all(map(_is_constant, operands)) or ufunc in _ABOUT_THE_TYPE:
        # Masked arrays make a float64 array of a Python number.
        weak = ufunc not in _ABOUT_THE_TYPE and not any(hasattr(x, "mask") for x in operands)
        for i in places:
            call.convert(i, "", partial(cast, found=found, weak=weak))
        if ufunc is np.float_power and call.function is ufunc:
            call.function = np.power
    elif ufunc in _TO_INTEGERS:
        call.finish = partial(as_count, call.policy.dtype)
    else:
        call.narrow_result((*WIDE, np.float16))


def as_count(dtype: np.dtype[Any], whole: Any) -> Any:
    """In int(np.ceil(end / step)), a count that the type cannot hold stays a Python float."""
    if not isinstance(whole, np.float64):
        return whole
    limits = np.finfo(dtype)
    fits = abs(whole) <= min(2 ** (limits.nmant + 1), float(limits.max))
    return dtype.type(whole) if fits or not np.isfinite(whole) else float(whole)


def ufunc_rule(call: Call) -> None:
    ufunc = getattr(call.function, "__self__", call.function)
    method = call.function.__name__ if ufunc is not call.function else "__call__"
    if call.names_another_dtype(None) or "signature" in call.kwargs:
        call.is_wide = bool(_loops(ufunc)[0])
        return
    places = _loops(ufunc)[0]
    if method == "at":
        if places and call.policy.is_stored and not survey(call.policy, call.args).respected:
            storage.updates_at(call)
            return
        call.is_wide = bool(places)
        places = (2,) if places and survey(call.policy, call.args[:1]).has_ours else ()
        if places and len(call.args) > 2 and survey(call.policy, call.args[2:]).can_cast:
            call.convert(2, "", partial(cast, found=survey(call.policy, call.args[:1])))
        return
    if method not in ("__call__", "outer"):
        places = places[:1]
    if survey(call.policy, [call.kwargs.get("out")]).respected or len(call.args) < len(places):
        call.is_wide = bool(places)
        return
    _keep_in_type(call, ufunc, places)
    if method == "outer" and call.finish is None:
        # It makes a float64 array of a Python number.
        found = survey(call.policy, call.args)
        if found.has_ours and found.can_cast:
            for i in range(len(call.args)):
                call.convert(i, "", partial(cast, found=found))
    if method == "__call__" and len(call.args) > ufunc.nin:
        call.finish = None  # the result is the caller's own array


def with_library_object(call: Call, theirs: type) -> None:
    """An operator, or a store, that the other operand's library carries out."""
    if is_simulated(theirs):
        boundary.to_tensors(call)
        return
    if sparse.operator(call) or sparse_solvers.operator(call):
        return
    call.is_wide = True
    if kind_of_class(theirs) is Kind.TABLES:
        boundary.retry_if_refused(call)
        return
    boundary.hand_over(call, accounts.remedy_for_library(theirs.__module__, theirs.__name__))


def operator_rule(name: str) -> Rule:
    def rule(call: Call) -> None:
        if len(call.args) != 2:
            return
        if theirs := next((type(x) for x in call.args if is_foreign(type(x))), None):
            with_library_object(call, theirs)
        # A list times an integer is a longer list.
        elif not {list, tuple} & set(map(type, call.args)) or not any(map(_is_constant, call.args)):
            _keep_in_type(call, UFUNCS[name], (0, 1))

    return rule


def in_place_rule(name: str) -> Rule:
    plain = operator_rule(name)

    def through_the_type(target: Any, a: Any, b: Any) -> Any:
        target[...] = exact(getattr(operator, name)(a, b))
        return target

    def rule(call: Call) -> None:
        target = call.args[0]
        # Beside a sparse matrix, an array gives way, and so is not updated in place.
        if not isinstance(target, np.ndarray) or is_scipys(call.args[-1]):
            if not isinstance(target, list):
                plain(call)
            return
        if target.dtype.kind not in ("c" if survey(call.policy, call.args).has_complex else "fc"):
            return
        plain(call)
        call.finish = None
        if call.args[0] is not target:
            # A library's array has to be updated where it is, so it keeps its dtype.
            call.function = partial(through_the_type, target)

    return rule
