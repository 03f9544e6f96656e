"""Summation methods, with every step rounded."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, NDArray

from lowprec import _core
from lowprec._base import checks
from lowprec._dtypes.registry import as_ours, complex_if, real_or_complex_dtype_of

_METHODS = ("recursive", "pairwise", "compensated", "blocked")
# More compensated sums than this are faster side by side, in ufuncs.
_MOST_CHAINS = 100


def sum(
    a: ArrayLike,
    axis: int | tuple[int, ...] | None = None,
    *,
    method: str = "recursive",
    accumulate: Any = None,
    block: int | None = None,
) -> Any:
    """Sum by a chosen method, rounding every step as the type says.

    Parameters
    ----------
    a : array_like
        Of a lowprec type, float16, float32 or float64, or complex with such parts. Masked
        entries count as zero.
    axis : int or tuple of ints, optional
        By default all. Several axes are taken in C order, whatever the memory layout.
    method : str
        "recursive" adds first to last. "pairwise" adds neighbours, then their sums, and so on.
        "compensated" is Kahan's method. "blocked" sums runs of `block` terms in the type of `a`,
        and then sums those.
    accumulate : type, optional
        The type that terms are cast to, summed in and returned in. By default that of `a`.
        For complex terms it may name the parts.
    block : int, optional
        The length of a run. The default is the square root of the number of terms, rounded up.

    Raises
    ------
    ValueError
        If the method is unknown, or an axis does not exist.

    Examples
    --------
    >>> ones = np.ones(1000, lp.bfloat16)
    >>> float(lp.sum(ones)), float(lp.sum(ones, method="pairwise"))
    (256.0, 1000.0)
    """
    checks.one_of("method", method, _METHODS)
    if block is not None and method != "blocked":
        raise ValueError(f"block is for method='blocked', but method is {method!r}")
    values = np.asarray(np.ma.filled(a, 0) if hasattr(a, "mask") else a)
    own = real_or_complex_dtype_of("a's dtype", values.dtype)
    result_dtype = own if accumulate is None else real_or_complex_dtype_of("accumulate", accumulate)
    result_dtype = complex_if(own.kind == "c", result_dtype)

    axes = sorted(normalize_axis_tuple(range(values.ndim) if axis is None else axis, values.ndim))
    count = math.prod(values.shape[i] for i in axes)
    terms = np.moveaxis(values.astype(own, copy=False).view(as_ours(own)), axes, range(len(axes)))
    terms = terms.reshape(count, *terms.shape[len(axes) :])
    if method == "blocked":
        default = math.isqrt(max(count - 1, 0)) + 1
        terms = _run_sums(terms, default if block is None else checks.integer("block", block, 1))
    terms = terms.astype(as_ours(result_dtype), copy=False)

    if method == "pairwise" and count:
        total = _pairwise(terms)
    elif method == "compensated" and count:
        total = _compensated(terms)
    else:
        total = terms.sum(axis=0)
    return np.array(total).view(result_dtype)[()]


def _run_sums(terms: NDArray[Any], length: int) -> NDArray[Any]:
    runs, rest = divmod(len(terms), length)
    sums = (
        [terms[: runs * length].reshape(runs, length, *terms.shape[1:]).sum(axis=1)] if runs else []
    )
    if rest or not runs:
        sums.append(terms[runs * length :].sum(axis=0, keepdims=True))
    return np.concatenate(sums)


def _pairwise(terms: NDArray[Any]) -> Any:
    while len(terms) > 1:
        paired = len(terms) // 2 * 2
        terms = np.concatenate([terms[:paired:2] + terms[1:paired:2], terms[paired:]])
    return terms[0]


def _compensated(terms: NDArray[Any]) -> Any:
    total, excess = terms[0], terms.dtype.type(0)
    if len(terms) > 1 and terms[0].size <= _MOST_CHAINS and terms.dtype.kind == "f":
        totals = np.empty(terms.shape[1:], terms.dtype)
        flags = _core.sum_compensated(terms.reshape(len(terms), totals.size), totals)
        if flags is not None:
            _core.report_flags("add", flags)
            return totals
    for term in terms[1:]:
        addend = term - excess
        previous, total = total, total + addend
        excess = (total - previous) - addend
    return total
