"""Rounding the values of tensors, and counting what that does."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from lowprec import _core
from lowprec._base.context import run_aside
from lowprec._base.tensors import view_of
from lowprec._dtypes.types import float_type, info
from lowprec.torch._marks import mark_on
from lowprec.torch._settings import is_stochastic

INEXACT, NAN, INFINITY, MINUS_INFINITY, HIGH, LOW, MASK = (
    1 << _core.FINDINGS.index(x)
    for x in ("inexact", "nan", "infinity", "minus_infinity", "high", "low", "mask")
)
INFINITE = INFINITY | MINUS_INFINITY
#: No number above this is taken for an attention mask.
MASK_LEVEL = -1e4
CARRIERS: dict[torch.dtype, np.dtype[Any]] = {
    torch.float32: np.dtype(np.float32),
    torch.float64: np.dtype(np.float64),
}
# From this size on, a copy is worth keeping, and NumPy's huge pages make it sooner.
_LARGE = 1 << 14, 1 << 20
_GLANCE, _CHECKSUMS = 256, 509


_info = cache(info)


@cache
def own_type(stored: torch.dtype) -> np.dtype[Any]:
    return np.dtype(float_type(stored))


def holds(wide: np.dtype[Any], narrow: np.dtype[Any]) -> bool:
    a, b = _info(wide), _info(narrow)
    return (
        a.precision >= b.precision
        and a.max >= b.max
        and (a.emin - a.precision <= b.emin - b.precision)
    )


def is_dense(tensor: Tensor) -> bool:
    """Whether its elements fill a stretch of memory, in any order."""
    size = 1
    if not tensor.data_ptr() or tensor.is_neg():
        return False
    if tensor.is_contiguous():
        return True
    for stride, length in sorted(zip(tensor.stride(), tensor.shape, strict=True)):
        if length > 1 and stride != size:
            return False
        size *= length
    return True


def dense(tensor: Tensor, dtype: torch.dtype) -> Tensor:
    if tensor.dtype is dtype and is_dense(tensor):
        return tensor
    return torch.empty_like(tensor, dtype=dtype).copy_(tensor)


def compact(tensor: Tensor) -> Tensor:
    """Without the repeats that `expand` makes."""
    strides = tensor.stride()
    if 0 not in strides:
        return tensor
    shape = [n if stride else min(n, 1) for n, stride in zip(tensor.shape, strides, strict=True)]
    return tensor.as_strided(shape, strides)


def _room_for(tensor: Tensor) -> Tensor:
    if tensor.numel() < _LARGE[1]:
        return torch.empty_strided(tensor.shape, tensor.stride(), dtype=tensor.dtype)
    memory = torch.from_numpy(np.empty(tensor.numel(), CARRIERS[tensor.dtype]))
    return memory.as_strided(tensor.shape, tensor.stride())


def _checksum(tensor: Tensor) -> bytes:
    """`data` and NumPy can change a tensor with no trace but this."""
    flat = tensor.as_strided([tensor.numel()], [1])
    items = view_of(flat, np.dtype(f"V{flat.itemsize}")).view(np.uint8)
    start = -tensor.data_ptr() % 8  # a checkpoint that is mapped into memory may be unaligned
    stop = len(items) - (len(items) - start) % (8 * _CHECKSUMS)
    sums = items[start:stop].view(np.uint64).reshape(-1, _CHECKSUMS).sum(0)
    return b"".join(x.tobytes() for x in (items[:start], sums, items[stop:]))


class Copies:
    """The rounded and quantised forms of weights, for as long as those stay the same."""

    def __init__(self) -> None:
        self._kept: WeakKeyDictionary[Any, dict[Any, tuple[bytes, Any]]] = WeakKeyDictionary()

    def of(self, weight: Tensor, form: Any, make: Callable[[], Any]) -> Any:
        if weight.numel() < _LARGE[0] or not is_dense(weight):
            return make()
        kept, checksum = self._kept.setdefault(weight.untyped_storage(), {}), _checksum(weight)
        key = form, weight.storage_offset(), weight.numel()
        if key not in kept or kept[key][0] != checksum:
            kept.pop(key, None)
            kept[key] = checksum, make()
        return kept[key][1]


@cache
def _carriers(dtype: np.dtype[Any], stored: torch.dtype) -> _core.Carriers:
    return _core.Carriers(dtype, CARRIERS[stored], min(MASK_LEVEL, -info(dtype).max))


def unusual_in(tensor: Tensor) -> int:
    """Its infinities and NaN."""
    if not tensor.numel():
        return 0
    x = dense(compact(tensor), tensor.dtype if tensor.dtype in CARRIERS else torch.float32)
    return _carriers(CARRIERS[x.dtype], x.dtype).survey(x.data_ptr(), x.numel())


class Rounding:
    """How the tensors of one dtype are rounded at one place."""

    def __init__(
        self, operands: np.dtype[Any], results: np.dtype[Any], stored: torch.dtype, site: _core.Site
    ) -> None:
        self.operands, self.results, self.stored, self.site = operands, results, stored, site
        self.limits = _info(operands)
        #: Whether PyTorch's own arithmetic is the type's.
        self.is_idle = operands == results == own_type(stored)
        # A float32 kernel would already have rounded to nearest in all of these 24 bits.
        is_full = self.limits.precision >= 24 and not self.is_idle
        #: The dtype that kernels work in.
        self.work = torch.float64 if stored is torch.float64 or is_full else torch.float32
        self._mask_findings = MASK | MINUS_INFINITY * (not self.limits.has_infinity)
        self._members_findings = NAN * self.limits.has_nan | INFINITE * self.limits.has_infinity
        self.is_stochastic = is_stochastic(operands)

    def are_masks(self, findings: int) -> bool:
        """Data that leaves the range does so on both sides, or by less."""
        return bool(findings & self._mask_findings) and not findings & (HIGH | LOW)

    def findings_of(self, number: float) -> int:
        if not math.isfinite(number):
            return NAN if math.isnan(number) else INFINITY if number > 0 else MINUS_INFINITY
        if abs(number) <= self.limits.max:
            return 0
        return HIGH if number > 0 else MASK if number <= MASK_LEVEL else LOW

    def survey(self, tensor: Tensor) -> int:
        """It must be dense, and in a carrier."""
        return _carriers(self.operands, tensor.dtype).survey(tensor.data_ptr(), tensor.numel())

    def members(
        self, tensor: Tensor, *, spares_masks: bool = False, copies: Copies | None = None
    ) -> tuple[Tensor, int]:
        """In the working dtype, and the same object if it can be. With it come the findings."""
        if not tensor.numel():
            return tensor.to(self.work), 0
        small = compact(tensor)
        x = dense(small, self.work)
        if x.numel() == 1 and mark_on(tensor).is_exact:
            return tensor, 0
        carriers, address = _carriers(self.operands, x.dtype), x.data_ptr()
        is_inexact = (
            not spares_masks and carriers.survey(address, min(x.numel(), _GLANCE)) & INEXACT
        )
        findings = INEXACT if is_inexact else carriers.survey(address, x.numel())
        keeps_masks = spares_masks and self.are_masks(findings)
        if findings & ~(self._members_findings | keeps_masks * (MASK | MINUS_INFINITY)):

            def rounded() -> tuple[Tensor, int]:
                room = _room_for(x)
                return room, carriers.round(
                    address, room.data_ptr(), x.numel(), self.site, keeps_masks
                )

            is_kept = copies and x is small and not self.is_stochastic
            room, more = copies.of(x, self.operands, rounded) if copies and is_kept else rounded()
            x, findings = room.as_strided(x.shape, x.stride()), findings | more
        elif tensor.dtype is x.dtype:
            return tensor, findings
        return x if small is tensor else x.expand(tensor.shape), findings

    def settle(
        self,
        result: Tensor,
        before: int,
        *,
        into: Tensor | None = None,
        keeps_masks: bool = False,
        updates: bool = False,
    ) -> Tensor:
        """Rounds it, in place or `into` another tensor. `before` is the operands' findings."""
        target = result if into is None else into
        if not result.numel():
            return target
        x = dense(result, result.dtype if result.dtype in CARRIERS else self.work)
        is_alike = target.dtype is x.dtype and target.stride() == x.stride() and is_dense(target)
        room = target if is_alike else x
        if updates and not is_alike:
            room = torch.empty_strided(x.shape, x.stride(), dtype=x.dtype).copy_(target)
        was_special = before & ~INEXACT
        had_nan = before & NAN or (was_special and not self.limits.has_infinity)
        _carriers(self.results, x.dtype).round(
            x.data_ptr(),
            room.data_ptr(),
            x.numel(),
            self.site,
            keeps_masks,
            not was_special,
            not had_nan and self.limits.has_nan,
            updates,
        )
        return target if room is target else target.copy_(room)

    def count_unusual(self, result: Tensor, before: Callable[[], int]) -> None:
        """For PyTorch's own arithmetic: what is new among the infinities and NaN."""
        if found := unusual_in(result):
            earlier = before()
            if found & INFINITE and not earlier:
                self.site.add("overflowed", int(result.float().isinf().sum()))
            if found & NAN and not earlier & NAN:
                self.site.add("invalid", int(result.float().isnan().sum()))

    def within(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest member from `low` up to, but without, `high`."""
        return _bounds(self.results, low, high)


@cache
def _bounds(dtype: np.dtype[Any], low: float, high: float) -> tuple[float, float]:
    up, down = (float_type(dtype, rounding=x, saturate=True) for x in ("up", "down"))
    least, most = run_aside(lambda: (float(up(low)), float(down(math.nextafter(high, -math.inf)))))
    return least, max(least, most)
