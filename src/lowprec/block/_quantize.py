"""From numbers to elements and scales, a window at a time."""

import math
import sys
from collections import Counter
from collections.abc import Callable, MutableSequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import unwatched
from lowprec._dtypes import formats as scalar
from lowprec._dtypes.arrays import plain_array
from lowprec.block._array import BlockArray, adopted
from lowprec.block._formats import Format, checked_format
from lowprec.block._scales import (
    Recipe,
    Scaling,
    as_given,
    by_powers,
    by_ratio,
    checked_rule,
    checked_scales,
    delayed,
)
from lowprec.block._values import holder_of
from lowprec.block._windows import (
    Shape,
    block_shape,
    checked_axes,
    count_blocks,
    covering,
    spread,
    windows,
)

# Above this exponent, no draw of 32 bits can see what a scaled number loses in float32's underflow.
_LEAST_IN_SINGLE = -90


class _Choice(NamedTuple):
    """What decides the scales."""

    rule: str
    given: NDArray[Any] | None
    history: MutableSequence[float] | None


def quantize(
    x: ArrayLike,
    format: Format | str,
    *,
    axis: int | tuple[int, ...] = -1,
    scale: str | ArrayLike | None = None,
    rounding: str | None = None,
    history: MutableSequence[float] | None = None,
) -> BlockArray:
    """Return `x` in a block-scaled format.

    An element beyond its type's range is clipped. A block that holds NaN or infinity becomes NaN.

    Parameters
    ----------
    x : array_like
        Real numbers, in any shape. The last block along an axis may be short.
    format : Format or str
        "mxfp8_e4m3", "mxfp8_e5m2", "mxfp6_e2m3", "mxfp6_e3m2", "mxfp4", "mxint8", "nvfp4",
        "nvfp4_torchao", "deepseek_1x128", "deepseek_128x128", or one of the plain fp8 formats:
        "fp8_e4m3_tensor", "fp8_e4m3_row", "fp8_e4m3_delayed", and the same with e5m2.
    axis : int or tuple of int
        Where the blocks lie. For blocks over several axes, an integer is the last of them.
    scale : str or array_like, optional
        "floor" (the OCP's rule, and the default for MX), "ceil", "even" or "rceil" give powers of
        two. For other scale types the default is "ratio": the block's largest magnitude over the
        element type's. Numbers are the scales themselves, or for NVFP4 the tensor's.
    rounding : str, optional
        The elements' mode, as for `lowprec.float_type`. By default it is their type's own.
    history : list, optional
        For delayed scaling, the peaks of earlier tensors. The largest decides the scale, and then
        the peak of `x` is added. While there is none, `x` gives its own.

    Raises
    ------
    ValueError
        If the format, the scale rule or the mode is unknown, or an axis does not exist.
    TypeError
        If `x` does not hold real numbers.

    Examples
    --------
    >>> q = lp.block.quantize([7, -2.5, 0.75, 0.3], "mxfp4")
    >>> q.dequantize().tolist(), q.scales.tolist()
    ([6.0, -2.0, 1.0, 0.5], [1.0])
    """
    format, numbers = checked_format(format), plain_array("x", x)
    axes = checked_axes(axis, format, numbers.ndim)
    given = None if scale is None or isinstance(scale, str) else plain_array("scale", scale)
    rule, spec = checked_rule(None if given is not None else scale, format), format._spec
    if history is not None and not (format.history and isinstance(history, MutableSequence)):
        raise ValueError(
            f"history must be a list, and needs a format with delayed scaling, such as "
            f"'fp8_e4m3_delayed'; not a {type(history).__name__} with {format!r}"
        )
    if given is not None and history is not None:
        raise ValueError("a given scale needs no history: leave out one of them")
    if given is not None:
        block = block_shape(format, axes, numbers.shape)
        given = checked_scales(given, format, count_blocks(numbers.shape, block))
    if rounding is not None and rounding != spec.rounding:
        spec = replace(
            spec, rounding=checks.one_of("rounding", rounding, scalar.ROUNDINGS), random_bits=None
        )
    # A transpose is faster in the order of memory, but draws must not depend on the layout.
    draws = any(x.rounding.startswith("stochastic") for x in (spec, format._scale_limits))
    if numbers.flags.fnc and not draws:
        flipped = tuple(numbers.ndim - 1 - axis for axis in axes)
        choice = _Choice(rule, None if given is None else given.T, history)
        return _quantize(numbers.T, format, flipped, choice, spec).T
    return _quantize(numbers, format, axes, _Choice(rule, given, history), spec)


