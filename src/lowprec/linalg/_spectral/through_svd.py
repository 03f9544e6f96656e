"""What the singular value decomposition gives: least squares, pseudoinverse, polar, adjugate."""

from functools import partial
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec.linalg._factor.householder import triangularise
from lowprec.linalg._factor.lu import factor
from lowprec.linalg._factor.triangular import substitute, triangle_of
from lowprec.linalg._spectral.rank import rank_of
from lowprec.linalg._spectral.svd import ScaledSVD, as_hermitian, decompose
from lowprec.linalg._support import direct
from lowprec.linalg._support.basics import hermitian_from, length, phase_of_product, product_apart
from lowprec.linalg._support.estimates import (
    check_fit,
    check_orthonormal,
    check_product,
    check_pseudoinverse,
    default_cutoff,
    solved,
)
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.routine import (
    require_rows,
    require_square,
    routine,
)
from lowprec.linalg._support.scaling import (
    COLUMNS,
    MATRIX,
    fitted,
    highest,
    magnitudes,
    scaled,
    shift_to,
    solve_in_range,
    with_headroom,
)
from lowprec.linalg._support.stacks import (
    Array,
    adjoint,
    diagonal,
    is_complex,
    is_stochastic,
    one_at_a_time,
    replaced,
)


@routine("A", takes_vectors=True)
def matrix_rank(A: Any, tol: Any = None, hermitian: bool = False, *, rtol: Any = None) -> Any:
    """Count the singular values over `tol`, or over `rtol` times the largest. See `pinv`.

    A stack may have a tolerance for each matrix. A vector has rank 1 unless it is zero.

    Parameters
    ----------
    A : array_like
        A vector, a matrix, or a stack of matrices.
    tol : float or array_like, optional
        Singular values up to this count as zero.
    hermitian : bool
        Whether the matrix is known to be Hermitian.
    rtol : float or array_like, optional
        The same, as a multiple of the largest singular value.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the iteration does not converge.

    Examples
    --------
    >>> a = np.array([[1, 1], [1, 1.01]])
    >>> [int(lp.linalg.matrix_rank(a.astype(t))) for t in (lp.bfloat16, lp.fp32)]
    [1, 2]
    """
    if tol is not None and rtol is not None:
        raise ValueError("give tol or rtol, not both")
    if A.ndim < 2:
        return int((A != 0).any())
    a = as_hermitian(A, hermitian)
    rank = rank_of(a, decompose(a, vectors=False), rtol=rtol, atol=tol)
    return rank if rank.ndim else int(rank)


def _with_gains(left: Array, gains: Array, exponents: Array, after: Array, axis: Any) -> Any:
    """left @ (gains * 2**exponents) * 2**after, with no needless overflow or underflow."""
    fractions, own = np.frexp(magnitudes(gains))
    size = highest(own + exponents, fractions != 0, axis)

    def attempt(top: int) -> tuple[Array, Array]:
        shift = shift_to(top, size)
        return multiply(left, scaled(gains, exponents + shift)), shift

    result, shift = with_headroom(gains, attempt)
    return scaled(result, after - shift)


def _through_values(svd: ScaledSVD, rank: Any, c: Array, exponents: Any, axis: Any) -> Any:
    """V @ (c / s) * 2**exponents, over the values that count. Each keeps its exponent apart."""
    kept = (np.arange(svd.s.shape[-1]) < rank[..., None])[..., None]
    own = np.frexp(exact(svd.s))[1][..., None] - 1
    fractions = replaced(scaled(svd.s[..., None], -own), ~kept, 1)
    quotients = replaced(c, ~kept, 0) / fractions
    return _with_gains(adjoint(svd.vh), quotients, -own, svd.shift[..., None] + exponents, axis)


