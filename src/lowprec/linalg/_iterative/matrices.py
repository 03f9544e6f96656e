"""What refinement does to its matrix, if that is dense and if it is sparse."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._sparse.array import assembled, csr_array
from lowprec.linalg._factor.equilibrated import Equilibrated
from lowprec.linalg._factor.lu import factor
from lowprec.linalg._factor.triangular import require_nonsingular
from lowprec.linalg._sparse.elimination import splu
from lowprec.linalg._sparse.factors import Factors, SparseSystem
from lowprec.linalg._sparse.scales import balancing_exponents, row_peaks
from lowprec.linalg._support.estimates import System
from lowprec.linalg._support.scaling import ROWS, largest, ldexp, magnitudes, peaks, scaled
from lowprec.linalg._support.stacks import Array

_Solve = Callable[[Array], Array]


class Dense:
    #: The most steps of GMRES for one correction.
    longest_cycle = 2**62

    @staticmethod
    def balancing_exponents(a: Array) -> tuple[Array, Array]:
        rows = -np.frexp(abs(exact(a)).max(1, initial=0))[1]
        return rows, -np.frexp(abs(ldexp(exact(a), rows[:, None])).max(0, initial=0))[1]

    @staticmethod
    def scaled(a: Array, rows: Array, columns: Array | None = None) -> Any:
        return scaled(a, rows[:, None] if columns is None else rows[:, None] + columns)

    @staticmethod
    def largest(a: Array) -> float:
        return largest(a)

    @staticmethod
    def row_peaks(a: Array, x: Array | None = None) -> Array:
        """Of the entries, or of the terms of a @ x."""
        return peaks(a if x is None else abs(exact(a)) * abs(exact(x)), ROWS)[:, 0]

    @staticmethod
    def row_sums(a: Array, exponent: int) -> Any:
        return abs(ldexp(exact(a), exponent)).sum(1)

    @staticmethod
    def factor(a: Array) -> Any:
        factors = factor(a)
        require_nonsingular(factors.lu)
        return factors

    @staticmethod
    def solver(factors: Any, dtype: np.dtype[Any]) -> _Solve:
        return factors._replace(lu=factors.lu.astype(dtype)).solve  # type: ignore[no-any-return]

    @staticmethod
    def system(a: Array, factors: Any, balanced: Array, rows: Array, columns: Array) -> System:
        return Equilibrated(factors, balanced, rows[:, None], columns[None]).system(a)


class Sparse:
    # The basis is dense, so it must not grow with the matrix.
    longest_cycle = 200
    balancing_exponents = staticmethod(balancing_exponents)

    @staticmethod
    def scaled(a: csr_array, rows: Array, columns: Array | None = None) -> csr_array:
        exponents = rows[a._pattern.rows] + (0 if columns is None else columns[a.indices])
        return assembled(a._pattern, scaled(a.data, exponents))

    @staticmethod
    def largest(a: csr_array) -> float:
        return largest(a.data)

    @staticmethod
    def row_peaks(a: csr_array, x: Array | None = None) -> Array:
        weights = 1 if x is None else magnitudes(x)[a.indices]
        return row_peaks(a, np.minimum(magnitudes(a.data) * weights, np.finfo(float).max))

    @staticmethod
    def row_sums(a: csr_array, exponent: int) -> Any:
        return np.bincount(a._pattern.rows, np.ldexp(magnitudes(a.data), exponent), a.shape[0])

    @staticmethod
    def factor(a: csr_array) -> Any:
        return splu(a, scale=False)

    @staticmethod
    def solver(factors: Factors, dtype: np.dtype[Any]) -> _Solve:
        return partial(factors.solve, dtype=dtype)

    @staticmethod
    def system(a: csr_array, factors: Factors, _: Any, rows: Array, columns: Array) -> System:
        scales, orders = (
            (np.ldexp(1.0, rows), np.ldexp(1.0, columns)),
            (factors.perm_r, factors.perm_c),
        )
        return SparseSystem(a, Factors(factors.L, factors.U, scales=scales, orders=orders))


def kind_of(a: Any) -> Any:
    return Sparse if isinstance(a, csr_array) else Dense
