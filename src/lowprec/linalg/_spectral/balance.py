"""Balancing: a similarity by a permutation and powers of two, which rounds nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec.linalg._support.basics import is_triangular
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, exponents_of, ldexp, norm_exponents, scaled
from lowprec.linalg._support.stacks import Array, one_at_a_time


def _isolate_eigenvalues(a: Array) -> tuple[Array, range]:
    """Return an order that makes the ends triangular, and the rows that are left between them."""
    links = (a != 0) & ~np.eye(len(a), dtype=bool)
    order, low, high = np.arange(len(a)), 0, len(a)
    for axis in (1, 0):
        while low < high:
            middle = order[low:high]
            free = np.flatnonzero(~links[np.ix_(middle, middle)].any(axis))
            if not free.size:
                break
            swap = [low + free[-1], high - 1] if axis else [low + free[0], low]
            order[swap] = order[swap[::-1]]
            low, high = (low, high - 1) if axis else (low + 1, high)
    return order, range(low, high)


def _find_exponents(a: Array, middle: range) -> Array:
    """Parlett and Reinsch's iteration, on 2-norms as in LAPACK. Every step shrinks a norm."""
    limits = info(a)
    # Norms of float64's largest numbers need some room.
    room = max(exponents_of(a, MATRIX).item() - 1000, 0)
    magnitudes, exponents = abs(ldexp(exact(a), -room)), np.zeros(len(a), int)
    inside = slice(middle.start, middle.stop)
    changed = True
    while changed:
        changed = False
        for i in middle:
            column, row = (
                np.hypot.reduce(magnitudes[inside, i]),
                np.hypot.reduce(magnitudes[i, inside]),
            )
            if not column or not row:
                continue
            step = int(np.ceil((np.log2(row) - np.log2(column) - 1) / 2))
            step = int(np.clip(exponents[i] + step, limits.emin, limits.emax)) - exponents[i]
            grown = np.delete(magnitudes[:, i] if step > 0 else magnitudes[i], i).max(initial=0)
            fits = grown <= np.ldexp(limits.max, -abs(step) - room)
            if fits and np.ldexp(column, step) + np.ldexp(row, -step) < 0.95 * (column + row):
                magnitudes[:, i] = np.ldexp(magnitudes[:, i], step)
                magnitudes[i] = np.ldexp(magnitudes[i], -step)
                exponents[i] += step
                changed = True
    return exponents


def balanced(a: Array, *, permute: bool, scale: bool) -> tuple[Array, Array, Array]:
    """Return the balanced matrix, the exponents of the scaling, and the order."""
    order, middle = _isolate_eigenvalues(a) if permute else (np.arange(len(a)), range(len(a)))
    a = a[np.ix_(order, order)]
    exponents = _find_exponents(a, middle if scale else range(0))
    return scaled(a, exponents - exponents[:, None]), exponents, order


def through_balance(function: Callable[[Array], Array], a: Array) -> Any:
    """A function of a matrix, by way of its balanced form if that is much smaller."""
    if is_triangular(a):
        return function(a)
    b, exponents, _ = balanced(a, permute=False, scale=True)
    if norm_exponents(a, MATRIX) - norm_exponents(b, MATRIX) < 2:
        return function(a)
    return scaled(function(b), exponents[:, None] - exponents)


@routine("A", stacks=one_at_a_time)
def matrix_balance(
    A: Any,
    permute: bool = True,
    scale: bool = True,
    separate: bool = False,
    overwrite_a: bool = False,
) -> tuple[Array, Any]:
    """Return B and T with ``B = inv(T) @ A @ T``, whose rows and columns have similar norms.

    As in SciPy, `separate` returns the scale factors and the permutation in place of T.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
    permute : bool
        Whether to permute rows and columns, to set eigenvalues apart.
    scale : bool
        Whether to scale them, by powers of two.
    separate : bool
        Return the scale factors and the permutation in place of T.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square.

    Examples
    --------
    >>> b, t = lp.linalg.matrix_balance(np.array([[1, 64], [1 / 64, 1]], lp.fp16))
    >>> b.tolist()
    [[1.0, 2.0], [0.5, 1.0]]
    """
    require_square(A)
    b, exponents, order = balanced(A, permute=permute, scale=scale)
    factors = scaled(np.ones(len(A), A.real.dtype), exponents)
    return b, (factors, order) if separate else np.diag(factors)[np.argsort(order)]
