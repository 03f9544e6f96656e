"""The singular value decomposition: Golub and Kahan's bidiagonalisation and QR iteration."""

from typing import Any, NamedTuple

import numpy as np

from lowprec.linalg._basics import exponent_of, identity, scaled, symmetric
from lowprec.linalg._deflation import unreduced_blocks
from lowprec.linalg._orthogonal import Reflector, accumulate, reflect, rotate, rotation
from lowprec.linalg._routine import Array, require_square, routine


class SVDResult(NamedTuple):
    U: Array
    S: Array
    Vh: Array


class _Bidiagonal(NamedTuple):
    """The matrix is left.T @ B @ right, where B has diagonal d and, above it, e."""

    d: list[Any]
    e: list[Any]
    left: Array | None
    right: Array | None

    def sweep(self, first: int, last: int) -> None:
        """Chase a bulge down the block. Nothing is squared, so nothing leaves a narrow range."""
        d, e = self.d, self.e
        # The shift is the smaller singular value of the last 2 by 2 block.
        p, q, corner = abs(d[last - 1]), abs(d[last]), e[last - 1]
        shift = min(p, q) * (max(p, q) / ((np.hypot(p + q, corner) + np.hypot(p - q, corner)) / 2))
        top = abs(d[first])
        size = max(top, shift)
        f, g = (top - shift) * ((top + shift) / size), e[first] * (d[first] / size)
        for k in range(first, last):
            c, s, r = rotation(f, g)
            if k > first:
                e[k - 1] = r
            f, e[k] = c * d[k] + s * e[k], c * e[k] - s * d[k]
            g, d[k + 1] = s * d[k + 1], c * d[k + 1]
            rotate(self.right, k, k + 1, c, s)

            c, s, d[k] = rotation(f, g)
            f, d[k + 1] = c * e[k] + s * d[k + 1], c * d[k + 1] - s * e[k]
            if k + 1 < last:
                g, e[k + 1] = s * e[k + 1], c * e[k + 1]
            rotate(self.left, k, k + 1, c, s)
        e[last - 1] = f

    def clear_row(self, row: int, last: int) -> None:
        """Take the row's diagonal entry as zero, and rotate the rest of the row away."""
        d, e = self.d, self.e
        g, d[row], e[row] = e[row], 0 * e[row], 0 * e[row]
        for k in range(row + 1, last + 1):
            c, s, d[k] = rotation(d[k], g)
            if k < last:
                g, e[k] = -s * e[k], c * e[k]
            rotate(self.left, k, row, c, s)


def _bidiagonalise(a: Array) -> tuple[list[Reflector], list[Reflector]]:
    """In place, for a matrix that is not wide."""
    left, right = [], []
    for k in range(a.shape[1]):
        left.append(reflect(a[k:, k]))
        left[-1].apply(a[k:, k + 1 :])
        if k + 2 < a.shape[1]:
            right.append(reflect(a[k, k + 1 :]))
            right[-1].apply(a[k + 1 :, k + 1 :].T)
    return left, right


def decompose(a: Array, *, vectors: bool = True, full: bool = False) -> Any:
    """Return an SVDResult, or without `vectors` the singular values."""
    m, n = a.shape
    if m < n:
        result = decompose(a.T, vectors=vectors, full=full)
        return SVDResult(result.Vh.T, result.S, result.U.T) if vectors else result

    exponent = exponent_of(a)
    a = scaled(a, -exponent)
    left, right = _bidiagonalise(a)
    b = _Bidiagonal(
        list(a.diagonal()),
        list(a.diagonal(1)),
        accumulate(left, identity(a, m, m if full else n)).T.copy() if vectors else None,
        accumulate(right, identity(a, n)).T.copy() if vectors else None,
    )
    for first, last, tolerance in unreduced_blocks(b.d, b.e):
        negligible = [k for k in range(first, last) if abs(float(b.d[k])) <= tolerance]
        if negligible:
            b.clear_row(negligible[-1], last)
        else:
            b.sweep(first, last)

    signed = np.array(b.d, a.dtype)
    order = np.argsort(-abs(signed), stable=True)
    values = scaled(abs(signed)[order], exponent)
    if b.left is None or b.right is None:
        return values
    b.right[signed < 0] *= -1
    return SVDResult(b.left[np.append(order, np.arange(n, len(b.left)))].T, values, b.right[order])


@routine("a", stacks=True)
def svd(
    a: Any, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Any:
    """Return U, S, Vh with ``a = U * S @ Vh`` and S descending, or S alone, as in NumPy."""
    if hermitian:
        require_square(a)
        a = symmetric(a, from_lower=True)
    return decompose(a, vectors=compute_uv, full=full_matrices)
