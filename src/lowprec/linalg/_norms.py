"""Norms and condition numbers."""

from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import exact
from lowprec._operations.sum import sum as rounded_sum
from lowprec.linalg._basics import exponent_of, identity, length, scaled
from lowprec.linalg._lu import factor
from lowprec.linalg._routine import Array, in_one_type, require_square, routine, viewed_as
from lowprec.linalg._svd import decompose, svd


def _total(x: Array, axis: int = -1) -> Any:
    return rounded_sum(x, axis, method="pairwise")


def _vector_norm(x: Array, order: Any) -> Any:
    """Along the last axis."""
    if isinstance(order, str):
        raise ValueError(f"ord must be a number or None for a vector, not {order!r}")
    if order is None or order == 2:
        return length(x, -1)
    if order == np.inf:
        return abs(x).max(-1, initial=0)
    if order == -np.inf:
        return abs(x).min(-1)
    if order == 0:
        return np.asarray(np.count_nonzero(x, -1)).astype(x.dtype)[()]
    if order == 1:
        return _total(abs(x))
    # Dividing by the entry that dominates keeps every power at most 1.
    peaks = _vector_norm(x, np.inf if order > 0 else -np.inf)
    usable = np.where(np.isfinite(peaks) & (peaks != 0), peaks, 1)
    return usable * _total((abs(x) / usable[..., None]) ** float(order)) ** (1 / float(order))


def matrix_norm(a: Array, order: Any) -> Any:
    """Over the last two axes."""
    if order in (None, "fro", "f"):
        return length(a, (-2, -1))
    if order in (1, -1, np.inf, -np.inf):
        sums = _total(abs(a), -2 if abs(order) == 1 else -1)
        return sums.max(-1, initial=0) if order > 0 else sums.min(-1)
    if order not in (2, -2, "nuc"):
        raise ValueError(
            f"ord must be None, 'fro', 'nuc', ±1, ±2 or ±inf for a matrix, not {order!r}"
        )
    return _vector_norm(svd(a, compute_uv=False), {2: np.inf, -2: -np.inf, "nuc": 1}[order])


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """Return a vector or matrix norm, as in NumPy. It overflows only if the result must.

    Sums are pairwise. Infinities and NaN pass through, except into singular values.
    """
    arrays, dtype = in_one_type({"x": x})
    x = arrays["x"]
    axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
    moved = np.moveaxis(x, axes, range(-len(axes), 0))
    with np.errstate(under="ignore", divide="ignore"):
        if axis is None and ord is None:
            result = length(x.ravel())
        elif len(axes) in (1, 2):
            result = (_vector_norm if len(axes) == 1 else matrix_norm)(moved, ord)
        else:
            raise ValueError(f"a norm with ord or axis is over one or two axes, not {len(axes)}")
    return viewed_as(dtype, np.expand_dims(result, axes) if keepdims else result)


@routine("x", stacks=True)
def cond(x: Any, p: Any = None) -> Any:
    """Return the condition number in the norm `p`, as in NumPy.

    It is infinite for a singular matrix, and where it is beyond the type's range.
    """
    if not x.size:
        raise LinAlgError("an empty matrix has no condition number")
    x = scaled(x, -exponent_of(x))
    if p in (None, 2, -2):
        values = decompose(x, vectors=False)[:: -1 if p == -2 else 1]
        if exact(values[-1]) == 0:
            return x.dtype.type(0 if p == -2 else np.inf)
        with np.errstate(over="ignore"):
            return values[0] / values[-1]
    require_square(x)
    size, factors = matrix_norm(x, p), factor(x)
    try:
        return size * matrix_norm(factors.solve(identity(x)), p)
    except (LinAlgError, FloatingPointError):
        return x.dtype.type(np.inf)
