"""The symmetric eigenproblem: reduction to tridiagonal form, then the implicit QR iteration."""

from typing import Any, NamedTuple

import numpy as np

from lowprec import _checks
from lowprec.linalg._basics import exponent_of, identity, scaled, symmetric
from lowprec.linalg._deflation import unreduced_blocks
from lowprec.linalg._orthogonal import Reflector, accumulate, reflect, rotate, rotation
from lowprec.linalg._routine import Array, require_square, routine


class EighResult(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


def _tridiagonalise(a: Array) -> list[Reflector]:
    """In place. Afterwards, the diagonal and the one under it hold the result."""
    reflectors = []
    for k in range(len(a) - 2):
        reflectors.append(reflect(a[k + 1 :, k]))
        (v, tau), rest = reflectors[-1], a[k + 1 :, k + 1 :]
        p = tau * (rest @ v)
        update = v[:, None] * (p - tau * (p @ v) / 2 * v)
        rest[...] = symmetric(rest - (update + update.T), from_lower=True)
    return reflectors


def _sweep(d: list[Any], e: list[Any], first: int, last: int, rows: Array | None) -> None:
    """Chase a bulge down the block, with Wilkinson's shift."""
    half_gap, corner = (d[last - 1] - d[last]) / 2, e[last - 1]
    shift = d[last] - corner * (
        corner / (half_gap + np.copysign(np.hypot(half_gap, corner), half_gap))
    )
    f, g = d[first] - shift, e[first]
    for k in range(first, last):
        c, s, r = rotation(f, g)
        if k > first:
            e[k - 1] = r
        # Written as corrections, so that a small rotation leaves the diagonal nearly untouched.
        t = s * (d[k + 1] - d[k]) + 2 * c * e[k]
        change = s * t
        d[k], d[k + 1], e[k] = d[k] + change, d[k + 1] - change, c * t - e[k]
        if k + 1 < last:
            f, g, e[k + 1] = e[k], s * e[k + 1], c * e[k + 1]
        rotate(rows, k, k + 1, c, s)


def eigensystem(a: Array, triangle: str = "L", *, vectors: bool) -> tuple[Array, Any]:
    require_square(a)
    a = symmetric(a, from_lower=_checks.one_of("UPLO", triangle, "LUlu") in "Ll")
    exponent = exponent_of(a)
    a = scaled(a, -exponent)
    reflectors = _tridiagonalise(a)
    rows = accumulate(reflectors, identity(a)).T.copy() if vectors else None
    d, e = list(a.diagonal()), list(a.diagonal(-1))
    for first, last, _ in unreduced_blocks(d, e):
        _sweep(d, e, first, last, rows)
    values = np.array(d, a.dtype)
    order = np.argsort(values, stable=True)
    return scaled(values[order], exponent), None if rows is None else rows[order].T


@routine("a", stacks=True)
def eigh(a: Any, UPLO: str = "L") -> EighResult:
    """Return the eigenvalues, ascending, and eigenvectors of a symmetric matrix, as in NumPy."""
    return EighResult(*eigensystem(a, UPLO, vectors=True))


@routine("a", stacks=True)
def eigvalsh(a: Any, UPLO: str = "L") -> Array:
    """Return the eigenvalues of a symmetric matrix, ascending."""
    return eigensystem(a, UPLO, vectors=False)[0]
