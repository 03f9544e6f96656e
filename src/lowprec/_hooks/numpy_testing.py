"""Teaching np.testing's private helpers to measure differences between our numbers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec._dtypes.registry import exact, is_ours, is_twin
from lowprec._dtypes.types import info
from lowprec._hooks.imports import when_imported


def introduce_types() -> None:
    when_imported("numpy.testing._private.utils", _introduce)


def _introduce(module: Any) -> None:
    module.nulp_diff = _counting_ulps(module.nulp_diff)
    module.assert_array_compare = _with_exact_decimals(module.assert_array_compare)


def _rank(x: NDArray[Any]) -> Any:
    """How many numbers of the type lie between zero and x, with its sign."""
    limits, values = info(x), x.astype(np.float64)
    magnitudes = np.where(np.isfinite(values), abs(values), limits.max)
    exponents = np.maximum(
        np.frexp(np.maximum(magnitudes, limits.smallest_normal))[1] - 1, limits.emin
    )
    binade = 2 ** (limits.precision - 1)
    steps = np.ldexp(magnitudes, limits.precision - 1 - exponents).astype(np.int64)
    steps += (exponents - limits.emin).astype(np.int64) * binade + np.isinf(values)
    if not limits.subnormals:
        steps = np.maximum(steps - (binade - 1), 0)
    return np.where(values < 0, -steps, steps)


def _counting_ulps(theirs: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(theirs)
    def nulp_diff(x: Any, y: Any, dtype: Any = None) -> Any:
        x, y = np.asarray(x, dtype), np.asarray(y, dtype)
        if not is_ours(x.dtype) and not is_ours(y.dtype):
            return theirs(x, y, dtype)
        common = np.result_type(x, y)
        x, y = np.array([x], common), np.array([y], common)
        if not is_ours(common) or is_twin(common):
            return theirs(x[0], y[0])
        if x.shape != y.shape:
            raise ValueError(f"the arrays have shapes {x.shape[1:]} and {y.shape[1:]}")
        # The difference may need all 64 bits. It is a float64, as the type may not hold it.
        low, high = np.sort([_rank(x), _rank(y)], axis=0).view(np.uint64)
        steps = (high - low).astype(np.float64)
        return np.where(
            np.isnan(x) | np.isnan(y), np.where(np.isnan(x) & np.isnan(y), 0, np.inf), steps
        )

    return nulp_diff


def _with_exact_decimals(theirs: Callable[..., Any]) -> Callable[..., Any]:
    def widened(x: Any) -> Any:
        return x.astype(exact(x).dtype) if isinstance(x, np.ndarray) and is_ours(x.dtype) else x

    @functools.wraps(theirs)
    def assert_array_compare(comparison: Any, *args: Any, **kwargs: Any) -> Any:
        __tracebackhide__ = True
        if not getattr(comparison, "__qualname__", "").startswith("assert_array_almost_equal."):
            return theirs(comparison, *args, **kwargs)
        # Its tolerance is a Python float, which a narrow type would round to zero.
        return theirs(lambda x, y: comparison(widened(x), widened(y)), *args, **kwargs)

    return assert_array_compare
