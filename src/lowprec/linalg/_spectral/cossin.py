"""The CS decomposition, by Van Loan's method."""

from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec.linalg._factor.householder import triangularise
from lowprec.linalg._spectral.svd import decompose
from lowprec.linalg._support.estimates import check_orthonormal, check_product
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.stacks import Array, adjoint, one_at_a_time


def _padded_svd(a: Array) -> tuple[Array, Array, Array]:
    """Return square U and V, and a singular value for each column."""
    svd = decompose(a, full=True)
    values = np.zeros(a.shape[1], a.real.dtype)
    values[: min(a.shape)] = svd.values()
    return svd.u, values, adjoint(svd.vh)


def _normalised(a: Array) -> tuple[Array, Array]:
    """Return orthogonal columns, which are not short, in a square Q; and their lengths."""
    reflectors = triangularise(a)
    q, diagonal = reflectors.columns(len(a)), reflectors.packed.diagonal().real
    np.negative(q, out=q, where=np.append(diagonal < 0, [False] * (len(a) - len(diagonal))) != 0)
    return q, abs(diagonal)


def _of_first_columns(top: Array, bottom: Array) -> tuple[Array, Array, Array, Array]:
    """Return U1, U2, V1 and the angles, ascending. The last columns of U2 go with the last of V1.

    An SVD finds the vectors of values under 1 / sqrt(2), and the QR factorisation the others'.
    """
    u1, cosines, v = _padded_svd(top)
    (p, q), rows = top.shape, len(bottom)
    # Even if rounding or a bad matrix says otherwise, only so many values can be large.
    k = int(np.clip((cosines > 0.5**0.5).sum(), q - rows, p))
    w = multiply(bottom, v)
    basis, large_sines = _normalised(w[:, k:])
    rest = basis[:, q - k :]
    left, small_sines, right = _padded_svd(multiply(adjoint(rest), w[:, :k]))
    u2 = np.hstack([multiply(rest, left)[:, ::-1], basis[:, : q - k]])
    v[:, :k] = multiply(v[:, :k], right[:, ::-1])
    turn, cosines[:k] = _normalised(cosines[:k, None] * right[:, ::-1])
    u1[:, :k] = multiply(u1[:, :k], turn)
    return u1, u2, v, np.arctan2(np.append(small_sines[::-1], large_sines), cosines)


def _middle(angles: Array, m: int, p: int, q: int) -> Array:
    """In SciPy's layout, with its minus signs in the upper right."""
    r = len(angles)
    n11, n12, n21, n22 = (min(x, y) - r for x in (p, m - p) for y in (q, m - q))
    cs = np.zeros((m, m), angles.dtype)
    for row, column, count, values in [
        (0, 0, n11, 1),
        (n11, n11, r, np.cos(angles)),
        (n11, q + n22, r, -np.sin(angles)),
        (n11 + r, q + n22 + r, n12, -1),
        (p, q, n22, 1),
        (p + n22, n11, r, np.sin(angles)),
        (p + n22, q + n22, r, np.cos(angles)),
        (p + n22 + r, n11 + r, n21, 1),
    ]:
        cs[row + np.arange(count), column + np.arange(count)] = values
    return cs


def _side_by_side(first: Array, second: Array) -> Array:
    both = np.zeros((len(first) + len(second),) * 2, first.dtype)
    both[: len(first), : len(first)], both[len(first) :, len(first) :] = first, second
    return both


def _joined(blocks: Any) -> tuple[Array, int, int]:
    if not isinstance(blocks, list | tuple) or len(blocks) != 4:
        raise ValueError("without p and q, X must be the four blocks X11, X12, X21 and X22")
    parts = [np.atleast_2d(x) for x in blocks]
    (p, q), (rows, columns) = parts[0].shape[-2:], parts[3].shape[-2:]
    if [x.shape[-2:] for x in parts[1:3]] != [(p, columns), (rows, q)]:
        raise ValueError(f"blocks of shapes {[x.shape for x in parts]} do not make a matrix")
    return np.block([parts[:2], parts[2:]]), p, q


def cossin(
    X: Any,
    p: int | None = None,
    q: int | None = None,
    separate: bool = False,
    swap_sign: bool = False,
    compute_u: bool = True,
    compute_vh: bool = True,
) -> Any:
    """Return U, CS and Vh with ``X = U @ CS @ Vh``, for a unitary X, as in SciPy.

    U and Vh are unitary and block diagonal, for a first block of X with p rows and q columns. One
    that is left out is 1. Without either, X is the four blocks. CS holds the cosines and sines of
    ascending angles, with minus signs in its upper right, or its lower left with `swap_sign`.
    `separate` returns ``(U1, U2), angles, (V1h, V2h)``. Factors that are not computed are empty.

    Parameters
    ----------
    X : array_like, or four of them
        A unitary matrix, or its blocks X11, X12, X21 and X22.
    p, q : int, optional
        The rows and the columns of the first block.
    separate : bool
        Return the blocks of U and Vh, and the angles.
    swap_sign : bool
        Put the minus signs in the lower left of CS.
    compute_u, compute_vh : bool
        Whether to compute U, and Vh.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN, or the blocks do not fit the matrix.

    Examples
    --------
    >>> x = np.array([[0.6, -0.8], [0.8, 0.6]], lp.fp16)
    >>> _, angles, _ = lp.linalg.cossin(x, 1, 1, separate=True)
    >>> round(float(angles[0]), 2)
    0.93
    """
    if p is None and q is None:
        X, p, q = _joined(X)
    (u1, u2), angles, (v1, v2), u, cs, vh = _decomposed(X, p, q, bool(swap_sign))
    if not compute_u:
        u1 = u2 = u = u[..., :0, :0]
    if not compute_vh:
        v1 = v2 = vh = vh[..., :0, :0]
    return ((u1, u2), angles, (v1, v2)) if separate else (u, cs, vh)


@routine("X", stacks=one_at_a_time, public_name="cossin")
def _decomposed(X: Any, p: Any, q: Any, swap_sign: bool) -> Any:
    m = len(X)
    if X.shape != (m, m):
        raise ValueError(f"X must be square, but its shape is {X.shape}")
    p, q = (checks.integer(x, 1 if n is None else n, 1, m - 1) for x, n in [("p", p), ("q", q)])
    u1, u2, v1, angles = _of_first_columns(X[:p, :q], X[p:, :q])
    angles = angles[max(p + q - m, 0) : min(p, q)]
    u, cs = _side_by_side(u1, u2), _middle(angles, m, p, q)
    v2 = multiply(cs[:, q:].T, multiply(adjoint(u), X[:, q:]))
    if swap_sign:
        u2, v2, cs[:p, q:], cs[p:, :q] = -u2, -v2, -cs[:p, q:], -cs[p:, :q]
    u, vh = _side_by_side(u1, u2), _side_by_side(adjoint(v1), v2)
    check_orthonormal(X, "X must be unitary.")
    check_product(X, u, cs, vh)
    check_orthonormal(vh)
    return (u1, u2), angles, (adjoint(v1), v2), u, cs, vh
