"""Gaussian elimination."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import exact, type_name
from lowprec.linalg._factor.triangular import require_nonsingular, substitute, triangle_of
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.estimates import check_product
from lowprec.linalg._support.products import BLOCK, subtract_product
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import largest
from lowprec.linalg._support.stacks import (
    Array,
    diagonal,
    in_step_unless_stochastic,
    is_complex,
    one_at_a_time,
    rows_in_order,
    rows_put_back,
    stack_last,
    working_copy,
)


def _sizes(x: Any) -> Any:
    """As in LAPACK, that of a complex number is the sum of its parts' magnitudes."""
    return abs(exact(x.real)) / 2 + abs(exact(x.imag)) / 2 if is_complex(x) else abs(x)


def _rook_pivot(a: Array) -> tuple[int, int]:
    """An entry that is largest in both its row and its column."""
    row, column = int(_sizes(a[:, 0]).argmax()), 0
    while True:
        along = int(_sizes(a[row]).argmax())
        if _sizes(a[row, along]) <= _sizes(a[row, column]):
            return row, column
        column = along
        down = int(_sizes(a[:, column]).argmax())
        if _sizes(a[down, column]) <= _sizes(a[row, column]):
            return row, column
        row = down


# Each picks a row and a column of the part that is left. The first two take stacks.
_PIVOTS: dict[str, Callable[[Array], tuple[Any, int]]] = {
    "none": lambda a: (0, 0),
    "partial": lambda a: (_sizes(a[:, 0]).argmax(0), 0),
    "rook": _rook_pivot,
    "complete": lambda a: divmod(int(_sizes(a).argmax()), a.shape[1]),
}


class Factors(NamedTuple):
    """L and U in one array. At step k, row k was swapped with rows[k], and likewise columns."""

    lu: Array
    rows: Array
    columns: Array

    def orders(self) -> tuple[Array, Array]:
        """Where each row and column of L @ U came from."""
        m, n = self.lu.shape[-2:]
        return _order_after(self.rows, m), _order_after(self.columns, n)

    def triangles(self) -> tuple[Array, Array]:
        steps = self.rows.shape[-1]
        lower = triangle_of(self.lu[..., :steps], lower=True, unit=True)
        return lower, triangle_of(self.lu[..., :steps, :], lower=False)

    def solve(self, b: Array, *, transposed: bool = False) -> Array:
        first, last = self.orders()[:: -1 if transposed else 1]
        lu = self.lu.mT if transposed else self.lu
        y = substitute(lu, rows_in_order(b, first), lower=True, unit=not transposed)
        return rows_put_back(substitute(lu, y, lower=False, unit=transposed), last)

    def sign(self) -> Any:
        """Of the determinant, but for the phases of complex pivots."""
        steps, pivots = np.arange(self.rows.shape[-1]), diagonal(self.lu)
        flips = (
            (self.rows != steps) ^ (self.columns != steps) ^ (not is_complex(pivots) and pivots < 0)
        )
        return (1 - 2 * (flips.sum(-1) % 2)) * (pivots != 0).all(-1)

    def check(self, a: Array) -> None:
        rows, columns = self.orders()
        check_product(rows_in_order(rows_in_order(a, rows).mT, columns).mT, *self.triangles())


def _swap_rows(a: Array, k: int, other: Any) -> None:
    """A stack, which comes last in `a`, may have another row for each matrix."""
    if isinstance(other, np.ndarray):
        matrices = np.nonzero(other != k)
        here: Any = (k, slice(None), *matrices)
        there: Any = (other[matrices], slice(None), *matrices)
        a[here], a[there] = a[there], a[here]
    elif other != k:
        a[k], a[other] = a[other].copy(), a[k].copy()


def _order_after(swaps: Array, count: int) -> Array:
    """One order serves a whole stack if nothing was swapped."""
    if swaps.ndim == 1:
        order = list(range(count))
        for k, other in enumerate(swaps.tolist()):
            order[k], order[other] = order[other], order[k]
        return np.array(order, np.intp)
    orders = np.arange(count)
    if (swaps != orders[: swaps.shape[-1]]).any():
        orders = np.tile(orders, (*swaps.shape[:-1], 1))
        for k in range(swaps.shape[-1]):
            _swap_rows(stack_last(orders[..., None]), k, swaps[..., k])
    return orders


def _eliminate(lu: Array, pivoting: str, watch: Callable[[Array], None] | None = None) -> Factors:
    """The textbook algorithm, in place. `watch` sees the part that is left after each step."""
    a, steps = stack_last(lu), min(lu.shape[-2:])
    rows, columns = np.zeros((2, steps, *a.shape[2:]), np.int32)
    for k in range(steps):
        i, j = rows[k], columns[k] = [k + index for index in _PIVOTS[pivoting](a[k:, k:])]
        _swap_rows(a, k, i)
        if j != k:
            a[:, [k, j]] = a[:, [j, k]]
        pivot, multipliers, rest = a[k, k], a[k + 1 :, k], a[k + 1 :, k + 1 :]
        if pivot != 0 if a.ndim == 2 else (pivot != 0).all():
            multipliers /= pivot
        elif ((multipliers != 0) & (pivot == 0)).any():
            raise LinAlgError(
                f"a pivot is zero in {type_name(a.dtype)}: a leading block of the matrix is "
                "singular. Use pivoting='partial'."
            )
        else:
            np.divide(multipliers, pivot, out=multipliers, where=pivot != 0)
        rest -= np.multiply(multipliers[:, None], a[k, k + 1 :], out=np.empty_like(rest))
        if watch:
            watch(rest)
    return Factors(lu, np.moveaxis(rows, 0, -1), np.moveaxis(columns, 0, -1))


