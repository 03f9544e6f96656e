"""Norms and condition numbers."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import exact
from lowprec.linalg._factor.equilibrated import factor_in_range
from lowprec.linalg._spectral.svd import ScaledSVD, decompose
from lowprec.linalg._support.basics import identity, is_triangular, length, sum_of_powers, total
from lowprec.linalg._support.estimates import own_error
from lowprec.linalg._support.routine import (
    guarded,
    in_one_type,
    require_finite,
    require_square,
    routine,
    viewed_as,
)
from lowprec.linalg._support.scaling import MATRIX, exponents_of, scaled
from lowprec.linalg._support.stacks import Array, is_complex, one_at_a_time, replaced


def _vector_norm(x: Array, order: Any) -> Any:
    """Along the last axis."""
    if isinstance(order, str):
        raise ValueError(f"ord must be a number or None for a vector, not {order!r}")
    if order is None or order == 2:
        return length(x, -1)
    x = abs(x) if is_complex(x) else x
    if order == np.inf:
        return abs(x).max(-1, initial=0)
    if order == -np.inf:
        return abs(x).min(-1)
    if order == 0:
        return np.asarray(np.count_nonzero(x, -1)).astype(x.dtype)[()]
    if order == 1:
        return total(abs(x))
    return sum_of_powers(partial(_root_of_powers, order=float(order)), x, -1, float(order))


def _root_of_powers(x: Array, order: float) -> Any:
    # Dividing by the entry that dominates keeps every power at most 1.
    peaks = _vector_norm(x, np.inf if order > 0 else -np.inf)
    usable = replaced(peaks, ~np.isfinite(peaks) | (peaks == 0), 1)
    return usable * total((abs(x) / usable[..., None]) ** order) ** (1 / order)


def _singular_values(a: Array) -> ScaledSVD:
    require_finite(x=a)
    with guarded("norm", a.dtype):
        return decompose(a, vectors=False)


def matrix_norm(a: Array, order: Any) -> Any:
    """Over the last two axes."""
    if order in (None, "fro", "f"):
        return length(a, (-2, -1))
    if order in (1, -1, np.inf, -np.inf):
        sums = total(abs(a), -2 if abs(order) == 1 else -1)
        return sums.max(-1, initial=0) if order > 0 else sums.min(-1)
    if order not in (2, -2, "nuc"):
        raise ValueError(
            f"ord must be None, 'fro', 'nuc', ±1, ±2 or ±inf for a matrix, not {order!r}"
        )
    svd = _singular_values(a)
    if order == "nuc":
        return total(svd.values())
    return scaled(_vector_norm(svd.s, order * np.inf), -svd.shift[..., 0])


def norm(
    x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, check_finite: bool = False
) -> Any:
    """Return a vector or matrix norm, as in NumPy. It overflows only if the result must.

    Sums are pairwise. Infinities and NaN pass through, except into singular values or with
    `check_finite`.

    Parameters
    ----------
    x : array_like
        A vector, a matrix, or a stack of either.
    ord : int, float, "fro" or "nuc", optional
        Which norm. The default is the square root of the sum of squares.
    axis : int or pair of int, optional
        The axis of the vectors, or the two axes of the matrices.
    keepdims : bool
        Keep those axes, with length 1.
    check_finite : bool
        Refuse infinities and NaN.

    Raises
    ------
    ValueError
        If there is no such norm, or an infinity or NaN is refused.

    Examples
    --------
    >>> float(lp.linalg.norm(np.array([3000, 4000], lp.fp16)))
    5000.0
    """
    arrays, dtype = in_one_type({"x": x})
    if check_finite:
        require_finite(**arrays)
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


@routine("x")
def cond(x: Any, p: Any = None) -> Any:
    """Return the condition number in the norm `p`, as in NumPy.

    It is infinite for a singular matrix, and where it is beyond the type's range.

    Parameters
    ----------
    x : array_like
        A matrix, or a stack of them. It must be square, except for the 2-norm.
    p : None, 1, -1, 2, -2, inf, -inf or "fro"
        The norm. The default is the 2-norm.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix has the wrong shape.

    Examples
    --------
    >>> float(lp.linalg.cond(np.array([[8, 0], [0, 0.5]], lp.fp16)))
    16.0
    """
    if not min(x.shape[-2:]):
        raise LinAlgError("an empty matrix has no condition number")
    if p not in (None, 2, -2):
        require_square(x)
        return one_at_a_time(partial(_through_the_inverse, p=p), x)
    values = decompose(x, vectors=False).s[..., :: -1 if p == -2 else 1]
    singular = exact(values[..., -1]) == 0
    with np.errstate(over="ignore", invalid="ignore"):
        ratio = values[..., 0] / replaced(values[..., -1], singular, 1)
        result = replaced(ratio, singular, np.inf)
    # Elimination may keep a least singular value that rotations lose, above all in a triangle.
    lost = singular | (is_triangular(x) & ~(exact(ratio) * own_error(x) < 1))
    if p != -2 and x.shape[-2] == x.shape[-1] and lost.any():
        result[lost] = one_at_a_time(partial(_through_the_inverse, p=2), x[lost])
    return result[()]


def _through_the_inverse(x: Array, p: Any) -> Any:
    x = scaled(x, -exponents_of(x, MATRIX).item())
    size, found = matrix_norm(x, p), factor_in_range(x)
    found.factors.check(found.matrix)
    try:
        return size * matrix_norm(found.solve(identity(x)), p)
    except (LinAlgError, FloatingPointError):
        return x.real.dtype.type(np.inf)
