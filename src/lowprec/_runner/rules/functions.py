"""Rules for the functions of NumPy and SciPy that are not ufuncs."""

import inspect
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact, is_ours, is_twin
from lowprec._io.npy import with_each_array
from lowprec._runner.marks import mark
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.dtypes import is_lowprec, meaning, translated
from lowprec._runner.rules.operands import (
    cast,
    cast_inside,
    counted_as_wide,
    narrowed,
    survey,
    widened,
)
from lowprec._runner.rules.scipy_dtypes import needs_widening
from lowprec._runner.state import active_policy
from lowprec._substitutes.table import Row
from lowprec._watch.escapes import EscapeError


def about_types(call: Call) -> None:
    """np.finfo(float) and the like."""
    call.map_operands(partial(translated, call.policy))


def takes_dtype(call: Call) -> None:
    call.names_another_dtype(call.row.dtype_place)


def scalar_type(call: Call) -> None:
    """np.float64(x)."""
    if (dtype := meaning(call.policy, call.function)) is not None:
        call.function = dtype.type
    else:
        call.finish = mark


def defaults_to_float(call: Call) -> None:
    """np.zeros and the like."""
    if call.get(2, "buffer") is not None and call.function is np.ndarray:
        return
    if call.get(call.row.dtype_place, "dtype") is not None:
        takes_dtype(call)
    elif call.function.__name__ == "genfromtxt" and "dtype" in call.kwargs:
        call.narrow_result()
    else:
        call.put(call.row.dtype_place, "dtype", call.policy.dtype)


def copies_dtype(call: Call, *, aliases: bool = False) -> None:
    """np.array and the like, which take their dtype from one argument."""
    model, place = call.get(*call.last_operand()), call.row.dtype_place
    if call.names_another_dtype(place) or call.get(place, "dtype") is not None:
        return
    if isinstance(model, np.ndarray) and (aliases or not call.kwargs.get("copy", True)):
        return
    found = survey(call.policy, [model])
    if found.can_cast and found.has_floats:
        call.put(place, "dtype", found.common)
    elif not found.respected:
        call.narrow_result((np.float64,))


may_alias = partial(copies_dtype, aliases=True)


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


def takes_chances(call: Call) -> None:
    """Rounded probabilities no longer sum to 1, which NumPy's generators insist on."""
    chances = call.get(*call.last_operand())
    if survey(call.policy, [chances]).has_ours:
        call.put(*call.last_operand(), exact(chances) / exact(chances).sum(-1, keepdims=True))
    if not survey(call.policy, call.args[:1]).has_wide:
        call.narrow_result()


def _loaded(contents: Any) -> Any:
    policy = active_policy()
    if policy is None:
        return contents
    return narrowed(policy, contents, (np.float64, np.float32)[: 1 + policy.all_floats])


def loads(call: Call) -> None:
    call.finish = partial(with_each_array, _loaded)


def computes(call: Call, row: Row | None = None) -> None:
    """A function whose operands are cast first."""
    row = row or call.row
    names = row.operands.split()
    given = [*names[:-1], *["x"] * len(call.args)] if names[-1] == "..." else names
    places = [(i, x) for i, x in enumerate(given) if x != "-" and _is_given(call, i, x)]
    if call.names_another_dtype(call.dtype_place()):
        return
    found = survey(call.policy, [call.get(i, name.lstrip("*")) for i, name in places])
    if found.respected:
        call.finish = counted_as_wide
        return
    call.narrow_result()
    if found.has_others or not (found.has_floats or row.on_integers):
        return
    cast_one = partial(cast, found=found, weak=row.weak)
    for i, name in places:
        value = call.get(i, name.lstrip("*"))
        is_sequence = name[0] == "*" and isinstance(value, list | tuple)
        call.put(i, name.lstrip("*"), [*map(cast_one, value)] if is_sequence else cast_one(value))
    if row.substitute:
        _substitute(call, row.substitute)


def _is_given(call: Call, place: int, name: str) -> bool:
    value = call.get(place, name.lstrip("*"))
    return value is not None and not isinstance(value, str)


_signature = cache(inspect.signature)


def _substitute(call: Call, substitute: Callable[..., Any]) -> None:
    try:
        _signature(substitute).bind(*call.args, **call.kwargs)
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
    if not found.has_wide:
        call.narrow_result()


def any_scipy_function(call: Call) -> None:
    operands = [*call.args, *call.kwargs.values()]
    found = survey(call.policy, operands)
    if call.kwargs.get("dtype") not in (None, float, complex) and not call.policy.all_floats:
        call.finish = mark
    elif not found.has_wide and not isinstance(call.kwargs.get("output"), np.ndarray):
        call.narrow_result()
    if needs_widening(call.function):
        call.map_operands(widened)
    # SciPy would take a twin for a real type.
    elif found.has_complex:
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