def _eliminate_in_panels(a: Array, pivoting: str) -> Factors:
    """The same updates in the same order, but most of them inside matrix products."""
    steps = min(a.shape[-2:])
    columns = np.broadcast_to(np.arange(steps, dtype=np.int32), (*a.shape[:-2], steps))
    rows = columns.copy()
    for start in range(0, steps, BLOCK):
        stop = min(start + BLOCK, steps)
        panel = a[..., start:, start:stop]
        if pivoting == "partial" and (swaps := direct.eliminate(panel)) is not None:
            order = _order_after(swaps, len(panel))
            moved = np.flatnonzero(order != np.arange(len(order)))
            for side in (a[start:, :start], a[start:, stop:]):
                side[moved] = side[order[moved]]
            rows[start:stop] = start + swaps
        else:
            lu, swaps, _ = _eliminate(working_copy(panel, "F"), pivoting)
            rows[..., start:stop] = start + swaps
            for k in range(start, stop) if stop - start < a.shape[-1] else ():
                _swap_rows(stack_last(a), k, rows[..., k][()])
            panel[...] = lu

        right = a[..., start:stop, stop:]
        if right.size:
            right[...] = substitute(a[..., start:stop, start:stop], right, lower=True, unit=True)
            subtract_product(a[..., stop:, stop:], a[..., stop:, start:stop], right)
    return Factors(a, rows, columns)


def _checked_pivoting(pivoting: Any) -> str:
    return "none" if pivoting is None else checks.one_of("pivoting", pivoting, _PIVOTS)


def _swaps_columns(pivoting: str) -> bool:
    return pivoting in ("rook", "complete")


def factor(a: Array, pivoting: str = "partial") -> Factors:
    if not _swaps_columns(pivoting):
        return _eliminate_in_panels(working_copy(a), pivoting)
    return Factors(*one_at_a_time(partial(_eliminate, pivoting=pivoting), a.copy()))


@routine("a", stacks=in_step_unless_stochastic)
def lu(
    a: Any,
    permute_l: bool = False,
    overwrite_a: bool = False,
    check_finite: bool = True,
    p_indices: bool = False,
    *,
    pivoting: str | None = "partial",
) -> tuple[Array, ...]:
    """Return P, L, U with ``a = P @ L @ U``, as in SciPy. `a` may be rectangular or singular.

    `pivoting` is "none", "partial", "rook" or "complete". The last two return P, L, U, Q with
    ``a = P @ L @ U @ Q``. With `p_indices`, P and Q are indices: ``a = (L @ U)[P][:, Q]``. With
    `permute_l`, ``P @ L`` takes the place of P and L.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    permute_l : bool
        Return ``P @ L`` in place of P and L.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    p_indices : bool
        Return the permutations as indices, and not as matrices.
    pivoting : "none", "partial", "rook" or "complete"
        How each pivot is chosen.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If a step overflows, or a pivot is zero with no pivoting.

    Examples
    --------
    >>> p, l, u = lp.linalg.lu(np.array([[1, 2], [3, 4]], lp.bfloat16))
    >>> u.tolist()
    [[3.0, 4.0], [0.0, 0.6640625]]
    """
    pivoting = _checked_pivoting(pivoting)
    factors = factor(a, pivoting)
    factors.check(a)
    lower, upper = factors.triangles()
    p, q = (np.argsort(np.broadcast_to(x, a.shape[:-2] + x.shape[-1:])) for x in factors.orders())
    if permute_l:
        left: tuple[Array, ...] = (rows_in_order(lower, p),)
    else:
        left = p if p_indices else rows_in_order(identity(a.real), p), lower
    if not _swaps_columns(pivoting):
        return (*left, upper)
    return (*left, upper, q if p_indices else rows_in_order(identity(a.real.mT), q).mT)


@routine("a", stacks=one_at_a_time)
def growth_factor(a: Any, *, pivoting: str | None = "partial") -> float:
    """Return the largest magnitude at any stage of elimination over the largest in `a`.

    This is Wilkinson's growth factor. It is a float64, as it may be beyond the type's range.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    pivoting : "none", "partial", "rook" or "complete"
        How each pivot is chosen.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If a step overflows, or a pivot is zero with no pivoting.

    Examples
    --------
    >>> float(lp.linalg.growth_factor(lp.gallery.wilkinson_growth(5, dtype=lp.fp16)))
    16.0
    """
    peaks = [largest(a)]
    if not peaks[0]:
        raise LinAlgError("the matrix is singular: all of it is zero, so it has no growth factor")
    _eliminate(a.copy(), _checked_pivoting(pivoting), lambda rest: peaks.append(largest(rest)))
    return max(peaks) / peaks[0]


@routine("a", stacks=in_step_unless_stochastic)
def lu_factor(
    a: Any,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    pivoting: str | None = "partial",
) -> tuple[Array, ...]:
    """Return ``(lu, piv)`` for `lu_solve`, as in SciPy. A singular square matrix is an error.

    `a` may be rectangular. Rook and complete pivoting add a third array, of the column swaps.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    pivoting : "none", "partial", "rook" or "complete"
        How each pivot is chosen.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If a square matrix is singular in the type, or a step overflows.

    Examples
    --------
    >>> lu, piv = lp.linalg.lu_factor(np.array([[1, 2], [4, 4]], lp.fp16))
    >>> lu.tolist(), piv.tolist()
    ([[4.0, 4.0], [0.25, 1.0]], [1, 1])
    """
    pivoting = _checked_pivoting(pivoting)
    factors = factor(a, pivoting)
    if a.shape[-2] == a.shape[-1]:
        require_nonsingular(factors.lu)
    factors.check(a)
    return tuple(factors[: 3 if _swaps_columns(pivoting) else 2])
