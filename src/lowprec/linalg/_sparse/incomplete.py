"""Incomplete factorisations with no fill, scaled and shifted after Scott and Tůma (2024)."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import tentatively
from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec._sparse.array import assembled, csr_array, in_float64
from lowprec._sparse.reading import type_for_values
from lowprec.linalg._sparse.factors import Factors, triangle_of, with_diagonal
from lowprec.linalg._sparse.scales import (
    balancing_exponents,
    checked_matrix,
    row_peaks,
    scaled_values,
)
from lowprec.linalg._support.routine import arithmetic_of
from lowprec.linalg._support.scaling import largest, magnitudes
from lowprec.linalg._support.stacks import Array

_LEAST_PIVOT, _FIRST_SHIFT, _MOST_TRIES = 1e-5, 1e-3, 40


def _factor(
    name: str, a: csr_array, dtype: np.dtype[Any], shift: Any, unit: float
) -> tuple[csr_array, float]:
    """`a` is scaled, in float64, and has a full diagonal. Returns the factors and their shift."""
    if not isinstance(shift, Real) or not 0 <= float(shift) < math.inf:
        raise ValueError(f"shift must be a finite number of at least 0, not {shift!r}")
    is_diagonal = a.indices == a._pattern.rows
    diagonal = a.data[is_diagonal]
    outward = np.where(diagonal == 0, 1, np.sign(diagonal))

    def attempt(shift: float) -> csr_array:
        values = a.data.copy()
        values[is_diagonal] = diagonal + shift * outward
        values = exact(values.astype(dtype))
        lines = a._pattern.lines(values)
        if not _core.factor_incompletely(lines, name == "ichol", _LEAST_PIVOT * unit, dtype):
            raise FloatingPointError
        return assembled(a._pattern, values.astype(dtype))

    shift = float(shift)
    with arithmetic_of(name, dtype):
        for _ in range(_MOST_TRIES if largest(a.data) <= info(dtype).max else 0):
            try:
                return tentatively(attempt, shift), shift
            except FloatingPointError:
                shift = max(2 * shift, _FIRST_SHIFT * unit)
    raise LinAlgError(
        f"{name} failed in {type_name(dtype)}: the entries overflow, or no shift keeps the pivots "
        "from vanishing. Use scale=True, or a type with a wider range."
    )


def _unit_for(a: csr_array, *, is_scaled: bool) -> float:
    """The least pivot and the first shift are for a diagonal of about 1."""
    sizes = magnitudes(a.diagonal())
    return 1.0 if is_scaled or not sizes.any() else 2.0 ** round(math.log2(sizes.max()) + 0.49)


def _row_norms(a: csr_array) -> Array:
    sizes, rows = magnitudes(a.data), a._pattern.rows
    peaks = row_peaks(a, sizes)
    return np.asarray(peaks * np.sqrt(np.bincount(rows, (sizes / peaks[rows]) ** 2, len(peaks))))


def _hermitian(a: csr_array, tolerance: float) -> csr_array:
    """From the lower triangle. An upper one, if there is one, must agree with it."""
    diagonal = a.diagonal().real
    if not (diagonal > 0).all():
        raise LinAlgError(
            f"ichol needs a positive definite matrix, but entry {np.argmin(diagonal > 0)} on the "
            "diagonal is not positive: use ilu"
        )
    lower = triangle_of(a, lower=True)
    is_below = lower.indices < lower._pattern.rows
    whole: csr_array = (
        lower + assembled(lower._pattern.part(is_below), lower.data[is_below]).T.conj()
    )
    misfit, sizes = whole - a, diagonal**-0.5
    if lower.nnz < a.nnz and largest(scaled_values(misfit, sizes, sizes)) > tolerance:
        raise LinAlgError(
            "ichol needs a symmetric or Hermitian matrix, or its lower triangle alone: use ilu"
        )
    return whole


def ichol(
    A: Any, *, dtype: Any = None, apply: Any = None, scale: bool = True, shift: float = 0.0
) -> Factors:
    """The incomplete Cholesky factor with no fill, IC(0), as a preconditioner.

    If a pivot falls under 1e-5, or a step overflows, it starts again with a shift on the
    diagonal: first 1e-3, and then twice the last.

    Parameters
    ----------
    A : sparse or dense matrix
        Symmetric or Hermitian, and positive definite. Its lower triangle is enough.
    dtype : type, optional
        That of the factor, and of each operation that makes it. The default is that of A.
    apply : type, optional
        The type that the factor is applied in. The default is that of each vector.
    scale : bool
        First divide row and column j by the square root of that row's 2-norm, in float64.
    shift : float
        The shift to try first.

    Raises
    ------
    LinAlgError
        If A is not symmetric, or its diagonal is not positive.

    Examples
    --------
    >>> lp.sparse.ichol([[4, 2], [2, 5]], dtype=lp.fp16, scale=False).L.toarray().tolist()
    [[2.0, 0.0], [1.0, 2.0]]
    """
    given = checked_matrix(A)
    dtype, scale = type_for_values(dtype, given.data), checks.boolean("scale", scale)
    a = _hermitian(in_float64(given), max(8 * info(given.dtype).eps, 1e-4))
    sizes = _row_norms(a) ** -0.5 if scale else np.ones(a.shape[0])
    lower = triangle_of(a, lower=True)
    lower = assembled(lower._pattern, scaled_values(lower, sizes, sizes))
    factor, shift = _factor("ichol", lower, dtype, shift, _unit_for(a, is_scaled=scale))
    return Factors(factor, factor.T.conj(), scales=(sizes, sizes), shift=shift, apply=apply)


def ilu(
    A: Any, *, dtype: Any = None, apply: Any = None, scale: bool = True, shift: float = 0.0
) -> Factors:
    """The incomplete LU factors with no fill and no pivoting, ILU(0), as a preconditioner.

    After a tiny pivot it starts again with a shift, as `ichol` does, which moves the diagonal away
    from zero. If the diagonal has many zeros, `spilu` does better.

    Parameters
    ----------
    A : sparse or dense matrix
        The matrix, which must be square.
    dtype : type, optional
        That of the factors, and of each operation that makes them. The default is that of A.
    apply : type, optional
        The type that the factors are applied in. The default is that of each vector.
    scale : bool
        First scale by the powers of two that make each row and column peak near 1.
    shift : float
        The shift to try first.

    Raises
    ------
    LinAlgError
        If the matrix is not square, or no shift lets the factorisation finish.

    Examples
    --------
    >>> lp.sparse.ilu([[4, 2], [1, 3]], dtype=lp.fp16, scale=False).U.toarray().tolist()
    [[4.0, 2.0], [0.0, 2.5]]
    """
    given = checked_matrix(A)
    dtype, scale = type_for_values(dtype, given.data), checks.boolean("scale", scale)
    a = with_diagonal(in_float64(given), 0)
    rows, columns = (np.ldexp(1.0, x * scale) for x in balancing_exponents(a))
    unit = _unit_for(a, is_scaled=scale)
    a = assembled(a._pattern, scaled_values(a, rows, columns))
    both, shift = _factor("ilu", a, dtype, shift, unit)
    lower, upper = triangle_of(both, lower=True, unit=True), triangle_of(both, lower=False)
    return Factors(lower, upper, scales=(rows, columns), shift=shift, apply=apply)