def _quantize(
    x: NDArray[Any], format: Format, axes: Shape, choice: _Choice, spec: scalar.Format
) -> BlockArray:
    rule, given, history = choice
    block, holder = block_shape(format, axes, x.shape), holder_of("x", x.dtype)
    if rule == "ratio":
        holder = np.dtype(np.float32)
    elif spec.emin - spec.precision < _LEAST_IN_SINGLE:
        holder = np.dtype(np.float64)
    elements = np.empty(x.shape, format._element_dtype)
    scales = np.empty(count_blocks(x.shape, block), format._scale_dtype)
    recorder = getattr(_core.open_scope(), "recorder", None)
    events: Counter[str] = Counter()

    choose: Callable[[NDArray[Any]], Scaling]
    tensor_scale = None
    with unwatched():
        if format.recipe:
            peak = _tensor_peak(x, format, block) if given is None else 0
            with np.errstate(all="ignore"):
                choose = recipe = Recipe(
                    format, peak, None if given is None else np.float32(given.item())
                )
            tensor_scale = recipe.tensor_scale
        elif rule == "ratio":
            choose = partial(by_ratio, format=format)
        else:
            choose = partial(by_powers, format=format, rule=rule)
        if history is not None:
            choose = partial(delayed, choose, history, format.history)
        for window in windows(x.shape, block):
            if given is not None and not format.recipe:
                choose = partial(as_given, given[covering(window, block)])
            numbers = np.require(x[window], holder, ["C", "A"])
            scaling = _scaling(_peaks(numbers, block), format, choose)
            scales[covering(window, block)] = scaling.scales
            _round(numbers, scaling, block, spec, elements[window])
            if recorder:
                spread_out = Scaling(
                    spread(scaling.scales, window, block),
                    spread(scaling.factors, window, block),
                    scaling.divides,
                )
                events += _events(numbers, elements[window], spread_out, format, rule)
    if recorder:
        recorder.note_blocks(sys._getframe(), elements.dtype.type, operations=x.size, **events)
    return adopted(elements, scales, format, axes, tensor_scale)


def _tensor_peak(x: NDArray[Any], format: Format, block: Shape) -> float:
    """It is not rounded first, so that exact values give their tensor's scale back."""
    peak, holder = format.least_peak, holder_of("x", x.dtype)
    with np.errstate(all="ignore"):
        for window in windows(x.shape, block):
            peaks = _peaks(np.require(x[window], holder, ["C", "A"]), block)
            # Blocks that become NaN have no say.
            peak = max(peak, float(peaks[peaks.astype(np.float32) < np.inf].max(initial=0)))
    return peak


def _around(x: NDArray[Any], axis: int) -> NDArray[Any]:
    return x.reshape(math.prod(x.shape[:axis]), x.shape[axis], -1)


def _blocked_axes(block: Shape) -> list[int]:
    """The last first. There is always one."""
    return [axis for axis, length in enumerate(block) if length > 1][::-1] or [0]


def _peaks(x: NDArray[Any], block: Shape) -> NDArray[Any]:
    for axis in _blocked_axes(block):
        count = -(-x.shape[axis] // block[axis])
        peaks = np.empty((*x.shape[:axis], count, *x.shape[axis + 1 :]), x.dtype)
        _core.find_peaks(_around(x, axis), block[axis], peaks)
        x = peaks
    return x


def _scaling(
    peaks: NDArray[Any], format: Format, choose: Callable[[NDArray[Any]], Scaling]
) -> Scaling:
    with np.errstate(all="ignore"):
        scaling = choose(np.maximum(peaks, format.least_peak) if format.least_peak else peaks)
    if (invalid := peaks == np.inf).any():
        scaling.scales[invalid] = scaling.factors[invalid] = np.nan
    return scaling


def _round(
    x: NDArray[Any], scaling: Scaling, block: Shape, spec: scalar.Format, out: NDArray[Any]
) -> None:
    """The kernel knows blocks along one axis, so the factors are repeated along any others."""
    axis, *others = _blocked_axes(block)
    factors = scaling.factors
    for other in others:
        factors = factors.take(np.arange(x.shape[other]) // block[other], other)
    target = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
    factors = np.require(factors, x.dtype, ["C", "A"])
    _core.quantize(_around(x, axis), block[axis], factors, scaling.divides, spec.c_options, target)
    if target is not out:
        out[...] = target


def _events(
    x: NDArray[Any], elements: NDArray[Any], scaling: Scaling, format: Format, rule: str
) -> Counter[str]:
    """For `watch`. A ratio's own rounding errors do not make its peak count as clipped."""
    limit = format._largest * (1 + 2.0**-21 if rule == "ratio" else 1)
    invalid, has_scale = np.isnan(scaling.factors), scaling.scales != 0
    with np.errstate(all="ignore"):
        sizes = abs(x / scaling.factors if scaling.divides else x * scaling.factors)
    found = {
        "overflowed": (sizes > limit) & has_scale,
        "underflowed": (x != 0) & ~invalid & ((elements == 0) | ~has_scale),
        "invalid": invalid & ~np.isnan(x),
    }
    return Counter({kind: int(np.count_nonzero(where)) for kind, where in found.items()})
