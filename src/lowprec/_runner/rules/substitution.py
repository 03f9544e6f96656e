"""Running a substitute in place of NumPy's or SciPy's function, and as that function would.

The real function runs first, in float64. It raises and warns as under Python, and its result shows
the form that ours must take.
"""

import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache, partial
from itertools import repeat
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.containers import leaves, mapped, rebuilt
from lowprec._base.context import run_aside, unwatched
from lowprec._dtypes.presets import fp64
from lowprec._dtypes.registry import complex_if, exact, is_ours
from lowprec._runner.rules.boundary import Handover, hand_over, remedy_for
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.conventions import like_theirs
from lowprec._runner.rules.operands import map_arrays, narrowed
from lowprec._runner.state import Policy
from lowprec._substitutes.table import Row
from lowprec._watch.escapes import EscapeError
from lowprec.linalg._support.warning import without_warning

_NUMPYS = np.ndarray, np.generic


@cache
def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    with suppress(TypeError, ValueError):
        return inspect.signature(function)
    return None


def substitute(call: Call, row: Row, real: Callable[..., Any]) -> None:
    """The call's operands are already in the type."""
    is_plain = all(type(x) is np.ndarray or not isinstance(x, np.ndarray) for x in call.operands)
    has_form = any(call.kwargs.get(x) is not None for x in ("out", "order"))
    is_theirs = row.has_conventions and call.policy.is_float64
    if row.is_direct and is_plain and not has_form and not is_theirs:
        call.function, call.recover = row.substitute, partial(_after_failure, row, real)
    else:
        _consult(call, row, real)


def _after_failure(row: Row, real: Any, call: Call, error: BaseException) -> Call | None:
    if not isinstance(error, TypeError | ValueError | IndexError | AttributeError):
        return None
    _consult(call, row, real)
    return call


def _consult(call: Call, row: Row, real: Any) -> None:
    args, kwargs = _without_out(call, real)
    out = kwargs.pop("out", None)
    call.function, call.recover = getattr(real, "_lowprec_original", real), None
    if not _takes(row.substitute, args, kwargs):
        hand_over(call, remedy_for(real))
        return
    is_flat = all(_is_flat(x) for x in call.operands)
    if (
        is_flat
        and out is None
        and (len(args), kwargs.keys()) == (len(call.args), call.kwargs.keys())
    ):
        call.consults, call.finish = partial(_finished, row, real, call.policy), None
        return
    call.map_operands(Handover(shares=False).widened)
    call.finish = partial(_finished, row, real, call.policy, args, kwargs, out=out)


def _is_flat(value: Any) -> bool:
    """Whether a Handover would do no more than widen it."""
    return value is None or isinstance(value, (*_NUMPYS, int, float, complex, str))


def _finished(
    row: Row, real: Any, policy: Policy, args: Any, kwargs: Any, theirs: Any, out: Any = None
) -> Any:
    """Our result, given the real function's."""
    operands = _ours_among((*args, *kwargs.values()))
    if any(type(x) is not np.ndarray and isinstance(x, np.ndarray) for x in operands):
        args, kwargs = mapped(_plain, (args, kwargs), lambda x: type(x) in (tuple, list, dict))
    has_specials = not all(map(_core.is_all_finite, _ours_among(args)))
    compute = partial(_computed, row.substitute, policy.is_float64, has_specials)
    try:
        # With no numbers there is nothing to round, and no warning to give twice.
        ours = compute(args, kwargs) if any(x.size for x in operands) else narrowed(policy, theirs)
    except Exception as error:
        if isinstance(error, EscapeError) or _fits_in_float64(compute, args, kwargs, theirs):
            raise
        ours = None
    is_like = ours is not None and _is_like(ours, theirs)
    if ours is None or not (is_like or _fits_in_float64(compute, args, kwargs, theirs)):
        (handover := Handover()).widened(operands)
        handover.note_escape(remedy_for(real))
        ours = narrowed(policy, theirs)
    elif row.has_conventions and policy.is_float64 and not _is_close(ours, theirs):
        ours = narrowed(policy, theirs)  # LAPACK's arithmetic is this type's
    else:
        if row.has_conventions and policy.keeps_conventions and is_like:
            ours = run_aside(like_theirs, real.__name__, ours, theirs)
        ours = _dressed(ours, theirs, has_specials)
    if not isinstance(out, np.ndarray):
        return ours
    np.copyto(out, ours if is_ours(out.dtype) else exact(ours), "unsafe")
    return out


