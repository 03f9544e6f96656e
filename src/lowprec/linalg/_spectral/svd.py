"""The singular value decomposition: pivoted QR, bidiagonalisation, and the QR iteration."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec.linalg._factor.householder import (
    Reflectors,
    bordered_product,
    triangularise_with_pivots,
)
from lowprec.linalg._factor.triangular import triangle_of
from lowprec.linalg._spectral.deflation import diagonalise
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import hermitian_from, identity
from lowprec.linalg._support.compiled import Routine
from lowprec.linalg._support.complex_steps import run
from lowprec.linalg._support.estimates import check_spectral, check_spectrum
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.scaling import MATRIX, ROWS, fitted, peaks, scaled, with_headroom
from lowprec.linalg._support.stacks import (
    Array,
    diagonal,
    is_complex,
    is_stochastic,
    rows_in_order,
    rows_put_back,
)


class SVDResult(NamedTuple):
    U: Array
    S: Array
    Vh: Array


class ScaledSVD(NamedTuple):
    """Of a * 2**shift, whose singular values are in range. `shift` has an axis to match `s`."""

    u: Array
    s: Array
    vh: Array
    shift: Array

    def values(self) -> Any:
        return scaled(self.s, -self.shift)


def _of_square(a: Array, *, vectors: bool) -> SVDResult:
    """Golub and Kahan's method. Without `vectors`, U and Vh have no entries."""
    batch, n = a.shape[:-2], a.shape[-1]
    taus = np.zeros((*batch, max(n - 1, 0)), a.dtype)
    # The last entry of a complex diagonal needs a reflector too, to make it real.
    left_taus = np.zeros((*batch, n), a.dtype) if is_complex(a) else taus
    rows, left_taus, right_taus = run(Routine.BIDIAGONALISE, batch, a.mT, left_taus, taus)
    left = right = a[..., :0]
    if vectors:
        left = Reflectors(rows.mT, left_taus).columns(n).mT
        right = bordered_product(rows, right_taus).mT
    signed, left, right = diagonalise(
        Routine.DIAGONALISE_BIDIAGONAL, diagonal(rows), diagonal(rows, -1), left, right
    )
    np.negative(right, out=right, where=(signed[..., None] < 0) & (right != 0))
    order = np.argsort(-abs(exact(signed)), stable=True)
    values = np.take_along_axis(abs(signed), order, -1)
    return SVDResult(rows_in_order(left, order).mT, values, rows_in_order(right, order))


def _has_only(a: Array, offset: int) -> Any:
    """Whether each matrix is zero but for its diagonal and that one."""
    band = sum(np.eye(a.shape[-2], a.shape[-1], k) for k in (0, offset)) != 0
    return ((a == 0) | band).all(MATRIX)[..., None]


def _preconditioned(a: Array) -> tuple[Array, Reflectors, Array, Array]:
    """Return rows, Q, R and columns with a[rows][:, columns] = Q @ R.

    Sorted rows and pivoted columns grade R, so that small values are not lost beside large ones.
    """
    m, n = a.shape[-2:]
    sizes = -peaks(a, ROWS)[..., 0]
    # Where the type holds them and takes no draws, it sorts them faster.
    is_own = m > 1000 and not is_complex(a) and not is_stochastic(a)
    rows = np.argsort(sizes.astype(a.dtype) if is_own else sizes, stable=True)
    q, columns = triangularise_with_pivots(rows_in_order(a, rows))
    r = triangle_of(q.packed[..., :n, :], lower=False)
    if m == n and (kept := (is_upper := _has_only(a, 1)) | _has_only(a, -1)).any():
        # A bidiagonal matrix loses nothing as it is. R.T must be upper, so that kind is reversed.
        order = np.where(is_upper, np.arange(n)[::-1], np.arange(n))
        rows, columns = np.where(kept, order, rows), np.where(kept, order, columns)
        q = q._replace(taus=np.where(kept, np.zeros_like(q.taus), q.taus))
        r = np.where(kept[..., None], np.where(is_upper[..., None], a[..., ::-1, ::-1], a), r)
    return rows, q, r, columns


def _of_tall(a: Array, *, vectors: bool, full: bool) -> SVDResult:
    (rows, q, r, columns), (m, n) = _preconditioned(a), a.shape[-2:]
    v, s, uh = _of_square(r.mT, vectors=vectors)
    if not vectors:
        return SVDResult(v, s, uh)
    u = identity(a, m, m if full else n).copy()
    u[..., :n, :n] = uh.mT
    return SVDResult(rows_put_back(q.times(u), rows), s, rows_put_back(v, columns).mT)


def _at_scale(a: Array, vectors: bool, full: bool, top: int) -> ScaledSVD:
    unit, shift = fitted(a, top)
    if a.shape[-2] >= a.shape[-1]:
        return ScaledSVD(*_of_tall(unit, vectors=vectors, full=full), shift[..., 0])
    v, s, uh = _of_tall(unit.mT, vectors=vectors, full=full)
    return ScaledSVD(uh.mT, s, v.mT, shift[..., 0])


def decompose(a: Array, *, vectors: bool = True, full: bool = False) -> ScaledSVD:
    """Without `vectors`, u and vh mean nothing."""
    result = with_headroom(a, partial(_at_scale, a, vectors, full))
    if vectors:
        check_spectral(a, *result)
    else:
        check_spectrum(a, result.s, result.shift, lambda x: decompose(x, vectors=False)[1::2])
    return result


def as_hermitian(a: Array, hermitian: bool) -> Array:
    if not hermitian:
        return a
    require_square(a)
    return hermitian_from(a, lower=True)


@routine("a", short_cut=direct.svd, result_class=SVDResult)
def svd(
    a: Any,
    full_matrices: bool = True,
    compute_uv: bool = True,
    hermitian: bool = False,
    *,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Any:
    """Return U, S, Vh with ``a = U * S @ Vh`` and S descending, or S alone, as in NumPy.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    full_matrices : bool
        Whether U and Vh are square.
    compute_uv : bool
        Whether to return U and Vh.
    hermitian : bool
        Whether the matrix is known to be Hermitian.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.
    lapack_driver : str, optional
        Accepted for SciPy's sake, with no effect.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the iteration does not converge, or a singular value overflows.

    Examples
    --------
    >>> u, s, vh = lp.linalg.svd(np.array([[0, 2], [3, 0]], lp.fp16))
    >>> s.tolist()
    [3.0, 2.0]
    """
    checks.one_of("lapack_driver", lapack_driver, ("gesdd", "gesvd"))
    found = decompose(as_hermitian(a, hermitian), vectors=compute_uv, full=full_matrices)
    return SVDResult(found.u, found.values(), found.vh) if compute_uv else found.values()
