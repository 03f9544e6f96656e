"""lowprec.linalg under the signatures of scipy.linalg, where they differ from NumPy's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec import linalg
from lowprec._dtypes.registry import exact
from lowprec.linalg._functions.expm import in_float64
from lowprec.linalg._functions.pade import one_norm
from lowprec.linalg._support.estimates import size
from lowprec.linalg._support.stacks import as_complex


def cholesky(a: Any, lower: bool = False, overwrite_a: Any = None, check_finite: Any = None) -> Any:
    return linalg.cholesky(a, lower=lower)


def cho_factor(
    a: Any, lower: bool = False, overwrite_a: Any = None, check_finite: Any = None
) -> Any:
    factor = cholesky(a, lower)
    return factor, np.full(factor.shape[:-2], lower) if factor.ndim > 2 else lower


def cho_solve(c_and_lower: Any, b: Any, overwrite_b: Any = None, check_finite: Any = None) -> Any:
    factor, lower, is_vector = np.asarray(c_and_lower[0]), np.all(c_and_lower[1]), np.ndim(b) == 1
    x = np.expand_dims(b, -1) if is_vector and factor.ndim > 2 else b
    for trans in (not lower, lower):
        x = linalg.solve_triangular(factor, x, trans=2 * int(trans), lower=bool(lower))
    return x[..., 0] if is_vector and factor.ndim > 2 else x


def qr(
    a: Any,
    overwrite_a: Any = None,
    lwork: Any = None,
    mode: str = "full",
    pivoting: bool = False,
    check_finite: Any = None,
) -> Any:
    if mode not in ("full", "r", "economic", "raw"):
        raise ValueError(f"mode must be full, r, economic or raw; not {mode!r}")
    q, r, *order = linalg.qr(a, "full" if mode == "r" else mode, pivoting=pivoting)
    if mode == "raw":
        r, q = np.triu(q.mT[..., : r.shape[-1], :]), (q.mT, r)
    return (q, r, *(x.astype(np.int32) for x in order))[mode == "r" :]


def svd(
    a: Any,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: Any = None,
    check_finite: Any = None,
    lapack_driver: str = "gesdd",
) -> Any:
    return linalg.svd(a, full_matrices, compute_uv, lapack_driver=lapack_driver)


def svdvals(a: Any, overwrite_a: Any = None, check_finite: Any = None) -> Any:
    return linalg.svd(a, compute_uv=False)


def eigh(a: Any, b: Any = None, **options: Any) -> Any:
    return linalg.eigh(a, b=b, **options)


def eigvalsh(a: Any, b: Any = None, **options: Any) -> Any:
    return linalg.eigvalsh(a, b=b, **options)


def lstsq(
    a: Any,
    b: Any,
    cond: float | None = None,
    overwrite_a: Any = None,
    overwrite_b: Any = None,
    check_finite: Any = None,
    lapack_driver: Any = None,
) -> Any:
    x, residuals, rank, values = linalg.lstsq(a, b, cond)
    is_one = np.ndim(b) == 1 and residuals.size
    return x, residuals[..., 0][()] if is_one else residuals, rank, values


def norm(
    a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, check_finite: Any = None
) -> Any:
    return linalg.norm(a, ord, axis, keepdims)


def eig(
    a: Any,
    *,
    left: bool = False,
    right: bool = True,
    overwrite_a: Any = None,
    check_finite: Any = None,
) -> Any:
    """There is no `b`, so a call for the generalised problem does not fit, and is left to SciPy."""
    results = linalg.eig(a, left=left, right=right)
    return (as_complex(results[0]), *results[1:]) if left or right else as_complex(results)


def eigvals(a: Any, *, overwrite_a: Any = None, check_finite: Any = None) -> Any:
    return as_complex(linalg.eigvals(a))


def expm(A: Any) -> Any:
    return linalg.expm(np.atleast_2d(A) if np.size(A) == 1 else A)


def _with_disp(function: Callable[[Any], Any], residual: Callable[[Any, Any], Any]) -> Any:
    """Up to SciPy 1.17, disp=False asks for a measure of the residual too."""

    def estimating(A: Any, disp: bool = True, blocksize: Any = None) -> Any:
        x = function(A)
        return x if disp else (x, float(residual(exact(np.asarray(A)), exact(x))))

    return estimating


sqrtm = _with_disp(linalg.sqrtm, lambda a, x: size(x @ x - a) ** 2 / (size(a) or 1))
logm = _with_disp(linalg.logm, lambda a, x: one_norm(in_float64(x) - a) / (one_norm(a) or 1))
signm = _with_disp(linalg.signm, lambda _, x: one_norm(x @ x - np.eye(len(x))))
