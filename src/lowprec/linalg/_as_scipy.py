"""lowprec.linalg under the signatures of scipy.linalg, where they differ from NumPy's."""

from collections.abc import Callable
from typing import Any

from lowprec import linalg


def cholesky(a: Any, lower: bool = False) -> Any:
    return linalg.cholesky(a, upper=not lower)


def cho_factor(a: Any, lower: bool = False) -> Any:
    return cholesky(a, lower), lower


def cho_solve(c_and_lower: Any, b: Any) -> Any:
    factor, lower = c_and_lower
    halfway = linalg.solve_triangular(factor, b, trans=int(not lower), lower=lower)
    return linalg.solve_triangular(factor, halfway, trans=int(lower), lower=lower)


def qr(a: Any, *, lwork: Any = None, mode: str = "full", pivoting: bool = False) -> Any:
    if mode not in ("full", "r", "economic"):
        raise ValueError(f"in a lowprec type, mode must be full, r or economic; not {mode!r}")
    return tuple(linalg.qr(a, "full" if mode == "r" else mode, pivoting=pivoting))[mode == "r" :]


def svdvals(a: Any) -> Any:
    return linalg.svd(a, compute_uv=False)


def eigh(a: Any, *, lower: bool = True, eigvals_only: bool = False) -> Any:
    return (linalg.eigvalsh if eigvals_only else linalg.eigh)(a, lower=lower)


def eigvalsh(a: Any, *, lower: bool = True) -> Any:
    return eigh(a, lower=lower, eigvals_only=True)


def lstsq(a: Any, b: Any, cond: float | None = None) -> Any:
    x, residuals, rank, values = linalg.lstsq(a, b, cond)
    return x, residuals[0] if b.ndim == 1 and residuals.size else residuals, rank, values


def norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    return linalg.norm(a, ord, axis, keepdims)


# For each name, the leading parameters, of which "-" is no matrix or vector, and the function.
COUNTERPARTS: dict[str, tuple[str, Callable[..., Any]]] = {
    **{f.__name__: ("a b", f) for f in (linalg.solve, lstsq, linalg.solve_triangular)},
    **{f.__name__: ("- b", f) for f in (cho_solve, linalg.lu_solve)},
    **{f.__name__: ("a", f) for f in (cholesky, cho_factor, qr, svdvals, eigh, eigvalsh, norm)},
    **{
        name: ("a", getattr(linalg, name))
        for name in ("inv", "det", "lu", "lu_factor", "svd", "pinv", "polar")
    },
    **{name: ("A", getattr(linalg, name)) for name in ("expm", "expm_cond", "matrix_balance")},
    "expm_frechet": ("A E", linalg.expm_frechet),
}
