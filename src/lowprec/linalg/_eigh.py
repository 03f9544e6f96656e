"""The symmetric eigenproblem: reduction to tridiagonal form, then the implicit QR iteration."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec import _checks
from lowprec._dtypes.registry import exact
from lowprec.linalg._basics import symmetric
from lowprec.linalg._compiled import Routine, run
from lowprec.linalg._deflation import diagonalise
from lowprec.linalg._estimates import check_spectral, check_spectrum
from lowprec.linalg._householder import bordered_product
from lowprec.linalg._routine import require_square, routine
from lowprec.linalg._scaling import MATRIX, fitted, scaled, with_headroom
from lowprec.linalg._stacks import Array, diagonal, rows_in_order, rows_put_back


class EighResult(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


def _grading(a: Array) -> Array:
    """An order that puts large entries first, which spares small eigenvalues their errors."""
    sizes, places = abs(exact(diagonal(a))), np.arange(a.shape[-1])
    # A tridiagonal matrix keeps its form, and is only turned round.
    rises = sizes[..., :1] < sizes[..., -1:]
    is_full = ((a != 0) & np.tri(len(places), k=-2, dtype=bool)).any(MATRIX)[..., None]
    return np.argsort(np.where(is_full, -sizes, np.where(rises, -places, places)), stable=True)


def _at_scale(a: Array, vectors: bool, top: int) -> tuple[Array, Array, Array]:
    """Return the eigenvalues of a * 2**shift, the eigenvectors as columns, and the shift."""
    unit, shift = fitted(a, top)
    grading = _grading(a)
    unit = rows_in_order(rows_in_order(unit, grading).mT, grading)
    taus = np.zeros((*a.shape[:-2], max(a.shape[-1] - 1, 0)), a.dtype)
    packed, taus = run(Routine.TRIDIAGONALISE, a.shape[:-2], unit, taus)
    rows = bordered_product(packed.mT, taus).mT if vectors else a[..., :0]
    values, rows = diagonalise(
        Routine.DIAGONALISE_TRIDIAGONAL, diagonal(packed), diagonal(packed, 1), rows
    )
    order = np.argsort(exact(values), stable=True)
    if vectors:
        rows = rows_put_back(rows_in_order(rows, order).mT, grading)
    return np.take_along_axis(values, order, -1), rows, shift[..., 0]


def _eigensystem(a: Array, triangle: str, lower: bool | None, *, vectors: bool) -> EighResult:
    require_square(a)
    from_lower = _checks.one_of("UPLO", triangle, "LUlu") in "Ll"
    a = symmetric(a, from_lower=from_lower if lower is None else bool(lower))
    values, columns, shift = with_headroom(a, partial(_at_scale, a, vectors))
    if vectors:
        check_spectral(a, columns, values, columns.mT, shift)
    else:
        check_spectrum(a, values, shift, lambda x: _at_scale(x, False, 0)[::2])
    return EighResult(scaled(values, -shift), columns)


@routine("a")
def eigh(
    a: Any,
    UPLO: str = "L",
    *,
    lower: bool | None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
) -> EighResult:
    """Return the eigenvalues, ascending, and eigenvectors of a symmetric matrix, as in NumPy.

    `UPLO`, or SciPy's `lower`, says which triangle is read.
    """
    return _eigensystem(a, UPLO, lower, vectors=True)


@routine("a")
def eigvalsh(
    a: Any,
    UPLO: str = "L",
    *,
    lower: bool | None = None,
    overwrite_a: bool = False,
    check_finite: bool = True,
) -> Array:
    """Return the eigenvalues of a symmetric matrix, ascending."""
    return _eigensystem(a, UPLO, lower, vectors=False).eigenvalues
