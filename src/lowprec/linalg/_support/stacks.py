"""Stacks of matrices: one at a time, or all in step."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from lowprec._base.containers import mapped, rebuilt
from lowprec._dtypes.registry import (
    as_ours,
    complex_if,
    complex_of,
    exact,
    format_of_parts,
    is_ours,
    part_of,
)
from lowprec.linalg._support.warning import without_warning

Array: TypeAlias = NDArray[Any]


def broadcast(*stacks: Array) -> list[Array]:
    """Give every operand but a vector the same leading axes."""
    if len({x.shape[:-2] for x in stacks}) == 1:
        return list(stacks)
    try:
        batch = np.broadcast_shapes(*(x.shape[:-2] for x in stacks))
    except ValueError:
        shapes = " and ".join(str(x.shape) for x in stacks)
        raise ValueError(f"stacks of shapes {shapes} do not broadcast") from None
    return [
        x if x.ndim < 2 or x.shape[:-2] == batch else np.broadcast_to(x, batch + x.shape[-2:])
        for x in stacks
    ]


def one_at_a_time(function: Callable[..., Any], *stacks: Array) -> Any:
    """Call the function at each index of broadcast stacks, and stack the results."""
    batch = stacks[0].shape[:-2]
    if not batch:
        return function(*stacks)
    results = [function(*(x[i] if x.ndim > 1 else x for x in stacks)) for i in np.ndindex(batch)]
    if results:
        return _stacked(results, results[0], batch)
    with without_warning():
        return _of_no_matrices(function, stacks)


def _of_no_matrices(function: Callable[..., Any], stacks: tuple[Array, ...]) -> Any:
    """A sample gives the shape of one result. Even the identity's may not fit a narrow type."""
    own, batch = stacks[0].dtype, stacks[0].shape[:-2]

    def attempt(fill: Callable[..., Array], dtype: Any) -> Any:
        samples = [(fill(*x.shape[-2:]) if x.ndim > 1 else x).astype(dtype) for x in stacks]
        return _stacked([], function(*samples), batch)

    def in_own_type(x: Array) -> Array:
        return x.astype(complex_if(is_complex(x), part_of(own))) if is_ours(x.dtype) else x

    with suppress(FloatingPointError, LinAlgError):
        return attempt(partial(np.eye, dtype=own), own)
    try:
        return mapped(in_own_type, attempt(np.eye, as_ours(exact(stacks[0]).dtype)))
    except FloatingPointError:
        return attempt(lambda *shape: np.zeros(shape), own)


def _stacked(results: list[Any], model: Any, batch: tuple[int, ...]) -> Any:
    if not isinstance(model, tuple):
        # Some matrices may have real results, and others complex.
        dtype = np.result_type(*{np.asarray(x).dtype for x in (model, *results)})
        return np.array(results, dtype).reshape(batch + np.shape(model))
    parts = [_stacked([x[i] for x in results], one, batch) for i, one in enumerate(model)]
    return rebuilt(model, parts)


def is_stochastic(x: Array) -> bool:
    return format_of_parts(x).rounding.startswith("stochastic")


def in_step_unless_stochastic(function: Callable[..., Any], *stacks: Array) -> Any:
    """Stochastic matrices take turns, so that a seed gives each the draws that a loop would."""
    return one_at_a_time(function, *stacks) if is_stochastic(stacks[0]) else function(*stacks)


def stack_last(x: Array) -> Array:
    """A view in which x[i, j] is that entry of every matrix, so that loops read as for one."""
    return x if x.ndim < 3 else x.transpose(-2, -1, *range(x.ndim - 2))


def is_interleaved(x: Array) -> bool:
    """Whether the stack is longer than a line of a matrix, and so the better way for loops."""
    return x.ndim > 2 and math.prod(x.shape[:-2]) > 4 * max(x.shape[-2:])


def stack_first(x: Array) -> Array:
    return x.transpose(*range(2, x.ndim), 0, 1)


def working_copy(x: Array, order: Any = "C") -> Array:
    if not is_interleaved(x):
        return x.copy(order if x.ndim < 3 else "C")
    return stack_first(stack_last(x).copy())


def rows_in_order(x: Array, order: Array) -> Array:
    """x[order], for each matrix. One order may serve a whole stack."""
    if order.ndim == 1:
        if x.ndim < 3:
            return x[order]
        return x if (order == np.arange(len(order))).all() else x[..., order, :]
    x = np.broadcast_to(x, order.shape[:-1] + x.shape[-2:])
    if not is_interleaved(x) or not x.size:
        return np.take_along_axis(x, order[..., None], -2)
    # One flat index is several times as fast as an index for each axis.
    row = stack_last(x)[0]
    places = stack_last(order[..., None]) * row.size + np.arange(row.size).reshape(row.shape)
    return stack_first(stack_last(x).take(places))


def rows_put_back(x: Array, order: Array) -> Array:
    return rows_in_order(x, np.argsort(order))


def replaced(x: Array, places: Any, constant: float) -> Array:
    """With a constant in those places, and the same seeded bits on any NumPy.

    Only NumPy 2.4's np.where casts a Python number as an array, which takes a stochastic call key.
    """
    return np.where(places, np.asarray(constant).astype(x.dtype), x)


def diagonal(x: Array, offset: int = 0) -> Array:
    return x.diagonal(offset, -2, -1)


def is_complex(x: Any) -> bool:
    return bool(x.dtype.kind == "c")


def conjugate(x: Any) -> Any:
    return x.conj() if is_complex(x) else x


def adjoint(x: Array) -> Any:
    return conjugate(x.mT)


def from_parts(real: Any, imag: Any) -> Array:
    z = np.empty(np.broadcast_shapes(np.shape(real), np.shape(imag)), complex_of(real.dtype))
    z.real, z.imag = real, imag
    return z


def as_complex(x: Array) -> Array:
    return x.astype(complex_of(x.dtype), copy=False)
