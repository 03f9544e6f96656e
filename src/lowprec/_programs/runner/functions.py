"""Rules for the functions of NumPy and SciPy that are not ufuncs."""

import inspect
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from lowprec._dtypes.registry import exact, is_ours, is_twin
from lowprec._programs.escapes import EscapeError
from lowprec._programs.policy import Policy, active_policy
from lowprec._programs.runner.calls import Call, Rule
from lowprec._programs.runner.dtypes import is_lowprec, meaning, remembered, translated
from lowprec._programs.runner.operands import (
    cast,
    cast_inside,
    counted_as_wide,
    narrowed,
    survey,
    widened,
)


def about_types(call: Call) -> None:
    """np.finfo(float) and the like."""
    call.map_operands(partial(translated, call.policy))


def takes_dtype(place: int | None) -> Rule:
    def rule(call: Call) -> None:
        call.names_another_dtype(place)

    return rule


def scalar_type(call: Call) -> None:
    """np.float64(x)."""
    if (dtype := meaning(call.policy, call.function)) is not None:
        call.function = dtype.type
    else:
        call.finish = partial(remembered, call.policy)


def defaults_to_float(place: int | None) -> Rule:
    """np.zeros and the like."""

    def rule(call: Call) -> None:
        if call.get(2, "buffer") is not None and call.function is np.ndarray:
            return
        detects = call.function.__name__ == "genfromtxt" and "dtype" in call.kwargs
        if call.get(place, "dtype") is not None:
            call.names_another_dtype(place)
        elif detects:
            call.narrow_result()
        else:
            call.put(place, "dtype", call.policy.dtype)

    return rule


def copies_dtype(name: str, place: int, dtype_place: int, *, may_alias: bool = False) -> Rule:
    """np.array and the like, which take their dtype from one argument."""

    def rule(call: Call) -> None:
        model = call.get(place, name)
        if call.names_another_dtype(dtype_place) or call.get(dtype_place, "dtype") is not None:
            return
        if isinstance(model, np.ndarray) and (may_alias or not call.kwargs.get("copy", True)):
            return
        found = survey(call.policy, [model])
        if found.can_cast and found.has_floats:
            call.put(dtype_place, "dtype", found.common)
        elif not found.respected:
            call.narrow_result((np.float64,))

    return rule


def makes_data(call: Call) -> None:
    """Grids, random draws and binary files: made in float64, and then rounded once."""
    place = call.dtype_place()
    given = call.get(place, "dtype")
    is_random = isinstance(getattr(call.function, "__self__", None), np.random.Generator)
    if is_random and is_lowprec(given):
        call.put(place, "dtype", given := float)
    if given is not None and meaning(call.policy, given) is None:
        call.names_another_dtype(place)
        return
    if survey(call.policy, [*call.args, *call.kwargs.values()]).respected:
        return
    out = call.kwargs.get("out")
    call.map_operands(partial(widened, widen=lambda x: exact(x)[()]))
    if isinstance(out, np.ndarray) and is_ours(out.dtype):
        call.finish = partial(_stored, out)
    else:
        call.narrow_result()


def _stored(out: Any, result: Any) -> Any:
    out[...] = result
    return out


def takes_chances(place: int, name: str) -> Rule:
    """Rounded probabilities no longer sum to 1, which NumPy's generators insist on."""

    def rule(call: Call) -> None:
        chances = call.get(place, name)
        if survey(call.policy, [chances]).has_ours:
            call.put(place, name, exact(chances) / exact(chances).sum(-1, keepdims=True))
        if not survey(call.policy, call.args[:1]).has_wide:
            call.narrow_result()

    return rule


class _Archive(NpzFile):
    def __getitem__(self, key: str) -> Any:
        policy, array = active_policy(), super().__getitem__(key)
        return array if policy is None else _loaded(policy, array)


def _loaded(policy: Policy, contents: Any) -> Any:
    if type(contents) is NpzFile:
        contents.__class__ = _Archive
    return narrowed(policy, contents, (np.float64, np.float32)[: 1 + policy.all_floats])


