"""Versions of NumPy functions that would round our types too often, or not often enough."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec._base import checks
from lowprec._base.context import unwatched
from lowprec._dtypes.registry import FloatType, exact, is_ours, is_twin
from lowprec._dtypes.types import float_type, info

# Taken now, since patch_numpy replaces them.
_numpy_round, _numpy_histogram = np.round, np.histogram


def _odd_float64() -> FloatType:
    """A result in this type rounds again correctly, to any with two bits fewer."""
    return float_type("fp64", rounding="odd")


def _delivered(result: Any, out: Any) -> Any:
    if out is None:
        return result[()]
    np.copyto(out, result)
    return out


def round(a: Any, decimals: int = 0, out: Any = None) -> Any:
    """`np.round`: to decimals exactly, with ties to even, and then once to the type."""
    given = np.asanyarray(a)
    if not is_ours(given.dtype) or not checks.integer("decimals", decimals):
        return _numpy_round(a, decimals, out)
    values, result = np.asarray(given), given.copy()
    if is_twin(values.dtype):
        rounded = np.empty_like(values)
        rounded.real, rounded.imag = round(values.real, decimals), round(values.imag, decimals)
    elif 0 < decimals <= 12 and info(values).precision <= 20 and info(values).emax < 900:
        scale = 10.0**decimals  # so that the product is exact in float64
        with unwatched():
            rounded = np.divide(np.rint(exact(values) * scale), scale, dtype=_odd_float64())
    else:
        rounded = np.reshape([x.__round__(decimals) for x in values.flat], values.shape)
    np.asarray(result)[...] = rounded
    return _delivered(result, out)


def without_overflow(median: Callable[..., Any]) -> Callable[..., Any]:
    """Mend `np.median` or `np.nanmedian`, which add the two middle values before they halve."""

    def mended(
        a: Any,
        axis: Any = None,
        out: Any = None,
        overwrite_input: Any = False,
        keepdims: Any = False,
    ) -> Any:
        values, overflows = np.asanyarray(a), []
        if not is_ours(values.dtype) or is_twin(values.dtype):
            return median(a, axis, out, overwrite_input, keepdims)
        with np.errstate(over="call", call=lambda *_: overflows.append(True)):
            result = median(values, axis, keepdims=keepdims)
        if overflows:
            limits = info(values)
            wide = values.astype(_odd_float64()) if limits.precision <= 51 else values
            with np.errstate(under="ignore"), unwatched():
                half = median(np.ldexp(wide, -1), axis, keepdims=keepdims)
                whole = np.ldexp(half, 1).astype(values.dtype)
            result = np.where(abs(half) >= limits.max / 4, whole, result)
        return _delivered(result, out)

    return mended


def histogram(
    a: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """`np.histogram`, with each bin's weights added first to last in their own type."""
    if weights is None or not is_ours((weights := np.asarray(weights)).dtype):
        return _numpy_histogram(a, bins, range, density, weights)
    edges = np.histogram_bin_edges(a, bins, range, weights)
    values, limits = np.ravel(a), edges
    if is_ours(values.dtype):
        values, limits = exact(values), exact(edges)
    inside = (values >= limits[0]) & (values <= limits[-1])
    totals = np.zeros(len(edges) - 1, weights.dtype)
    np.add.at(totals, limits[1:-1].searchsorted(values[inside], "right"), weights.ravel()[inside])
    if density:
        return totals / np.diff(edges).astype(totals.dtype) / totals.sum(), edges
    return totals, edges
