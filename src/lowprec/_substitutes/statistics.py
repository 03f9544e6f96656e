"""Functions that NumPy computes in float64 whatever their operands, with every step rounded.

The operands are in one lowprec type, or its complex twin. The arguments are NumPy's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec import linalg
from lowprec._dtypes.registry import exact
from lowprec.linalg._support.stacks import is_stochastic


def cov(
    m: Any,
    y: Any = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
    fweights: Any = None,
    aweights: Any = None,
    *,
    dtype: Any = None,
) -> Any:
    """Centres the rows x, and returns ``x @ x.T / (n - ddof)``."""
    given = [np.asarray(x, dtype) for x in (m, y) if x is not None]
    if max(x.ndim for x in given) > 2:
        raise ValueError("cov takes vectors or matrices, with at most two dimensions")
    x = np.vstack([x if rowvar or x.ndim < 2 else x.T for x in given])
    lost = int(not bias) if ddof is None else ddof
    if fweights is None and aweights is None:
        x = x - x.mean(axis=1, keepdims=True)
        return _divided(x @ _adjoint(x), max(x.shape[1] - lost, 0)).squeeze()

    factors = [np.asarray(w).astype(x.real.dtype) for w in (fweights, aweights) if w is not None]
    if any(w.shape != x.shape[1:] or (w < 0).any() for w in factors):
        raise ValueError(f"weights must be {x.shape[1]} numbers of at least 0")
    weights = np.prod(factors, axis=0)
    total = weights.sum()
    x = x - (x * weights).sum(axis=1, keepdims=True) / total
    correction = lost if aweights is None else lost * (weights * factors[-1]).sum() / total
    return (x @ _adjoint(x * weights) / np.maximum(total - correction, 0)).squeeze()


def _adjoint(x: Any) -> Any:
    return x.T.conj() if x.dtype.kind == "c" else x.T


def _divided(x: Any, count: int) -> Any:
    """As in `mean`, the count is not rounded to the type, which may not hold it."""
    return (exact(x) / count).astype(x.dtype)


def corrcoef(x: Any, y: Any = None, rowvar: bool = True, *, dtype: Any = None) -> Any:
    covariances = cov(x, y, rowvar, dtype=dtype)
    if not covariances.ndim:
        return covariances / covariances
    deviations = np.sqrt(covariances.diagonal().real)
    ratios = np.ascontiguousarray(covariances / deviations[:, None] / deviations)
    return np.clip(ratios.view(deviations.dtype), -1, 1).view(ratios.dtype)


def bincount(x: Any, /, weights: Any = None, minlength: int = 0) -> Any:
    totals = np.zeros(len(np.bincount(x, minlength=minlength)), weights.dtype)
    if np.shape(x) != weights.shape:
        raise ValueError(f"weights must have the shape of x, {np.shape(x)}, not {weights.shape}")
    np.add.at(totals, np.asarray(x, np.intp), weights)
    return totals


def densities(
    a: Any, bins: Any = 10, range: Any = None, density: bool = True, weights: None = None
) -> tuple[Any, Any]:
    """`np.histogram` with `density`. As in `mean`, counts are not rounded to the type."""
    counts, edges = np.histogram(a, bins, range)
    return (counts / (np.diff(exact(edges)) * counts.sum())).astype(np.asarray(a).dtype), edges


def at_each_level(quantile: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy stays in the type for a Python number q, but not for an array."""

    def at_each(
        a: Any, q: Any, axis: Any = None, *, method: str = "linear", keepdims: bool = False
    ) -> Any:
        levels = exact(q)
        results = [
            quantile(a, x, axis, method=method, keepdims=keepdims) for x in levels.ravel().tolist()
        ]
        return np.reshape(results, levels.shape + np.shape(results)[1:])[()]

    return at_each


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """Between points j and j + 1, ``slope * (x - xp[j]) + fp[j]``."""
    x, xp, fp = map(np.asarray, (x, xp, fp))
    if xp.ndim != 1 or xp.shape != fp.shape or not xp.size:
        raise ValueError(f"xp and fp must be vectors of one length, not {xp.shape} and {fp.shape}")
    if period is not None:
        period, left, right = xp.dtype.type(abs(period)), None, None
        if not period:
            raise ValueError("period must not be zero")
        x, order = np.asarray(x % period), np.argsort(xp % period)
        xp, fp = (xp % period)[order], fp[order]
        xp = np.concatenate([xp[-1:] - period, xp, xp[:1] + period])
        fp = np.concatenate([fp[-1:], fp, fp[:1]])

    points = x.ravel()
    below = np.maximum(xp.searchsorted(points, "right") - 1, 0)
    result, between = fp[below], (points > xp[below]) & (points < xp[-1])
    j = below[between]
    slopes = (fp[j + 1] - fp[j]) / (xp[j + 1] - xp[j])
    result[between] = slopes * (points[between] - xp[j]) + fp[j]
    if left is not None:
        result[points < xp[0]] = left
    if right is not None:
        result[points > xp[-1]] = right
    return np.where(np.isnan(points), points, result).reshape(x.shape)[()]


def vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    if x.ndim != 1:
        raise ValueError(f"x must be a vector, not of shape {x.shape}")
    return _powers(x, len(x) if N is None else N)[:, :: 1 if increasing else -1].copy()


def _powers(x: Any, count: int) -> Any:
    """A column for each, from the zeroth."""
    factors = np.repeat(x[:, None], count, axis=1)
    factors[:, :1] = 1
    if is_stochastic(x) or len(x) <= count:
        return np.cumprod(factors, axis=1)
    # NumPy would take one short row at a time, which also decides any draws.
    factors = np.asfortranarray(factors)
    for k in range(1, count):
        factors[:, k] *= factors[:, k - 1]
    return factors


def polyfit(x: Any, y: Any, deg: int, rcond: Any = None, *, w: Any = None) -> Any:
    """Least squares on the Vandermonde matrix, with its columns scaled to length 1."""
    powers, sides = _powers(x, int(deg) + 1)[:, ::-1].copy("C" if is_stochastic(x) else "F"), y
    if w is not None:
        powers, sides = powers * w[:, None], (y.T * w).T
    lengths = linalg.norm(powers, axis=0)
    return (linalg.lstsq(powers / lengths, sides, rcond)[0].T / lengths).T
