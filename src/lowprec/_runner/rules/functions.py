"""Rules for the functions of NumPy and SciPy that are not ufuncs."""

from functools import partial
from typing import Any

import numpy as np

from lowprec._dtypes.registry import complex_if, exact, is_ours, part_of
from lowprec._io.npy import with_each_array
from lowprec._runner.marks import mark
from lowprec._runner.rules import boundary
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.dtypes import is_lowprec, meaning, stands_for, translated
from lowprec._runner.rules.operands import (
    cast,
    cast_inside,
    map_arrays,
    narrowed,
    survey,
)
from lowprec._runner.rules.scipy_dtypes import needs_widening
from lowprec._runner.rules.scipy_steps import note_given_steps
from lowprec._runner.rules.substitution import substitute
from lowprec._runner.state import active_policy
from lowprec._substitutes.table import Row


def about_types(call: Call) -> None:
    """np.finfo(float) and the like."""
    # To np.issubdtype, `a.dtype` is np.float64, as it is under Python.
    asks = call.function.__name__ in ("issubdtype", "isdtype") and len(call.args) == 2
    if asks and stands_for(call.policy, *call.args):
        call.args[1] = call.args[0]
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
    given = call.get(call.row.dtype_place, "dtype")
    # Its converters may override the dtype, and None has it guess.
    is_open = call.function.__name__ == "genfromtxt" and {"dtype", "converters"} & {*call.kwargs}
    if is_open and (given is None or (given is float and "converters" in call.kwargs)):
        call.narrow_result()
    elif given is None:
        call.put(call.row.dtype_place, "dtype", call.policy.dtype)
    else:
        takes_dtype(call)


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
    call.map_operands(partial(map_arrays, lambda x: exact(x)[()] if is_ours(x.dtype) else x))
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
        call.is_wide = True
        return
    found = survey(call.policy, [call.get(i, name.lstrip("*")) for i, name in places])
    call.is_wide = not found.can_cast
    if found.respected:
        # NumPy promotes the type with its own floats, and SciPy does not.
        if str(getattr(call.function, "__module__", "")).startswith("scipy"):
            boundary.hand_over(call, boundary.remedy_for(call.function))
        return
    is_arithmetic = not found.has_others and (found.has_floats or row.on_integers)
    if is_arithmetic and call.policy.is_plain:
        call.is_plain = True
        return
    call.narrow_result()
    if not is_arithmetic:
        return
    if call.policy.is_stored and names[0] == "-" and isinstance(factors := call.get(0, ""), tuple):
        call.args[0] = (cast(factors[0], found), *factors[1:]) if row.substitute else factors
    cast_one = partial(cast, found=found, weak=row.weak)
    for i, name in places:
        is_sequence = name[0] == "*" and isinstance(call.get(i, name[1:]), list | tuple)
        call.convert(i, name.lstrip("*"), partial(_each, cast_one) if is_sequence else cast_one)
    if row.substitute:
        substitute(call, row, call.function or getattr(np, call.given[0].__name__))


def _each(function: Any, values: Any) -> list[Any]:
    return [*map(function, values)]


def _is_given(call: Call, place: int, name: str) -> bool:
    value = call.get(place, name.lstrip("*"))
    return value is not None and not isinstance(value, str)


def needs_float64(call: Call) -> None:
    """A function that refuses our types. The conversion is reported as an escape."""
    if not survey(call.policy, call.operands).respected:
        call.narrow_result()
    remedy = boundary.remedy_for(call.function)
    boundary.accounted(call, remedy, had_floats=boundary.hand_over(call, remedy).count > 0)


def judges_in_float64(call: Call) -> None:
    """It rounds nothing, and its tolerance is a multiple of float64's eps."""
    if not survey(call.policy, call.operands).has_wide:
        call.narrow_result()
    boundary.hand_over(call, None)


def writes(call: Call) -> None:
    """A writer of files or of text that does not know our types. It gets their exact values."""
    boundary.hand_over(call, None)


def writes_raw_file(call: Call) -> None:
    """a.tofile. Such a file has no header, so its readers take it for float64."""
    if call.function.__self__.dtype in (
        call.policy.dtype,
        complex_if(call.function.__self__.dtype.kind == "c", call.policy.dtype),
    ):
        call.function = boundary.Handover().widened(call.function.__self__).tofile


def reads_raw_file(call: Call) -> None:
    """As `a.dtype`, the type stands for the float64 that a.tofile wrote."""
    given = call.get(1, "dtype")
    if isinstance(given, np.dtype) and part_of(given) == call.policy.dtype:
        call.put(1, "dtype", complex if given.kind == "c" else float)
    elif is_lowprec(given):
        return
    makes_data(call)


def any_numpy_function(call: Call) -> None:
    """Its own float64 results are narrowed. If it widens ours on the way, that is reported."""
    if call.names_another_dtype(call.dtype_place()):
        return
    if not call.policy.is_stored and isinstance(call.get(0, ""), list | tuple):
        first = survey(call.policy, call.args[:1])
        if first.can_cast and first.has_floats:
            call.convert(0, "", partial(cast_inside, found=first))
    # With a wide operand, the result may be a view of it.
    if not survey(call.policy, call.operands).has_wide:
        call.narrow_result()


def works_as_given(call: Call) -> None:
    """Arithmetic in its operands' type, which may be a library's float64."""
    if call.policy.is_stored:
        if not callable(call.get(0, "")):
            computes(call, Row(operands="a"))
        return
    found = survey(call.policy, call.operands)
    call.is_wide = found.has_wide or found.respected
    any_numpy_function(call)


def any_scipy_function(call: Call) -> None:
    found, remedy = survey(call.policy, call.operands), boundary.remedy_for(call.function)
    if call.kwargs.get("dtype") not in (None, float, complex) and not call.policy.all_floats:
        call.finish = mark
    elif not (
        found.has_wide or found.respected or isinstance(call.kwargs.get("output"), np.ndarray)
    ):
        call.narrow_result()
    note_given_steps(call)
    # A second try would call a callback again, and SciPy would take a twin for a real type.
    has_callback = any(callable(x) and not isinstance(x, type) for x in call.operands)
    if has_callback or found.has_complex or needs_widening(call.function):
        boundary.hand_over(call, remedy)
    else:
        call.recover = partial(_retried_and_accounted, remedy)
    # As with np.sqrt(2), a function of constants is a constant.
    if not isinstance(call.function, np.ufunc) or not all(
        type(x) in (int, float) for x in call.operands
    ):
        boundary.accounted(call, remedy)


def _retried_and_accounted(remedy: str, call: Call, error: BaseException) -> Call | None:
    if again := boundary.retried(Exception, call, error):
        boundary.accounted(again, remedy, had_floats=True)
    return again
