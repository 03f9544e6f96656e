"""The rules that choose a block's scale from its largest magnitude, its peak."""

import math
from collections.abc import Callable, MutableSequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowprec._base import checks
from lowprec._base.context import unwatched
from lowprec.block._formats import Format
from lowprec.block._values import holder_of

_POWER_RULES = ("floor", "ceil", "even", "rceil")
_FRACTION_BITS = 52
_ONE, _LARGEST_SINGLE = np.float32(1), np.finfo(np.float32).max


class Scaling(NamedTuple):
    scales: NDArray[Any]
    factors: NDArray[Any]  # that bring the numbers to their elements
    divides: bool = False


def checked_rule(rule: Any, format: Format) -> str:
    if format.recipe and rule not in (None, "ratio"):
        raise ValueError(f"the recipe of {format!r} chooses its scales: leave out scale={rule!r}")
    rules = _POWER_RULES if format._is_mx else ("ratio", *_POWER_RULES)
    return rules[0] if rule is None else checks.one_of("scale", rule, rules)


def by_powers(peaks: NDArray[Any], format: Format, rule: str) -> Scaling:
    """Each rule takes the next power from some significand on. Adding to the bits carries there."""
    spec = format._spec
    last_kept = {
        "floor": math.nextafter(2, 0),
        "ceil": 1.0,
        "even": math.nextafter(2 - 2.0**-spec.precision, 0),
        "rceil": math.ldexp(format._largest, -spec.emax),
    }[rule]
    carry = int(math.ldexp(2 - last_kept, _FRACTION_BITS)) - 1
    bits = peaks.astype(np.float64).view(np.int64)
    bits += carry
    bits &= -1 << _FRACTION_BITS
    powers = bits.view(np.float64)
    powers *= 2.0**-spec.emax
    if format._is_mx:
        scales = powers.clip(2.0**-127, 2.0**127, out=powers).astype(np.float32)
        return Scaling(scales, np.reciprocal(powers, out=powers).astype(peaks.dtype, copy=False))
    limits = format._scale_limits
    powers.clip(limits.smallest_subnormal, 2.0**limits.emax, out=powers)
    return Scaling(powers.astype(format.scale_type), powers.astype(peaks.dtype), divides=True)


def by_ratio(peaks: NDArray[Any], format: Format) -> Scaling:
    least = format._scale_limits.smallest_subnormal
    scales = _in_scale_type(peaks / np.float32(format._largest), least, format)
    return Scaling(scales, scales.astype(np.float32), divides=True)


def checked_scales(given: NDArray[Any], format: Format, shape: tuple[int, ...]) -> NDArray[Any]:
    """One for each block, in the format's scale type. With a recipe, the tensor's alone."""
    shape, dtype = ((), np.float32) if format.recipe else (shape, format._scale_dtype)
    with unwatched(), np.errstate(all="ignore"):
        scales = given.astype(holder_of("scale", given.dtype)).astype(dtype)
        sizes = scales.astype(np.float32)
    if not ((sizes > 0) & (sizes < np.inf)).all():
        raise ValueError(f"scale must be a rule's name, or positive numbers that {format!r} holds")
    if format._is_mx and ((np.frexp(given)[0] != 0.5) | (sizes < 2.0**-127)).any():
        raise ValueError(f"the scales of {format!r} must be powers of two, from 2**-127")
    if scales.size != 1 and scales.squeeze().shape != tuple(x for x in shape if x != 1):
        raise ValueError(f"scale must be one number, or have shape {shape}; not {scales.shape}")
    return np.resize(scales, shape)


def as_given(scales: NDArray[Any], peaks: NDArray[Any]) -> Scaling:
    return Scaling(scales.copy(), scales.astype(peaks.dtype), divides=True)


def delayed(
    choose: Callable[[NDArray[Any]], Scaling],
    history: MutableSequence[float],
    length: int,
    peaks: NDArray[Any],
) -> Scaling:
    """For a whole tensor. A peak of zero or infinity says nothing of the next, and is not kept."""
    earlier = max(map(float, list(history)[-length:]), default=0)
    if 0 < peaks.item() < math.inf:
        history.append(peaks.item())
    while len(history) > length:
        del history[0]
    return choose(np.full_like(peaks, earlier) if 0 < earlier < math.inf else peaks)


class Recipe:
    """Two levels of scales. Each step is the library's own, in float32."""

    def __init__(self, format: Format, tensor_peak: float, given: np.float32 | None) -> None:
        self._format, self._largest = format, np.float32(format._largest)
        both = format._largest * format._scale_limits.max
        if given is not None:
            self.tensor_scale, self._gain = given, min(_ONE / given, _LARGEST_SINGLE)
        elif tensor_peak == 0:
            self.tensor_scale = self._gain = _ONE
        elif format.recipe == "torchao":
            self.tensor_scale = np.float32(max(tensor_peak / both, 2.0**-127))
        else:
            self._gain = min(np.float32(both / tensor_peak), _LARGEST_SINGLE)
            self.tensor_scale = _ONE / self._gain

    def __call__(self, peaks: NDArray[Any]) -> Scaling:
        if self._format.recipe == "torchao":
            least = self._format._scale_limits.smallest_normal
            scales = _in_scale_type(peaks / self._largest / self.tensor_scale, least, self._format)
            factors = (_ONE / self.tensor_scale) / scales.astype(np.float32)
        else:
            scales = _in_scale_type(peaks * (self._gain * (_ONE / self._largest)), 0, self._format)
            factors = _ONE / (scales.astype(np.float32) * self.tensor_scale)
        return Scaling(scales, np.minimum(factors, _LARGEST_SINGLE))


def _in_scale_type(ratios: NDArray[Any], least: float, format: Format) -> NDArray[Any]:
    return ratios.clip(least, format._scale_limits.max).astype(format.scale_type)
