"""LU factors of a matrix whose rows and columns are scaled, where its range calls for that."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lowprec.linalg._factor.lu import Factors, factor
from lowprec.linalg._support.estimates import System, solved, widened
from lowprec.linalg._support.scaling import (
    COLUMNS,
    MATRIX,
    ROWS,
    as_given_if_possible,
    highest,
    is_tiny,
    ldexp,
    magnitudes,
    peaks,
    scaled,
    shift_to,
    solve_in_range,
    with_headroom,
)
from lowprec.linalg._support.stacks import Array, rows_in_order, rows_put_back


class Equilibrated(NamedTuple):
    """`factors` are those of 2**rows * a * 2**columns, which is `matrix`."""

    factors: Factors
    matrix: Array
    rows: Array
    columns: Array

    def solve(self, b: Array) -> Any:
        return solve_in_range(self.factors.solve, b, self.rows, self.columns.mT)

    def system(self, a: Array) -> System:
        inner = _solver_in_float64(self.factors)
        if not self.rows.any() and not self.columns.any():
            return System([widened(a)], inner)

        def solve(b: Array) -> Any:
            # Half of the scaling goes first, so that float64 holds both sides.
            half = highest(self.columns, np.True_, MATRIX) // 2
            return ldexp(inner(ldexp(b, self.rows + half)), self.columns.mT - half)

        return System([widened(a)], solve)


def _solver_in_float64(factors: Factors, *, transposed: bool = False) -> Callable[[Array], Array]:
    lu = widened(factors.lu.mT if transposed else factors.lu)
    first, last = factors.orders()[:: -1 if transposed else 1]

    def solve(b: Array) -> Array:
        halfway = solved(lu, rows_in_order(b, first), lower=True, unit=not transposed)
        return rows_put_back(solved(lu, halfway, lower=False, unit=transposed), last)

    return solve


def system_of(factors: Factors, *, transposed: bool = False) -> System:
    """Where the matrix itself is not at hand."""
    lower, upper = factors._replace(lu=widened(factors.lu)).triangles()
    rows, columns = factors.orders()
    left, right = rows_put_back(lower, rows), rows_put_back(upper.mT, columns)
    pair = [right, left.mT] if transposed else [left, right.mT]
    return System(pair, _solver_in_float64(factors, transposed=transposed))


def factor_in_range(a: Array) -> Equilibrated:
    """Scaling columns changes no pivot. Rows are scaled only if multipliers would underflow."""
    row_peaks = peaks(a, ROWS)
    lopsided = is_tiny(row_peaks, a, peaks(row_peaks, COLUMNS)).any(COLUMNS, keepdims=True)
    none = np.zeros((1, 1), int)

    def attempt(top: int) -> Equilibrated:
        rows = np.where(lopsided, -np.frexp(row_peaks)[1], 0)
        fractions, exponents = np.frexp(magnitudes(a))
        columns = shift_to(top, highest(exponents + rows, fractions != 0, COLUMNS))
        matrix = scaled(a, rows + columns)
        return Equilibrated(factor(matrix), matrix, rows, columns)

    return as_given_if_possible(
        lambda: Equilibrated(factor(a), a, none, none),
        lambda: with_headroom(a, attempt),
        fears_underflow=lopsided.any() or is_tiny(peaks(a, COLUMNS), a).any(),
    )
