"""The Hermitian eigenproblem: reduction to tridiagonal form, then the implicit QR iteration."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec.linalg._factor.cholesky import lower_cholesky
from lowprec.linalg._factor.householder import bordered_product
from lowprec.linalg._factor.triangular import solve_and_check
from lowprec.linalg._spectral.deflation import diagonalise
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import hermitian_from
from lowprec.linalg._support.compiled import Routine
from lowprec.linalg._support.complex_steps import run
from lowprec.linalg._support.estimates import check_product, check_spectral, check_spectrum
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, fitted, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, diagonal, rows_in_order, rows_put_back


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


def standard_problem(a: Array, *, vectors: bool) -> EighResult:
    values, columns, shift = with_headroom(a, partial(_at_scale, a, vectors))
    if vectors:
        check_spectral(a, columns, values, adjoint(columns), shift)
    else:
        check_spectrum(a, values, shift, lambda x: _at_scale(x, False, 0)[::2])
    return EighResult(scaled(values, -shift), columns)


def _generalised(a: Array, b: Array, kind: int, *, vectors: bool) -> EighResult:
    """The Cholesky factor of b makes it a standard problem."""
    factor = lower_cholesky(b)
    check_product(b, factor, adjoint(factor))
    if kind == 1:
        a = solve_and_check(factor, adjoint(solve_and_check(factor, a, lower=True)), lower=True)
    else:
        a = multiply(multiply(adjoint(factor), a), factor)
    values, columns = standard_problem(hermitian_from(a, lower=True), vectors=vectors)
    if vectors and kind == 3:
        columns = multiply(factor, columns)
    elif vectors:
        columns = solve_and_check(adjoint(factor), columns, lower=False)
    return EighResult(values, columns)


def _subset(values: Array, by_index: Any, by_value: Any) -> slice:
    n = values.shape[-1]
    if by_index is not None and by_value is not None:
        raise ValueError("give subset_by_index or subset_by_value, not both")
    if by_index is not None:
        first, last = (checks.integer("subset_by_index", x, 0, n - 1) for x in by_index)
        if first > last:
            raise ValueError(f"subset_by_index must be in ascending order, not {by_index}")
        return slice(first, last + 1)
    if by_value is not None:
        if not by_value[0] < by_value[1] or values.ndim > 1:
            raise ValueError("subset_by_value takes two numbers in ascending order, and no stack")
        return slice(*np.searchsorted(exact(values), exact(by_value), "right"))
    return slice(n)


@routine("a", "b", short_cut=direct.eigh, result_class=EighResult)
def eigh(
    a: Any,
    UPLO: str = "L",
    *,
    b: Any = None,
    type: int = 1,
    lower: bool | None = None,
    eigvals_only: bool = False,
    subset_by_index: Any = None,
    subset_by_value: Any = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    driver: str | None = None,
) -> Any:
    """Return the eigenvalues, ascending, and eigenvectors of a Hermitian matrix, as in NumPy.

    The keywords are SciPy's. `UPLO` or `lower` says which triangle is read. With a positive
    definite `b`, `type` 1 solves ``a @ v = w * b @ v``, 2 solves ``a @ b @ v = w * v``, and 3
    solves ``b @ a @ v = w * v``. A subset is picked from all of the results.

    Parameters
    ----------
    a : array_like
        A Hermitian matrix, or a stack of them.
    UPLO : "L" or "U"
        Which triangle of the matrix is read.
    b : array_like, optional
        The second matrix of a generalised problem.
    type : 1, 2 or 3
        Which generalised problem to solve.
    lower : bool, optional
        SciPy's way to give `UPLO`.
    eigvals_only : bool
        Return only the eigenvalues.
    subset_by_index : pair of int, optional
        The places of the first and the last eigenvalue to return.
    subset_by_value : pair of float, optional
        Return the eigenvalues above the first, up to the second.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    overwrite_b : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    driver : str, optional
        Accepted for SciPy's sake, with no effect.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, `b` is not positive definite, or the iteration does not
        converge.

    Examples
    --------
    >>> values, vectors = lp.linalg.eigh(np.array([[2, 1], [1, 2]], lp.fp16))
    >>> values.tolist()
    [1.0, 3.0]
    """
    require_square(a)
    from_lower = checks.one_of("UPLO", UPLO, "LUlu") in "Ll" if lower is None else bool(lower)
    a, kind = hermitian_from(a, lower=from_lower), checks.one_of("type", type, (1, 2, 3))
    if b is None:
        values, columns = standard_problem(a, vectors=not eigvals_only)
    elif b.shape != a.shape:
        raise ValueError(f"b must have the shape of a, {a.shape}, not {b.shape}")
    else:
        b = hermitian_from(b, lower=from_lower)
        values, columns = _generalised(a, b, kind, vectors=not eigvals_only)
    wanted = _subset(values, subset_by_index, subset_by_value)
    values = values[..., wanted]
    return values if eigvals_only else EighResult(values, columns[..., wanted])


def eigvalsh(a: Any, UPLO: str = "L", **options: Any) -> Any:
    """Return the eigenvalues of a Hermitian matrix, ascending. The options are those of `eigh`.

    Parameters
    ----------
    a : array_like
        A Hermitian matrix, or a stack of them.
    UPLO : "L" or "U"
        Which triangle of the matrix is read.
    **options
        As for `eigh`.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or the iteration does not converge.

    Examples
    --------
    >>> lp.linalg.eigvalsh(np.array([[2, 1], [1, 2]], lp.fp16)).tolist()
    [1.0, 3.0]
    """
    return eigh(a, UPLO, eigvals_only=True, **options)