def _without_out(call: Call, real: Any) -> tuple[list[Any], dict[str, Any]]:
    """The arguments, with `out` and all after it by name. The real function alone may overwrite."""
    signature = _signature(real)
    names = list(signature.parameters) if signature else []
    is_by_place = "out" in names and "*" not in str(signature).partition("out")[0]
    place = names.index("out") if is_by_place else len(call.args)
    kwargs = dict(zip(names[place:], call.args[place:], strict=False)) | call.kwargs
    kwargs.pop("overwrite_input", None)
    return call.args[:place], kwargs


def _takes(function: Any, args: list[Any], kwargs: dict[str, Any]) -> bool:
    with suppress(TypeError):
        return bool((signature := _signature(function)) is None or signature.bind(*args, **kwargs))
    return False


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, np.ndarray) else value


def _ours_among(values: Any) -> list[Any]:
    found = []
    for x in values:
        if isinstance(x, list | tuple | dict):
            found += _ours_among(x.values() if isinstance(x, dict) else x)
        elif _core.is_our_value(x):
            found.append(x)
    return found


def _computed(function: Any, is_quiet: bool, has_specials: bool, args: Any, kwargs: Any) -> Any:
    """In float64, and about infinities and NaN, the real function has said all that there is to."""
    if not is_quiet and not has_specials:
        return function(*args, **kwargs)
    with without_warning() if is_quiet else nullcontext(), np.errstate(all="ignore"):
        return function(*args, **kwargs)


def _fits_in_float64(compute: Any, args: Any, kwargs: Any, theirs: Any) -> bool:
    """Whether it was the type's precision, and not the form of the call, that made ours differ."""

    def in_fp64(x: Any) -> Any:
        return x.astype(complex_if(x.dtype.kind == "c", np.dtype(fp64))) if is_ours(x.dtype) else x

    def attempt() -> bool:
        with without_warning():
            return _is_like(
                compute(
                    map_arrays(in_fp64, args),
                    {x: map_arrays(in_fp64, y) for x, y in kwargs.items()},
                ),
                theirs,
            )

    with suppress(Exception):
        return bool(run_aside(attempt))
    return False


def _pairs(ours: Any, theirs: Any) -> list[tuple[Any, Any]] | None:
    mine, others = (list(leaves(x, lambda y: isinstance(y, tuple))) for x in (ours, theirs))
    return list(zip(mine, others, strict=True)) if len(mine) == len(others) else None


def _has_its_shape(ours: Any, theirs: Any) -> bool:
    return isinstance(ours, _NUMPYS) and isinstance(theirs, _NUMPYS) and ours.shape == theirs.shape


def _is_like(ours: Any, theirs: Any) -> bool:
    def shape(x: Any) -> list[int]:
        return [n for n in np.shape(x) if n != 1]

    if isinstance(ours, tuple) and isinstance(theirs, tuple) and len(ours) == len(theirs):
        if all(map(_has_its_shape, ours, theirs)):
            return True
    elif _has_its_shape(ours, theirs):
        return True
    pairs = _pairs(ours, theirs)
    return pairs is not None and all(shape(x) == shape(y) for x, y in pairs)


def _is_close(ours: Any, theirs: Any) -> bool:
    with unwatched():
        pairs = [(exact(np.asarray(x)), np.asarray(y)) for x, y in _pairs(ours, theirs) or ()]
    return all(
        x.shape == y.shape and np.allclose(x, y, 0, 1e-12 * abs(y).max(initial=0)) for x, y in pairs
    )


def _dressed(ours: Any, theirs: Any, has_specials: bool) -> Any:
    """Our values, in the real result's classes and shapes."""
    if isinstance(ours, tuple) and isinstance(theirs, tuple) and len(ours) == len(theirs):
        return rebuilt(theirs, [*map(_dressed, ours, theirs, repeat(has_specials))])
    if not isinstance(ours, _NUMPYS) or not _is_like(ours, theirs):
        return ours
    values = np.asarray(ours).reshape(
        theirs.shape if isinstance(theirs, _NUMPYS) else np.shape(theirs)
    )
    if has_specials and is_ours(values.dtype):
        lost = np.isnan(values) & ~np.isnan(theirs)
        values = (
            np.where(lost, np.asarray(theirs).astype(values.dtype), values)
            if lost.any()
            else values
        )
    if not isinstance(theirs, np.ndarray):
        return values[()]
    if type(theirs) is np.ndarray and theirs.flags.c_contiguous and values.flags.c_contiguous:
        return values
    result = np.empty_like(theirs, values.dtype)
    np.asarray(result)[...] = values
    return result
