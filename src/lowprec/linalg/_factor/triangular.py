"""Substitution."""

from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import type_name
from lowprec._dtypes.types import info
from lowprec.linalg._support import direct
from lowprec.linalg._support.estimates import System, check_solution, solved, widened
from lowprec.linalg._support.products import BLOCK, subtract_product
from lowprec.linalg._support.routine import require_finite, require_rows, require_square, routine
from lowprec.linalg._support.scaling import is_tiny, magnitudes, scaled, solve_in_range
from lowprec.linalg._support.stacks import (
    Array,
    broadcast,
    conjugate,
    diagonal,
    in_step_unless_stochastic,
    is_complex,
    stack_last,
    working_copy,
)


def require_nonsingular(t: Array) -> None:
    zeros = diagonal(t) == 0
    if zeros.any():
        *stack, entry = np.argwhere(zeros)[0].tolist()
        raise LinAlgError(
            f"the matrix {f'at {stack} ' if stack else ''}is singular in {type_name(t.dtype)}: "
            f"entry {entry} on the diagonal of its triangular form is zero. lstsq and pinv accept "
            "such matrices."
        )


def _are_extreme(pivots: Any) -> bool:
    sizes = magnitudes(pivots)
    return bool((is_tiny(sizes, pivots) | (sizes > info(pivots).max / 2)).any())


def _divide_in_range(x: Any, pivot: Any) -> Any:
    """A complex quotient has steps of its divisor's size, which may leave the range."""
    shift = np.maximum(-np.frexp(magnitudes(pivot))[1] - 1, -1)
    return scaled(x, shift) / scaled(pivot, shift)


def substitute(t: Array, b: Array, *, lower: bool, unit: bool = False) -> Array:
    """Solve t @ x = b by columns, reading one triangle of t. Only a lone t takes a vector."""
    if not unit:
        require_nonsingular(t)
    if not lower:
        upward: Any = (..., slice(None, None, -1), *[slice(None)] * (b.ndim > 1))
        x = substitute(t[..., ::-1, ::-1], b[upward], lower=True, unit=unit)
        return working_copy(x[upward])

    if (found := direct.substituted(t, b, unit=unit)) is not None:
        return found
    x, n = working_copy(b), t.shape[-1]
    rows, entries = stack_last(x), stack_last(t)
    block, columns = (n + 1, entries) if b.ndim == 1 else (BLOCK, entries[:, :, None])
    needs_care = is_complex(t) and not unit and _are_extreme(diagonal(t))
    for start in range(0, n, block):
        stop = min(start + block, n)
        for k in range(start, stop):
            if needs_care:
                rows[k] = _divide_in_range(rows[k], entries[k, k])
            elif not unit:
                rows[k] /= entries[k, k]
            rows[k + 1 : stop] -= columns[k + 1 : stop, k] * rows[k]
        if stop < n:
            subtract_product(x[..., stop:, :], t[..., stop:, start:stop], x[..., start:stop, :])
    return x


def triangle_of(a: Array, *, lower: bool, unit: bool = False) -> Array:
    """A copy with zeros in the other triangle."""
    t = np.zeros_like(a)
    kept = np.tri(a.shape[-2], a.shape[-1], k=-(not lower), dtype=bool)
    np.copyto(t, a, where=kept == lower)
    if unit:
        steps = np.arange(min(a.shape[-2:]))
        t[..., steps, steps] = 1
    return t


def with_sides(solve: Any, a: Array, b: Array) -> Any:
    """Return solve(b). For a stack, a vector becomes a column of each."""
    require_rows("b", b, a.shape[-2])
    if b.ndim == 1 and a.ndim > 2:
        return solve(broadcast(a, b[:, None])[1])[..., 0]
    return solve(b)


def solve_and_check(t: Array, b: Array, *, lower: bool, unit: bool = False) -> Any:
    x = solve_in_range(partial(substitute, t, lower=lower, unit=unit), b)
    wide = triangle_of(widened(t), lower=lower, unit=unit)
    check_solution(System([wide], partial(solved, wide, lower=lower)), x, b)
    return x


def as_transposed(a: Array, trans: Any) -> tuple[Array, bool]:
    """Return `a`, conjugated if SciPy's `trans` says so, and whether to transpose that."""
    trans = checks.one_of("trans", trans, (0, 1, 2, "N", "T", "C"))
    return conjugate(a) if trans in (2, "C") else a, trans not in (0, "N")


@routine("a", "b", stacks=in_step_unless_stochastic, checks_finite=False)
def solve_triangular(
    a: Any,
    b: Any,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    """Solve ``a @ x = b``, or ``a.T @ x = b`` with `trans`, for a triangular `a`, as in SciPy.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.
    b : array_like
        The right-hand side: a vector, or a matrix with one in each column.
    trans : 0, 1 or 2
        Solve with the matrix, its transpose or its conjugate transpose.
    lower : bool
        Read the lower triangle, and not the upper.
    unit_diagonal : bool
        Take the diagonal to hold ones.
    overwrite_b : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the shapes do not fit, the diagonal has a zero, or the solution overflows.

    Examples
    --------
    >>> lp.linalg.solve_triangular(np.array([[2, 1], [0, 4]], lp.fp16), [4, 8]).tolist()
    [1.0, 2.0]
    """
    require_square(a)
    lower, unit = bool(lower), bool(unit_diagonal)
    a, transposed = as_transposed(a, trans)
    if transposed:
        a, lower = a.mT, not lower
    require_finite(a=triangle_of(a, lower=lower, unit=unit), b=b)
    return with_sides(partial(solve_and_check, a, lower=lower, unit=unit), a, b)
