"""What the singular value decomposition gives: least squares, pseudoinverse, polar, adjugate."""

from typing import Any

import numpy as np

from lowprec import _checks
from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec._operations.sum import sum as rounded_sum
from lowprec.linalg._basics import product, symmetric
from lowprec.linalg._lu import factor
from lowprec.linalg._qr import triangularise
from lowprec.linalg._routine import Array, require_rows, require_square, routine
from lowprec.linalg._svd import decompose, svd
from lowprec.linalg._triangular import substitute


def _rank(a: Array, values: Array, cutoff: float | None) -> int:
    """How many singular values are over `cutoff` times the largest."""
    eps = info(a).eps
    if cutoff is None:
        # NumPy's max(m, n) * eps passes 1 at modest sizes in low precision, hence the cap.
        cutoff = min(max(a.shape) * eps, eps**0.875)
    elif not np.isfinite(cutoff):
        raise ValueError(f"the cutoff for singular values must be finite, not {cutoff}")
    relative = eps if cutoff < 0 else float(cutoff)
    return int(np.count_nonzero(exact(values) > relative * exact(values[:1]).sum()))


@routine("A", stacks=True)
def matrix_rank(
    A: Any, tol: float | None = None, hermitian: bool = False, *, rtol: float | None = None
) -> int:
    """Count the singular values over `tol`, or over `rtol` times the largest. See `pinv`."""
    if tol is not None and rtol is not None:
        raise ValueError("give tol or rtol, not both")
    values = svd(A, compute_uv=False, hermitian=hermitian)
    return _rank(A, values, rtol) if tol is None else int((exact(values) > float(tol)).sum())


@routine("a", stacks=True)
def pinv(
    a: Any, rcond: float | None = None, hermitian: bool = False, *, rtol: float | None = None
) -> Any:
    """Return the pseudoinverse. Singular values up to `rtol` times the largest count as zero.

    `rcond` is another name for `rtol`. The default is ``min(max(m, n) * eps, eps**0.875)``.
    """
    if rcond is not None and rtol is not None:
        raise ValueError("give rcond or rtol, not both")
    u, s, vh = svd(a, full_matrices=False, hermitian=hermitian)
    rank = _rank(a, s, rtol if rcond is None else rcond)
    return vh[:rank].T / s[:rank] @ u[:, :rank].T


@routine("a", "b")
def lstsq(a: Any, b: Any, rcond: float | None = None) -> tuple[Array, Array, int, Array]:
    """Return the least-norm minimiser of ``norm(a @ x - b)``, as in NumPy. See `pinv` for `rcond`.

    The other results are the squared residuals, the rank and the singular values. Householder QR
    solves a problem of full column rank, and the SVD any other.
    """
    m, n = a.shape
    require_rows("b", b, m)
    sides = b[:, None] if b.ndim == 1 else b
    values = decompose(a, vectors=False)
    rank = _rank(a, values, rcond)
    residuals = np.empty(0, a.dtype)
    if rank == n:
        reflectors, r, _ = triangularise(a)
        sides = sides.copy()
        for k, reflector in enumerate(reflectors):
            reflector.apply(sides[k:])
        x = substitute(r[:n], sides[:n], lower=False)
        if m > n:
            # A square that overflows is no reason to withhold the solution.
            with np.errstate(over="warn"):
                residuals = rounded_sum(sides[n:] * sides[n:], 0, method="pairwise")
    else:
        u, values, vh = decompose(a)
        rank = _rank(a, values, rcond)
        x = vh[:rank].T @ (u[:, :rank].T @ sides / values[:rank, None])
    return x[:, 0] if b.ndim == 1 else x, residuals, rank, values


@routine("a", stacks=True)
def polar(a: Any, side: str = "right") -> tuple[Array, Array]:
    """Return U and a symmetric P with ``a = U @ P``, or ``a = P @ U`` for side="left"."""
    u, s, vh = decompose(a)
    basis = vh.T if _checks.one_of("side", side, ("right", "left")) == "right" else u
    return u @ vh, symmetric(basis * s @ basis.T, from_lower=True)


@routine("a", stacks=True)
def adjugate(a: Any) -> Any:
    """Return the transposed matrix of cofactors. Nothing is inverted, so `a` may be singular."""
    require_square(a)
    u, s, vh = decompose(a)
    others = np.array([product(np.delete(s, k)) for k in range(len(s))], a.dtype)
    return vh.T * (others * (factor(u).sign() * factor(vh).sign())) @ u.T
