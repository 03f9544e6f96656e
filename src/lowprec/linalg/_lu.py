"""Gaussian elimination."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _checks
from lowprec._dtypes.registry import type_name
from lowprec.linalg._basics import identity, largest, subtract_product
from lowprec.linalg._routine import Array, require_square, routine
from lowprec.linalg._triangular import BLOCK, require_nonsingular, substitute


def _rook_pivot(a: Array) -> tuple[int, int]:
    """An entry that is largest in both its row and its column."""
    row, column = int(abs(a[:, 0]).argmax()), 0
    while True:
        along = int(abs(a[row]).argmax())
        if abs(a[row, along]) <= abs(a[row, column]):
            return row, column
        column = along
        down = int(abs(a[:, column]).argmax())
        if abs(a[down, column]) <= abs(a[row, column]):
            return row, column
        row = down


# Each picks a row and a column of the part that is left.
_PIVOTS: dict[str, Callable[[Array], tuple[int, int]]] = {
    "none": lambda a: (0, 0),
    "partial": lambda a: (int(abs(a[:, 0]).argmax()), 0),
    "rook": _rook_pivot,
    "complete": lambda a: divmod(int(abs(a).argmax()), a.shape[1]),
}


class Factors(NamedTuple):
    """L and U in one array. At step k, row k was swapped with rows[k], and likewise columns."""

    lu: Array
    rows: Array
    columns: Array

    def solve(self, b: Array, *, transposed: bool = False) -> Array:
        lu, first, last = (self.lu.T, self.columns, self.rows) if transposed else self
        y = substitute(lu, b[order_after(first, len(b))], lower=True, unit=not transposed)
        x = substitute(lu, y, lower=False, unit=transposed)
        return x[np.argsort(order_after(last, len(b)))]

    def sign(self) -> int:
        """Of the determinant."""
        steps = np.arange(len(self.rows))
        flips = (self.rows != steps) ^ (self.columns != steps) ^ (self.lu.diagonal() < 0)
        return (1 - 2 * (int(flips.sum()) % 2)) * bool(self.lu.diagonal().all())


def order_after(swaps: Array, count: int) -> Array:
    order = list(range(count))
    for k, other in enumerate(swaps.tolist()):
        order[k], order[other] = order[other], order[k]
    return np.array(order, np.intp)


def _eliminate(a: Array, pivoting: str, watch: Callable[[Array], None] | None = None) -> Factors:
    """The textbook algorithm, in place. `watch` sees the part that is left after each step."""
    rows, columns = np.zeros((2, min(a.shape)), np.int32)
    for k in range(min(a.shape)):
        i, j = rows[k], columns[k] = [k + index for index in _PIVOTS[pivoting](a[k:, k:])]
        if i != k:
            a[k], a[i] = a[i].copy(), a[k].copy()
        if j != k:
            a[:, [k, j]] = a[:, [j, k]]
        multipliers, rest = a[k + 1 :, k], a[k + 1 :, k + 1 :]
        if a[k, k] != 0:
            multipliers /= a[k, k]
        elif multipliers.any():
            raise LinAlgError(
                f"a pivot is zero in {type_name(a.dtype)}: a leading block of the matrix is "
                "singular. Use pivoting='partial'."
            )
        rest -= np.multiply(multipliers[:, None], a[k, k + 1 :], out=np.empty_like(rest))
        if watch:
            watch(rest)
    return Factors(a, rows, columns)


def _eliminate_in_panels(a: Array, pivoting: str) -> Factors:
    """The same updates in the same order, but most of them inside matrix products."""
    steps = min(a.shape)
    rows = np.zeros(steps, np.int32)
    for start in range(0, steps, BLOCK):
        stop = min(start + BLOCK, steps)
        panel = _eliminate(np.array(a[start:, start:stop], order="F"), pivoting)
        rows[start:stop] = start + panel.rows
        order = order_after(panel.rows, len(panel.lu))
        moved = np.flatnonzero(order != np.arange(len(order)))
        a[start + moved] = a[start + order[moved]]
        a[start:, start:stop] = panel.lu

        right = a[start:stop, stop:]
        right[...] = substitute(a[start:stop, start:stop], right, lower=True, unit=True)
        subtract_product(a[stop:, stop:], a[stop:, start:stop], right)
    return Factors(a, rows, np.arange(steps, dtype=np.int32))


def checked_pivoting(pivoting: Any) -> str:
    return "none" if pivoting is None else _checks.one_of("pivoting", pivoting, _PIVOTS)


def swaps_columns(pivoting: str) -> bool:
    return pivoting in ("rook", "complete")


def factor(a: Array, pivoting: str = "partial") -> Factors:
    return (_eliminate if swaps_columns(pivoting) else _eliminate_in_panels)(a.copy(), pivoting)


@routine("a", stacks=True)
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
    """
    pivoting = checked_pivoting(pivoting)
    packed, rows, columns = factor(a, pivoting)
    lower, upper = np.tril(packed[:, : len(rows)], -1), np.triu(packed[: len(rows)])
    np.fill_diagonal(lower, 1)
    p, q = np.argsort(order_after(rows, len(a))), np.argsort(order_after(columns, a.shape[1]))
    left = (lower[p],) if permute_l else (p if p_indices else identity(a)[p], lower)
    if not swaps_columns(pivoting):
        return (*left, upper)
    return (*left, upper, q if p_indices else identity(a.T)[:, q])


@routine("a", stacks=True)
def growth_factor(a: Any, *, pivoting: str | None = "partial") -> float:
    """Return the largest magnitude at any stage of elimination over the largest in `a`.

    This is Wilkinson's growth factor. It is a float64, as it may be beyond the type's range.
    """
    peaks = [largest(a)]
    if not peaks[0]:
        raise LinAlgError("the matrix is singular: all of it is zero, so it has no growth factor")
    _eliminate(a.copy(), checked_pivoting(pivoting), lambda rest: peaks.append(largest(rest)))
    return max(peaks) / peaks[0]


@routine("a")
def lu_factor(
    a: Any,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    pivoting: str | None = "partial",
) -> tuple[Array, ...]:
    """Return ``(lu, piv)`` for `lu_solve`, as in SciPy. A singular matrix is an error.

    Rook and complete pivoting add a third array, of the column swaps.
    """
    require_square(a)
    pivoting = checked_pivoting(pivoting)
    factors = factor(a, pivoting)
    require_nonsingular(factors.lu)
    return tuple(factors[: 3 if swaps_columns(pivoting) else 2])
