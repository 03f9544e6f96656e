"""QR factorisations."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base import checks
from lowprec._dtypes.registry import type_name
from lowprec.linalg._factor.cholesky import lower_cholesky
from lowprec.linalg._factor.householder import Reflectors, triangularise, triangularise_with_pivots
from lowprec.linalg._factor.triangular import substitute, triangle_of
from lowprec.linalg._support.basics import hermitian_from, identity, length
from lowprec.linalg._support.estimates import check_orthonormal, check_product, check_triangle
from lowprec.linalg._support.products import multiply, product_by_halves
from lowprec.linalg._support.rotations import clearing
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.scaling import COLUMNS, MATRIX, fitted, scaled, with_headroom
from lowprec.linalg._support.stacks import Array, adjoint, conjugate, one_at_a_time, rows_in_order

_MODES = ("reduced", "complete", "r", "raw", "economic", "full")
_METHODS = ("householder", "givens", "cgs", "mgs", "cholesky")


class QRResult(NamedTuple):
    Q: Array
    R: Array


class PivotedQRResult(NamedTuple):
    Q: Array
    R: Array
    P: Array


def _givens(a: Array, width: int) -> QRResult:
    """In each column, rows meet in pairs as in a tournament, so that rotations run side by side."""
    r, rounds = a.copy(), []
    for k in range(min(a.shape)):
        alive = np.append(k, k + 1 + np.flatnonzero(r[k + 1 :, k]))
        while len(alive) > 1:
            upper, lower = alive[: len(alive) - 1 : 2], alive[1::2]
            rotations, r[upper, k] = clearing(upper, lower, r[[upper, lower], k])
            r[lower, k] = 0
            rotations.turn(r[:, k + 1 :])
            rounds.append(rotations)
            alive = alive[::2]
    q = identity(a, len(a), width)
    for rotations in reversed(rounds):
        rotations.inverse().turn(q)
    return QRResult(q, r[:width])


def _gram_schmidt(a: Array, *, modified: bool) -> QRResult:
    rows, r = a.T.copy(), np.zeros((a.shape[1],) * 2, a.dtype)
    for k in range(len(rows)):
        r[k, k] = length(rows[k])
        if not r[k, k]:
            raise LinAlgError(
                f"the matrix is rank-deficient in {type_name(a.dtype)}: column {k} depends on "
                "those before it. Use method='householder'."
            )
        rows[k] /= r[k, k]
        # The two methods differ only in which columns they project: the updated or the given.
        r[k, k + 1 :] = product_by_halves((rows if modified else a.T)[k + 1 :], conjugate(rows[k]))
        rows[k + 1 :] -= r[k, k + 1 :, None] * rows[k]
    return QRResult(rows.T, r)


def _cholesky_qr(a: Array) -> QRResult:
    try:
        lower = lower_cholesky(hermitian_from(multiply(adjoint(a), a), lower=True))
    except LinAlgError:
        raise LinAlgError(
            f"a.T @ a is not positive definite in {type_name(a.dtype)}: the matrix is too "
            "ill-conditioned for Cholesky QR. Use method='householder'."
        ) from None
    return QRResult(adjoint(substitute(lower, adjoint(a), lower=True)), adjoint(lower))


def _householder(a: Array, pivoting: bool, top: int) -> tuple[Reflectors, Array, Array]:
    """Return Q, R with all its rows, and the order of the columns."""
    # Pivoting compares the columns, so then they share one scale.
    unit, shifts = fitted(a, top, MATRIX if pivoting else COLUMNS)
    if pivoting:
        reflectors, order = triangularise_with_pivots(unit)
    else:
        reflectors, order = triangularise(unit), np.arange(a.shape[-1])
    return reflectors, scaled(triangle_of(reflectors.packed, lower=False), -shifts), order


def _by_another_method(a: Array, method: str, width: int, top: int) -> QRResult:
    unit, shifts = fitted(a, top // 2 if method == "cholesky" else top, COLUMNS)
    if method == "givens":
        q, r = _givens(unit, width)
    elif method == "cholesky":
        q, r = _cholesky_qr(unit)
    else:
        q, r = _gram_schmidt(unit, modified=method == "mgs")
    return QRResult(q, scaled(r, -shifts))


@routine("a")
def qr(
    a: Any,
    mode: str = "reduced",
    *,
    method: str = "householder",
    pivoting: bool = False,
    overwrite_a: bool = False,
    lwork: int | None = None,
    check_finite: bool = True,
) -> Any:
    """Return Q and R with ``a = Q @ R``.

    `mode` is "reduced", "complete", "r" or "raw", as in NumPy. SciPy's "economic" and "full" are
    the first two.

    `method` is "householder", "givens", "cgs" or "mgs" (classical or modified Gram-Schmidt), or
    "cholesky". The last three need full column rank, and give no complete Q. With `pivoting`,
    which only Householder has, indices P come last, and ``a[:, P] = Q @ R``.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    mode : str
        Which factors to return, and in what shapes.
    method : str
        The algorithm.
    pivoting : bool
        Whether to take the longest remaining column at each step.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    lwork : optional
        Accepted for SciPy's sake, with no effect.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If a step overflows, or the method needs full column rank and the matrix lacks it.

    Examples
    --------
    >>> q, r = lp.linalg.qr(np.array([[3, 1], [4, 2]], lp.fp16))
    >>> float(r[0, 0])
    -5.0
    """
    checks.one_of("mode", mode, _MODES)
    checks.one_of("method", method, _METHODS)
    if (checks.boolean("pivoting", pivoting) or mode == "raw") and method != "householder":
        option = "pivoting" if pivoting else "mode='raw'"
        raise ValueError(f"{option} needs method='householder', not {method!r}")
    width = a.shape[-2] if mode in ("complete", "full") else min(a.shape[-2:])

    if method == "householder":
        reflectors, r, order = with_headroom(a, partial(_householder, a, pivoting))
        a, last = rows_in_order(a.mT, order).mT, (order,) if pivoting else ()
        if mode in ("r", "raw"):
            check_triangle(a, r)
            if mode == "raw":
                below = np.tri(a.shape[-2], a.shape[-1], -1, dtype=bool)
                packed = np.where(below, reflectors.packed, r)
                return (packed.mT, reflectors.taus, *last)
            return (r[..., :width, :], *last) if pivoting else r[..., :width, :]
        q, r = reflectors.columns(width), r[..., :width, :]
    elif method != "givens" and width != a.shape[-1]:
        raise ValueError(
            f"method={method!r} needs at least as many rows as columns, and has no mode='complete'"
        )
    else:
        q, r = one_at_a_time(
            lambda one: with_headroom(one, partial(_by_another_method, one, method, width)), a
        )
    if mode == "r":
        check_triangle(a, r)
        return r
    check_product(a, q, r)
    stable = method in ("householder", "givens")
    check_orthonormal(q, "Use more precision." if stable else "Use method='householder'.")
    return PivotedQRResult(q, r, order) if pivoting else QRResult(q, r)
