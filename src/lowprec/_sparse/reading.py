"""Checking what a sparse array is made from, and rounding its values."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._base.frames import up_to_user
from lowprec._dtypes.arrays import plain_array
from lowprec._dtypes.registry import (
    complex_if,
    exact,
    is_ours,
    real_or_complex_dtype_of,
    type_name,
)
from lowprec._dtypes.types import info
from lowprec._sparse.pattern import Array, Pattern, is_scipys

_Shape = tuple[int, int]
_Step = Callable[[Array], Array]


def numbers(name: str, given: Any) -> Array:
    values = plain_array(name, given)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {values.dtype}")
    return values


def type_for_values(dtype: Any, values: Array) -> np.dtype[Any]:
    """A real type stands for its twin, if they are complex."""
    if dtype is None:
        dtype = values.dtype if values.dtype.kind in "fc" else np.float64
    dtype = np.dtype(dtype) if dtype is float or dtype is complex else dtype
    return complex_if(values.dtype.kind == "c", real_or_complex_dtype_of("dtype", dtype))


def rounded(values: Array, dtype: np.dtype[Any]) -> Array:
    """A contiguous copy. Overflow follows np.errstate, in words that give the remedy."""
    overflows: list[str] = []
    with np.errstate(over="call", call=lambda *_: overflows.append("")):
        result = values.astype(dtype, order="C")
    if overflows and (action := np.geterr()["over"]) != "ignore":
        sizes = abs(exact(values))
        sizes = sizes[np.isfinite(sizes) & (sizes > info(dtype).max)]
        message = (
            f"overflow: {len(sizes):,} entries, up to {sizes.max(initial=0):.3g}, are beyond the "
            f"range of {type_name(dtype)}. Scale the matrix first, or use a type with a wider "
            "range. ichol, ilu and splu scale it themselves, if given the matrix and dtype=."
        )
        if action == "raise":
            raise FloatingPointError(message)
        warnings.warn(message, RuntimeWarning, len(list(up_to_user(sys._getframe()))))
    return result


def _checked_shape(shape: Any) -> _Shape:
    if np.shape(shape) != (2,):
        raise ValueError(f"a sparse array has two axes, so its shape cannot be {shape}: reshape it")
    rows, columns = (checks.integer("each length in shape", x, 0, 2**63 - 1) for x in shape)
    return rows, columns


def _indices(name: str, given: Any) -> Array:
    indices = np.asarray(given)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a vector of integers, not {indices.dtype} of shape {indices.shape}"
        )
    return indices if indices.dtype in (np.int32, np.int64) else indices.astype(np.int64)


def _length_for(name: str, indices: Array, length: int | None) -> int:
    least, most = (int(indices.min()), int(indices.max())) if len(indices) else (0, -1)
    if least < 0 or (length is not None and most >= length):
        raise ValueError(
            f"{name} index {least if least < 0 else most} is out of range"
            f"{'' if length is None else f' for {length} {name}s'}: indices count from 0, and must "
            "be under the length in shape"
        )
    return most + 1 if length is None else length


def _values(given: Any, *indices: Array) -> Array:
    values = numbers("data", given)
    if any(values.shape != x.shape for x in indices):
        shapes = " and ".join(str(x.shape) for x in (values, *indices))
        raise ValueError(f"data and its indices must be vectors of one length, not {shapes}")
    return values


def _from_coordinates(data: Any, rows: Any, columns: Any, shape: Any) -> tuple[Pattern, Array]:
    rows, columns = _indices("the rows", rows), _indices("the columns", columns)
    values, (m, n) = _values(data, rows, columns), shape or (None, None)
    shape = _length_for("row", rows, m), _length_for("column", columns, n)
    if shape[0] * shape[1] < 2**63:
        order = np.argsort(rows.astype(np.int64) * shape[1] + columns, stable=True)
    else:
        order = np.lexsort((columns, rows))
    rows, columns, values = rows[order], columns[order], values[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (rows[1:] != rows[:-1]) | (columns[1:] != columns[:-1])
    if not is_first.all():
        # Narrow integers would wrap round.
        values = values if values.dtype.kind in "fcb" else values.astype(np.float64)
        sums = values[is_first]
        np.add.at(sums, np.cumsum(is_first)[~is_first] - 1, values[~is_first])
        rows, columns, values = rows[is_first], columns[is_first], sums
    return Pattern.of_sorted(rows, columns, shape), values


def _from_lines(
    data: Any, indices: Any, starts: Any, shape: Any, *, by_rows: bool = True
) -> tuple[Pattern, Array]:
    indices, starts = _indices("indices", indices), _indices("indptr", starts)
    values, lengths = _values(data, indices), np.diff(starts)
    count = shape[not by_rows] if shape else max(len(starts) - 1, 0)
    if len(starts) != count + 1 or starts[0] or starts[-1] > len(indices) or (lengths < 0).any():
        raise ValueError(
            f"indptr must have {count + 1} entries, which start at 0, never fall and stay within "
            f"the {len(indices)} indices"
        )
    indices, values = indices[: starts[-1]], values[: starts[-1]]
    if by_rows:
        shape = count, _length_for("column", indices, shape[1] if shape else None)
        is_in_order = np.ones(len(indices) + 1, bool)
        is_in_order[1:-1] = indices[1:] > indices[:-1]
        is_in_order[starts] = True
        if is_in_order.all():
            return Pattern(starts, indices, shape), values
    both = np.repeat(np.arange(count), lengths), indices
    return _from_coordinates(values, both[not by_rows], both[by_rows], shape)


def _from_scipy(matrix: Any, prepare: _Step | None) -> tuple[Pattern, Array]:
    """SciPy does not check every index, and its own conversions would crash on a wrong one."""
    shape = _checked_shape(matrix.shape)
    if matrix.format == "bsr":
        matrix.check_format(full_check=True)
    if matrix.format not in ("csr", "csc", "coo"):
        matrix = matrix.tocoo()
    data = prepare(matrix.data) if prepare else matrix.data
    if matrix.format == "coo":
        return _from_coordinates(data, matrix.row, matrix.col, shape)
    return _from_lines(data, matrix.indices, matrix.indptr, shape, by_rows=matrix.format == "csr")


def read(given: Any, shape: Any, prepare: _Step | None = None) -> tuple[Pattern, Array]:
    """The values are still in their own type, in which repeated entries have been summed.

    Those of a SciPy matrix pass through `prepare` before that.
    """
    shape = None if shape is None else _checked_shape(shape)
    if is_scipys(given):
        pattern, values = _from_scipy(given, prepare)
    elif not isinstance(given, tuple):
        dense = numbers("the matrix", given)
        is_stored = (exact(dense) if is_ours(dense.dtype) else dense) != 0
        size = _checked_shape(dense.shape)
        rows, columns = np.nonzero(is_stored)
        pattern, values = Pattern.of_sorted(rows, columns, size), dense[is_stored]
    elif len(given) == 3:
        pattern, values = _from_lines(given[0], given[1], given[2], shape)
    elif len(given) == 2 and np.isscalar(given[0]):
        pattern, values = _from_coordinates([], [], [], _checked_shape(given))
    elif len(given) == 2 and hasattr(given[1], "__len__") and len(given[1]) == 2:
        pattern, values = _from_coordinates(given[0], given[1][0], given[1][1], shape)
    else:
        raise ValueError(
            "a tuple must be a shape, (data, (rows, columns)) or (data, indices, indptr). For a "
            "dense matrix, pass an array or a list."
        )
    if shape not in (None, pattern.shape):
        raise ValueError(f"the matrix has shape {pattern.shape}, not {shape}: leave out shape")
    return pattern, values
