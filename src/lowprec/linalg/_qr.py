"""QR factorisations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _checks
from lowprec._dtypes.registry import type_name
from lowprec.linalg._basics import exponent_of, identity, length, scaled
from lowprec.linalg._orthogonal import Reflector, accumulate, reflect
from lowprec.linalg._routine import Array, routine
from lowprec.linalg._triangular import lower_cholesky, substitute


class QRResult(NamedTuple):
    Q: Array
    R: Array


class PivotedQRResult(NamedTuple):
    Q: Array
    R: Array
    P: Array


def triangularise(a: Array, *, pivoting: bool = False) -> tuple[list[Reflector], Array, Array]:
    """Return Householder's reflectors, R with all its rows, and the order of the columns."""
    r, order, reflectors = a.copy(), np.arange(a.shape[1]), []
    for k in range(min(a.shape)):
        if pivoting:
            # Norms are found afresh: downdating them cancels too much in low precision.
            swap = [k, k + int(length(r[k:, k:]).argmax())]
            r[:, swap], order[swap] = r[:, swap[::-1]], order[swap[::-1]]
        reflectors.append(reflect(r[k:, k]))
        reflectors[-1].apply(r[k:, k + 1 :])
    return reflectors, r, order


def orthonormal_basis(a: Array) -> Array:
    return accumulate(triangularise(a)[0], identity(a, len(a), min(a.shape)))


def _rotate_pairs(a: Array, upper: Array, lower: Array, c: Array, s: Array) -> None:
    x, y = a[upper], a[lower]
    a[upper], a[lower] = c * x + s * y, c * y - s * x


def _givens(a: Array, width: int) -> QRResult:
    """In each column, rows meet in pairs as in a tournament, so that rotations run side by side."""
    r, rounds = a.copy(), []
    for k in range(min(a.shape)):
        alive = np.append(k, k + 1 + np.flatnonzero(r[k + 1 :, k]))
        while len(alive) > 1:
            upper, lower = alive[: len(alive) - 1 : 2], alive[1::2]
            pair = r[[upper, lower], k]
            exponents = np.frexp(abs(pair).max(axis=0))[1]
            f, g = scaled(pair, -exponents)
            size = np.hypot(f, g)
            c, s = (f / size)[:, None], (g / size)[:, None]
            r[upper, k], r[lower, k] = scaled(size, exponents), 0
            _rotate_pairs(r[:, k + 1 :], upper, lower, c, s)
            rounds.append((upper, lower, c, -s))
            alive = alive[::2]
    q = identity(a, len(a), width)
    for step in reversed(rounds):
        _rotate_pairs(q, *step)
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
        r[k, k + 1 :] = (rows if modified else a.T)[k + 1 :] @ rows[k]
        rows[k + 1 :] -= r[k, k + 1 :, None] * rows[k]
    return QRResult(rows.T, r)


def _cholesky_qr(a: Array) -> QRResult:
    exponent = exponent_of(a)
    unit = scaled(a, -exponent)
    try:
        lower = lower_cholesky(unit.T @ unit)
    except LinAlgError:
        raise LinAlgError(
            f"a.T @ a is not positive definite in {type_name(a.dtype)}: the matrix is too "
            "ill-conditioned for Cholesky QR. Use method='householder'."
        ) from None
    return QRResult(substitute(lower, unit.T, lower=True).T, scaled(lower.T, exponent))


@routine("a", stacks=True)
def qr(
    a: Any, mode: str = "reduced", *, method: str = "householder", pivoting: bool = False
) -> Any:
    """Return Q and R with ``a = Q @ R``. `mode` is "reduced", "complete" or "r", as in NumPy.

    `method` is "householder", "givens", "cgs" or "mgs" (classical or modified Gram-Schmidt), or
    "cholesky". The last three need full column rank, and give no complete Q. With `pivoting`,
    which only Householder has, indices P come last, and ``a[:, P] = Q @ R``.
    """
    _checks.one_of("mode", mode, ("reduced", "complete", "r"))
    _checks.one_of("method", method, ("householder", "givens", "cgs", "mgs", "cholesky"))
    if _checks.boolean("pivoting", pivoting) and method != "householder":
        raise ValueError(f"pivoting needs method='householder', not {method!r}")
    width = len(a) if mode == "complete" else min(a.shape)

    if method == "householder":
        reflectors, r, order = triangularise(a, pivoting=pivoting)
        if mode == "r":
            return (r[:width], order) if pivoting else r[:width]
        q = accumulate(reflectors, identity(a, len(a), width))
        return PivotedQRResult(q, r[:width], order) if pivoting else QRResult(q, r[:width])
    if method == "givens":
        result = _givens(a, width)
    elif width != a.shape[1]:
        raise ValueError(
            f"method={method!r} needs at least as many rows as columns, and has no mode='complete'"
        )
    else:
        result = (
            _cholesky_qr(a) if method == "cholesky" else _gram_schmidt(a, modified=method == "mgs")
        )
    return result.R if mode == "r" else result
