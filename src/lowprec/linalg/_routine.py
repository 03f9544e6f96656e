"""What every public routine does around its algorithm."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from lowprec._dtypes.registry import dtype_of, is_ours, twin, type_name
from lowprec._operations.matmul import matmul_mode

Array: TypeAlias = NDArray[Any]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Routine: TypeAlias = Callable[_Arguments, _Result]


def routine(
    *names: str, stacks: bool = False, checks_finite: bool = True
) -> Callable[[_Routine[_Arguments, _Result]], _Routine[_Arguments, _Result]]:
    """Decorate a function whose arguments of these names are arrays, the first a matrix.

    They arrive checked, in one lowprec type. `stacks` loops over leading axes of the first.
    """

    def decorate(function: _Routine[_Arguments, _Result]) -> _Routine[_Arguments, _Result]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            given = signature.bind(*args, **kwargs).arguments
            arrays, dtype = in_one_type({name: given[name] for name in names})
            if checks_finite:
                require_finite(**arrays)
            matrices = arrays[names[0]]
            require_matrix(names[0], matrices, stacks=stacks)

            def run(matrix: Array) -> Any:
                return cast(Any, function)(**(given | arrays | {names[0]: matrix}))

            with guarded(function.__name__, dtype):
                return cast(_Result, viewed_as(dtype, over_stack(run, matrices)))

        return checked

    return decorate


def in_one_type(given: dict[str, Any]) -> tuple[dict[str, Array], np.dtype[Any]]:
    """Return the operands in their common type's twin, and that type. Lists and integers adapt."""
    arrays = {name: np.asarray(value) for name, value in given.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
        if hasattr(given[name], "mask") and np.ma.is_masked(given[name]):
            raise ValueError(f"{name} has masked entries; fill or drop them first")
    floats = [
        array.dtype
        for name, array in arrays.items()
        if is_ours(array.dtype) or (array.dtype.kind == "f" and hasattr(given[name], "dtype"))
    ]
    dtype = dtype_of("the operands' dtype", np.result_type(*floats or [np.dtype(np.float64)]))
    with guarded("the cast of an operand", dtype):
        return {k: x.astype(dtype, copy=False).view(twin(dtype)) for k, x in arrays.items()}, dtype


def viewed_as(dtype: np.dtype[Any], result: Any) -> Any:
    """Undo `twin`, in an array, a scalar or a tuple of them."""
    if isinstance(result, tuple):
        return _like(result, [viewed_as(dtype, part) for part in result])
    if isinstance(result, np.ndarray | np.generic) and is_ours(result.dtype):
        return result.view(dtype)
    return result


def _like(model: tuple[Any, ...], parts: list[Any]) -> tuple[Any, ...]:
    return getattr(model, "_make", tuple)(parts)


def over_stack(function: Callable[..., Any], *stacks: Array) -> Any:
    """Call the function on matrices at each broadcast index, and stack the results."""
    batch = np.broadcast_shapes(*(x.shape[:-2] for x in stacks))
    if not batch:
        return function(*stacks)
    stacks = tuple(np.broadcast_to(x, batch + x.shape[-2:]) for x in stacks)
    results = [function(*(x[index] for x in stacks)) for index in np.ndindex(batch)]
    # An empty stack still needs the shape of one result.
    model = (
        results[0] if results else function(*(np.eye(*x.shape[-2:], dtype=x.dtype) for x in stacks))
    )

    def stacked(parts: list[Any], one: Any) -> Array:
        return np.array(parts, np.asarray(one).dtype).reshape(batch + np.shape(one))

    if not isinstance(model, tuple):
        return stacked(results, model)
    return _like(model, [stacked([x[i] for x in results], one) for i, one in enumerate(model)])


@contextmanager
def guarded(name: str, dtype: np.dtype[Any]) -> Iterator[None]:
    """Round products as the type says, and make overflow an error, even if it saturates."""
    try:
        with np.errstate(all="raise", under="ignore"), matmul_mode():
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
    if b.ndim not in (1, 2) or len(b) != rows:
        raise ValueError(
            f"{name} must be a vector or matrix of {rows} rows, not of shape {b.shape}"
        )