@routine("a", short_cut=direct.pinv)
def pinv(
    a: Any,
    rcond: Any = None,
    hermitian: bool = False,
    *,
    rtol: Any = None,
    atol: Any = None,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Any:
    """Return the pseudoinverse, and with `return_rank` the rank.

    Singular values up to `atol` plus `rtol` times the largest count as zero. `rcond` is another
    name for `rtol`, whose default is ``min(max(m, n) * eps, eps**0.875)``. A stack may have a
    tolerance for each matrix.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    rcond, rtol : float or array_like, optional
        The cutoff, as a multiple of the largest singular value.
    hermitian : bool
        Whether the matrix is known to be Hermitian.
    atol : float or array_like, optional
        An amount that is added to the cutoff.
    return_rank : bool
        Whether to return the rank too.
    check_finite : bool
        Accepted for SciPy's sake. The input is always checked.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the iteration does not converge, or the result overflows.

    Examples
    --------
    >>> abs(lp.linalg.pinv(np.array([[4, 0], [0, 0]], lp.fp16))).tolist()
    [[0.25, 0.0], [0.0, 0.0]]
    """
    if rcond is not None and rtol is not None:
        raise ValueError("give rcond or rtol, not both")
    a, rtol = as_hermitian(a, hermitian), rtol if rcond is None else rcond
    if atol is not None and rtol is None:
        rtol = default_cutoff(a)
    svd = decompose(a)
    rank = rank_of(a, svd, rtol=rtol, atol=atol)
    x = _through_values(svd, rank, adjoint(svd.u), 0, MATRIX)
    check_pseudoinverse(a, x)
    return (x, rank if rank.ndim else int(rank)) if return_rank else x


def _fit_by_qr(a: Array, b: Array, top: int) -> tuple[Array, Array]:
    """Return x, and the squared residuals."""
    n = a.shape[1]
    (unit, of_a), (sides, of_b) = fitted(a, top, COLUMNS), fitted(b, top, COLUMNS)
    q = triangularise(unit)
    r, rotated = triangle_of(q.packed[:n], lower=False), q.times(sides, transposed=True)
    x = solve_in_range(partial(substitute, r, lower=False), rotated[:n], 0, of_a.T - of_b)

    def root(y: Array, *, transposed: bool = False) -> Array:
        return solved(exact(adjoint(r) if transposed else r), y, lower=transposed)

    check_fit(unit, x, of_b - of_a.T, sides, root)
    # A square that overflows is no reason to withhold the solution.
    with np.errstate(over="warn"):
        return x, np.square(scaled(length(rotated[n:]), -of_b[0]))


def _fit_by_svd(a: Array, b: Array, rank: Any, top: int) -> Array:
    svd, (sides, of_b) = decompose(a), fitted(b, top, COLUMNS)
    rank = np.minimum(rank, np.count_nonzero(svd.s))
    x: Array = _through_values(svd, rank, multiply(adjoint(svd.u), sides), -of_b, COLUMNS)
    w = exact(adjoint(svd.vh[:rank])) / exact(svd.s[:rank])

    def root(y: Array, *, transposed: bool = False) -> Any:
        return (adjoint(w) if transposed else w) @ y

    check_fit(scaled(a, svd.shift), x, of_b - svd.shift, sides, root)
    return x


def _fit(a: Array, b: Array, rtol: Any, *, in_stack: bool) -> tuple[Array, Array, int, Array]:
    (m, n), sides = a.shape, b[:, None] if b.ndim == 1 else b
    # NumPy's loops are long if the long axis lies along memory. But that would change the draws.
    a = np.asfortranarray(a) if m > 8 * n and not is_stochastic(a) else a
    svd = decompose(a, vectors=False)
    rank = rank_of(a, svd, rtol=rtol)
    if rank == n:
        x, residuals = with_headroom(a, partial(_fit_by_qr, a, sides))
    else:
        x = with_headroom(a, partial(_fit_by_svd, a, sides, rank))
    if m <= n or (rank < n and not in_stack):
        residuals = np.empty(0, a.real.dtype)
    elif rank < n:
        residuals = np.square(length(sides - multiply(a, x)))
    with np.errstate(over="warn"):
        return x[:, 0] if b.ndim == 1 else x, residuals, int(rank), svd.values()


@routine("a", "b")
def lstsq(
    a: Any,
    b: Any,
    rcond: float | None = None,
    *,
    cond: float | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> Any:
    """Return the least-norm minimiser of ``norm(a @ x - b)``, as in NumPy.

    The other results are the squared residuals, the rank and the singular values. Householder QR
    solves a problem of full column rank, and the SVD any other. `rcond`, which SciPy calls `cond`,
    is as in `pinv`.

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    b : array_like
        The right-hand side: a vector, or a matrix with one in each column.
    rcond, cond : float, optional
        Singular values up to this times the largest count as zero.
    overwrite_a : bool
        Accepted for SciPy's sake. The input is never overwritten.
    overwrite_b : bool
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
        If the shapes do not fit, or a step overflows.

    Examples
    --------
    >>> a = np.array([[1, 0], [1, 1], [1, 2]], lp.fp16)
    >>> x, residuals, rank, values = lp.linalg.lstsq(a, [1, 3, 5])
    >>> [round(float(t), 2) for t in x], int(rank)
    ([1.0, 2.0], 2)
    """
    require_rows("b", b, a.shape[-2])
    if rcond is not None and cond is not None:
        raise ValueError("give rcond or cond, not both")
    rtol: Any = cond if rcond is None else rcond
    if np.ndim(rtol):
        raise ValueError(f"rcond must be one number, not {rtol!r}")
    return one_at_a_time(partial(_fit, rtol=rtol, in_stack=a.ndim > 2), a, b)


@routine("a")
def polar(a: Any, side: str = "right") -> tuple[Array, Array]:
    """Return U and a Hermitian P with ``a = U @ P``, or ``a = P @ U`` for side="left".

    Parameters
    ----------
    a : array_like
        A matrix, or a stack of them.
    side : "right" or "left"
        The side of U on which P stands.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the iteration does not converge, or a step overflows.

    Examples
    --------
    >>> u, p = lp.linalg.polar(np.array([[0, 2], [3, 0]], lp.fp16))
    >>> p.diagonal().tolist()
    [3.0, 2.0]
    """
    u, s, vh, shift = decompose(a)
    basis = adjoint(vh) if checks.one_of("side", side, ("right", "left")) == "right" else u
    p = hermitian_from(multiply(basis * s[..., None, :], adjoint(basis)), lower=True)
    u, p = multiply(u, vh), scaled(p, -shift[..., None])
    check_product(a, *((u, p) if side == "right" else (p, u)))
    check_orthonormal(u if a.shape[-2] > a.shape[-1] else u.mT)
    return u, p


def _phase_of_determinant(q: Array) -> Any:
    factors = factor(q)
    if not is_complex(q):
        return factors.sign()
    return np.asarray(factors.sign()).astype(q.dtype) * phase_of_product(diagonal(factors.lu))


@routine("a")
def adjugate(a: Any) -> Any:
    """Return the transposed matrix of cofactors. Nothing is inverted, so `a` may be singular.

    Parameters
    ----------
    a : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> a = np.array([[2, 0], [0, 0]], lp.fp16)
    >>> abs(lp.linalg.adjugate(a)).tolist()
    [[0.0, 0.0], [0.0, 2.0]]
    """
    require_square(a)
    (u, s, vh, shift), n = decompose(a), a.shape[-1]
    # Row k has every value but the kth, which gives way to the sign.
    sign = np.asarray(_phase_of_determinant(u) * _phase_of_determinant(vh)).astype(a.dtype)
    factors = np.where(np.eye(n, dtype=bool), sign[..., None, None], s[..., None, :])
    fractions, lost = product_apart(factors)
    gains = fractions[..., None] * adjoint(u)
    return _with_gains(adjoint(vh), gains, lost[..., None], (1 - n) * shift[..., None], MATRIX)
