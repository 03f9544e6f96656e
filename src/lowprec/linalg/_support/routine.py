"""What every public routine does around its algorithm."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _core
from lowprec._base.containers import mapped
from lowprec._base.context import holding
from lowprec._dtypes.registry import as_ours, complex_if, dtype_of, is_ours, part_of, type_name
from lowprec._operations.matmul import linalg_options
from lowprec.linalg._support.direct import through_stack
from lowprec.linalg._support.products import unit_options
from lowprec.linalg._support.stacks import Array, broadcast, is_complex
from lowprec.linalg._support.warning import one_warning

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Routine: TypeAlias = Callable[_Arguments, _Result]


def in_step(function: Callable[..., Any], *stacks: Array) -> Any:
    return function(*stacks)


def routine(
    *names: str,
    stacks: Callable[..., Any] | None = in_step,
    checks_finite: bool = True,
    takes_vectors: bool = False,
    public_name: str | None = None,
    short_cut: Callable[..., Any] | None = None,
    result_class: Any = None,
) -> Callable[[_Routine[_Arguments, _Result]], _Routine[_Arguments, _Result]]:
    """Decorate a function whose arguments of these names are arrays, the first a matrix.

    They arrive checked, in one lowprec type. `stacks` runs the function over their leading axes.
    `public_name` is for messages, if the function is not the public one. `short_cut` is from
    `direct`, and a tuple that it gives becomes a `result_class`.
    """

    def decorate(function: _Routine[_Arguments, _Result]) -> _Routine[_Arguments, _Result]:
        signature = inspect.signature(function)
        optional = {name for name in names if signature.parameters[name].default is None}

        @functools.wraps(function)
        def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            if short_cut and args and (result := short_cut(*args, **kwargs)) is not None:
                return cast(_Result, result_class(*result) if type(result) is tuple else result)
            given = signature.bind(*args, **kwargs).arguments
            present = [x for x in names if given.get(x) is not None or x not in optional]
            arrays, dtype = in_one_type({name: given[name] for name in present})
            if checks_finite:
                require_finite(**arrays)
            if not takes_vectors:
                require_matrix(names[0], arrays[names[0]], stacks=stacks is not None)

            def run(*operands: Array) -> Any:
                return cast(Any, function)(**(given | dict(zip(present, operands, strict=True))))

            with guarded(public_name or function.__name__, dtype):
                operands = broadcast(*arrays.values())
                if (
                    len(given) > len(names)
                    or (result := through_stack(short_cut, run, *operands)) is None
                ):
                    result = (stacks or in_step)(run, *operands)
                return cast(_Result, viewed_as(dtype, result))

        return checked

    return decorate


def in_one_type(given: dict[str, Any]) -> tuple[dict[str, Array], np.dtype[Any]]:
    """Return the operands, cast and then `as_ours`, and their type. Lists and integers adapt."""
    arrays = {name: np.asarray(value) for name, value in given.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biufc":
            raise ValueError(f"{name} must hold numbers, not {array.dtype}")
        if hasattr(given[name], "mask") and np.ma.is_masked(given[name]):
            raise ValueError(f"{name} has masked entries; fill or drop them first")
    floats = [
        array.dtype
        for name, array in arrays.items()
        if is_ours(array.dtype) or (array.dtype.kind in "fc" and hasattr(given[name], "dtype"))
    ]
    part = part_of(np.result_type(*floats or [np.dtype(np.float64)]))
    dtype = complex_if(any(map(is_complex, arrays.values())), dtype_of("the operands' dtype", part))
    with arithmetic_of("the cast of an operand", dtype):
        return {
            k: x.astype(dtype, copy=False).view(as_ours(dtype)) for k, x in arrays.items()
        }, dtype


def viewed_as(dtype: np.dtype[Any], result: Any) -> Any:
    """Undo `as_ours` and any interleaving, in an array, a scalar or a tuple of them."""

    def view(x: Any) -> Any:
        if isinstance(x, np.ndarray) and x.ndim > 2:
            x = np.ascontiguousarray(x)
        is_viewed = isinstance(x, np.ndarray | np.generic) and is_ours(x.dtype)
        return x.view(complex_if(is_complex(x), part_of(dtype))) if is_viewed else x

    return mapped(view, result)


@contextmanager
def guarded(name: str, dtype: np.dtype[Any]) -> Iterator[None]:
    """Set up the arithmetic, and give any warning at the end."""
    with one_warning(f"{name} in {type_name(dtype)}"), arithmetic_of(name, dtype):
        yield


@contextmanager
def arithmetic_of(name: str, dtype: np.dtype[Any]) -> Iterator[None]:
    """Round products as the type says, and make overflow an error, even if it saturates."""
    # As for `@`, the types that hold reference results are beyond the mode's reach.
    options = None if part_of(dtype).type in (np.float32, np.float64) else linalg_options.get()
    try:
        with (
            np.errstate(all="raise", under="ignore"),
            holding(_core.matmul_mode, None),
            holding(unit_options, options),
        ):
            yield
    except FloatingPointError as error:
        raise LinAlgError(
            f"{name} failed in {type_name(dtype)}: {error}. Scale the input, or use a type with a "
            "wider range."
        ) from None


def require_finite(**arrays: Array) -> None:
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, but it holds an infinity or NaN")


def require_matrix(name: str, a: Array, *, stacks: bool = False) -> None:
    if a.ndim < 2 or (a.ndim > 2 and not stacks):
        raise LinAlgError(f"{name} must be a matrix, but its shape is {a.shape}")


def require_square(a: Array) -> None:
    if a.shape[-2] != a.shape[-1]:
        raise LinAlgError(f"the matrix must be square, but its shape is {a.shape}")


def require_rows(name: str, b: Array, rows: int) -> None:
    if not b.ndim or b.shape[-min(b.ndim, 2)] != rows:
        raise LinAlgError(
            f"{name} must be a vector or matrix of {rows} rows, not of shape {b.shape}"
        )