def loads(call: Call) -> None:
    call.finish = partial(_loaded, call.policy)


def computes(
    parameters: str,
    *,
    on_integers: bool = False,
    weak: bool = False,
    substitute: Callable[..., Any] | None = None,
) -> Rule:
    """A function whose operands are cast first.

    `parameters` names the leading ones: "-" is no operand, "*x" is a sequence of arrays, and "..."
    stands for all the rest. Integers alone are cast only `on_integers`. `weak` says that NumPy
    lets a Python number take an array's type. `substitute` serves if every operand is then ours.
    """
    names = parameters.split()

    def rule(call: Call) -> None:
        given = [*names[:-1], *["x"] * len(call.args)] if names[-1] == "..." else names
        places = [(i, x) for i, x in enumerate(given) if x != "-" and _is_given(call, i, x)]
        if call.names_another_dtype(call.dtype_place()):
            return
        found = survey(call.policy, [call.get(i, name.lstrip("*")) for i, name in places])
        if found.respected:
            call.finish = counted_as_wide
            return
        call.narrow_result()
        if found.has_others or not (found.has_floats or on_integers):
            return
        for i, name in places:
            value = call.get(i, name.lstrip("*"))
            cast_one = partial(cast, found=found, weak=weak)
            is_sequence = name[0] == "*" and isinstance(value, list | tuple)
            call.put(
                i, name.lstrip("*"), list(map(cast_one, value)) if is_sequence else cast_one(value)
            )
        if substitute:
            _substitute(call, substitute)

    return rule


def _is_given(call: Call, place: int, name: str) -> bool:
    value = call.get(place, name.lstrip("*"))
    return value is not None and not isinstance(value, str)


def _substitute(call: Call, substitute: Callable[..., Any]) -> None:
    try:
        inspect.signature(substitute).bind(*call.args, **call.kwargs)
    except TypeError:
        call.map_operands(widened)
    else:
        call.function = substitute


def needs_float64(call: Call) -> None:
    """A function that refuses our types. The conversion is reported as an escape."""
    if not survey(call.policy, [*call.args, *call.kwargs.values()]).respected:
        call.narrow_result()
    call.map_operands(widened)


def writes(call: Call) -> None:
    """A writer of files that does not know our types. It gets their exact values."""
    call.map_operands(partial(widened, widen=exact))


def any_numpy_function(call: Call) -> None:
    """Its own float64 results are narrowed. If it widens ours on the way, that is reported."""
    if call.names_another_dtype(call.dtype_place()):
        return
    if call.args and isinstance(call.args[0], list | tuple):
        first = survey(call.policy, call.args[:1])
        if first.can_cast and first.has_floats:
            call.args[0] = cast_inside(call.args[0], first)
    found = survey(call.policy, [*call.args, *call.kwargs.values()])
    # With a wide operand, the result may be a view of it.
    if not found.has_wide and not (found.respected and np.float64 in call.policy.named):
        call.narrow_result()


def any_scipy_function(call: Call) -> None:
    operands = [*call.args, *call.kwargs.values()]
    found = survey(call.policy, operands)
    if call.kwargs.get("dtype") not in (None, float, complex) and not call.policy.all_floats:
        call.finish = partial(remembered, call.policy)
    elif not found.has_wide and not isinstance(call.kwargs.get("output"), np.ndarray):
        call.narrow_result()
    # SciPy would take a twin for a real type.
    if found.has_complex:
        call.map_operands(partial(widened, widen=lambda x: widened(x) if is_twin(x.dtype) else x))
    # A second try would call a callback again.
    if found.has_ours and not any(callable(x) and not isinstance(x, type) for x in operands):
        call.function = partial(_widening_if_refused, call.function)


def _widening_if_refused(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    try:
        return function(*args, **kwargs)
    except (TypeError, ValueError, RuntimeError, KeyError) as error:
        # A KeyError comes from a table of NumPy's own type codes.
        if isinstance(error, EscapeError) or not re.search("type|lowprec|KeyError", repr(error)):
            raise
    return function(*widened(args), **{name: widened(x) for name, x in kwargs.items()})
