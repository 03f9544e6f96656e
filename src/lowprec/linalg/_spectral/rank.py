"""Deciding how many singular values count."""

from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import info
from lowprec.linalg._spectral.svd import ScaledSVD, decompose
from lowprec.linalg._support.estimates import default_cutoff, own_error, size
from lowprec.linalg._support.scaling import COLUMNS, MATRIX, ROWS, exponents_of, ldexp
from lowprec.linalg._support.stacks import Array
from lowprec.linalg._support.warning import warn_at_end

# What rounding errors in float64 can make of a zero singular value, over the largest.
_FLOAT64_ERROR = 6 * 2.0**-52


def _tolerances(name: str, value: Any, a: Array) -> Array:
    """One for each matrix, with an axis to match its singular values."""
    tolerances = np.asarray(value)
    if tolerances.dtype.kind not in "biuf" or not np.isfinite(tolerances).all():
        raise ValueError(f"the cutoff for singular values must be finite, but {name} is {value}")
    try:
        np.broadcast_shapes(tolerances.shape, a.shape[:-2])
    except ValueError:
        raise ValueError(
            f"{name} must be a number, or one for each matrix, but its shape is {tolerances.shape} "
            f"and the stack's is {a.shape[:-2]}"
        ) from None
    return exact(tolerances)[..., None]


def rank_of(a: Array, svd: ScaledSVD, *, rtol: Any = None, atol: Any = None) -> Any:
    """How many singular values are over atol + rtol times the largest. A negative rtol is eps."""
    values = exact(svd.s)
    if rtol is None and atol is None:
        return _default_rank(a, values)
    cutoff = np.zeros(1)
    with np.errstate(over="ignore"):
        if rtol is not None:
            relative = _tolerances("the relative one", rtol, a)
            cutoff = np.where(relative < 0, info(a).eps, relative) * values[..., :1]
        if atol is not None:
            cutoff = cutoff + np.ldexp(_tolerances("the absolute one", atol, a), svd.shift)
    return (values > cutoff).sum(-1)


def _picked(a: Array, which: Array) -> Array:
    """Of a stack. A lone matrix keeps its layout."""
    return a[which] if a.ndim > 2 else a


def _default_rank(a: Array, values: Array) -> Any:
    cutoff, steps = default_cutoff(a), values.shape[-1]
    kept = values > cutoff * values[..., :1]
    rank = np.array(kept.sum(-1))

    # A value within reach of the algorithm's own errors counts only if the matrix has it.
    suspect = (kept & (values <= own_error(a) * steps**0.5 * values[..., :1])).any(-1)
    if suspect.any():
        floor, wide = max(cutoff, _FLOAT64_ERROR), exact(_picked(a, suspect))
        # Near float64's own errors, LAPACK would make the rank depend on the machine.
        true = np.linalg.svdvals(wide) if floor > 1e-9 else decompose(wide, vectors=False).s
        rank[suspect] = np.minimum(rank[suspect], (true > floor * true[..., :1]).sum(-1))

    short = rank < steps
    if short.any():
        ranks = [_rank_of_data(_picked(a, short), axes) for axes in ([MATRIX], [COLUMNS, ROWS])]
        extra = np.subtract(ranks, rank[short]).max()
        if extra > 0:
            warn_at_end(
                f"drops {extra} of {steps} singular values that the data determines, because they "
                f"are under the default cutoff of {cutoff:.2g} times the largest. Centre and scale "
                "the columns, pass a smaller cutoff, or use more precision."
            )
    return rank[()]


def _rank_of_data(a: Array, scaled_along: list[Any]) -> Any:
    """How many singular values stand out from the entries' rounding errors."""
    limits, x = info(a), exact(a)
    # Each entry is uncertain by its spacing.
    noise = np.where(x == 0, 0, np.maximum(limits.eps * abs(x), limits.smallest_subnormal))
    for axis in scaled_along:
        exponents = exponents_of(x, axis)
        x, noise = ldexp(x, -exponents), ldexp(noise, -exponents)
    # Independent errors have about the 2-norm of their longest row and column together.
    reach = np.minimum(sum(size(noise, axis).max(-1) for axis in (COLUMNS, ROWS)), size(noise))
    values = np.linalg.svdvals(x)
    floor = max(a.shape[-2:]) * _FLOAT64_ERROR * values[..., :1]
    return (values > np.maximum(reach[..., None], floor)).sum(-1)
