"""The one matrix product behind every layer, with its scaling, accumulator and hardware."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lowprec._dtypes.presets import fp32, fp64
from lowprec._dtypes.registry import format_of, type_for
from lowprec._dtypes.types import info
from lowprec._operations.matmul import matmul
from lowprec.block import Format, quantize
from lowprec.block._scaled import Scaled, element_types
from lowprec.torch import _rounding as found
from lowprec.torch._counting import array_of_members, floats_of, on_arrays, tensor_of
from lowprec.torch._marks import marked
from lowprec.torch._rounding import Copies, Rounding, compact, dense, holds, own_type, unusual_in
from lowprec.torch._settings import is_stochastic
from lowprec.torch._step import Step
from lowprec.torch._thread import BACKWARD, local


class Factor(NamedTuple):
    """A matrix, or a stack of them."""

    tensor: Tensor
    #: "weight", "input" or "grad", if the product has a weight.
    role: str | None = None
    #: The tensor that it has been laid out from.
    source: Tensor | None = None


class Memory:
    """What one block's products keep from call to call."""

    def __init__(self) -> None:
        self.copies = Copies()
        #: For delayed scaling, by layer and role.
        self.histories: dict[Any, list[float]] = defaultdict(list)


class Multiplier:
    """The products of one operation."""

    def __init__(self, step: Step, rounding: Rounding, memory: Memory) -> None:
        self.step, self.rounding, self._memory = step, rounding, memory
        settings, is_ours = step.settings, step.applies_to(rounding.stored, is_product=True)
        self._scaled = step.scaled if step.place.has_weight else None
        # A unit for narrow types has no part in a layer that is kept wide.
        is_wide = rounding.operands.type in (fp32, fp64) and not self._scaled
        self._options: dict[str, Any] = {}
        if is_ours and not (is_wide and isinstance(settings.hardware, str)):
            given = {x: getattr(settings, x) for x in ("accumulate", "hardware", "block")}
            self._options = {name: x for name, x in given.items() if x is not None}
        #: Whether the bias is added afterwards, as NumPy code would.
        self.adds_apart = is_ours and step.is_by_operation and not self._options
        if self.adds_apart:
            self._options = {"accumulate": rounding.operands}
        elif self._options and "hardware" not in self._options:
            self._options.setdefault("accumulate", found.CARRIERS[rounding.work])
        self.findings, self._are_members = 0, False

    @property
    def is_plain(self) -> bool:
        """Whether PyTorch's own float32 kernel will do, on members of the type."""
        return not self._options and not self._scaled

    def format_for(self, role: str | None) -> Any:
        return getattr(self._scaled, role, None) if role else None

    def _rounding_for(self, role: str | None) -> Rounding:
        if (format := self.format_for(role)) is None:
            return self.rounding
        work = torch.float32 if holds(own_type(torch.float32), format) else torch.float64
        return Rounding(format, format, work, self.step.site(format.type))

    def members(self, tensor: Tensor, role: str | None = None) -> Tensor:
        """Unless it is to be scaled."""
        if isinstance(self.format_for(role), Format):
            return tensor
        copies = self._memory.copies if role == "weight" else None
        member, findings = self._rounding_for(role).members(tensor, copies=copies)
        self.findings |= findings
        return member

    def _cast(self, tensor: Tensor, rounding: Rounding) -> tuple[Any, int]:
        """Members draw nothing, so that a seed gives the bits of `lowprec.matmul`."""
        small = dense(compact(tensor), rounding.work)
        findings = rounding.survey(small)
        if findings:
            with on_arrays(self.step):
                array = floats_of(small).astype(rounding.operands)
        else:
            array = array_of_members(small, rounding.operands)
        return np.broadcast_to(array, tuple(tensor.shape)), findings

    def _delayed_scale(self, factor: Factor, format: Format) -> Any:
        """A tensor adds to the history once, though it enters several products."""
        layer = self.step.place.layer
        mark = marked(factor.tensor if factor.source is None else factor.source)
        node = torch._C._current_autograd_node() if factor.role == "grad" else None
        key = layer and layer.name, factor.role, node and node._sequence_nr()
        if self.step.place.phase != BACKWARD or key not in mark.scales:

            def choose() -> Any:
                peak = floats_of(factor.tensor.abs().max().reshape(1))
                with on_arrays(None):
                    scale = quantize(peak, format, history=self._memory.histories[key[:2]]).scales[
                        0
                    ]
                return scale if np.isfinite(scale) else None

            mark.scales[key] = local.region.remembered(choose) if local.region else choose()
        return mark.scales[key]

    def _quantized(self, factor: Factor, format: Format, axis: int) -> Any:
        rule = self._scaled.scale if self._scaled and format._is_mx else None
        scale = self._delayed_scale(factor, format) if format.history else rule
        is_tiled = isinstance(format.block, tuple)
        with on_arrays(self.step):
            q = quantize(
                floats_of(factor.tensor), format, axis=-1 if is_tiled else axis, scale=scale
            )
        with on_arrays(None):
            findings = found.NAN * bool(np.isnan(q.scales).any())
            if self._options:
                return q, findings
            return torch.from_numpy(q.dequantize(found.CARRIERS[self.rounding.work])), findings

    def _operand(self, factor: Factor, axis: int) -> Any:
        """A tensor for PyTorch's kernel, or else what `lowprec.matmul` takes."""
        format, tensor = self.format_for(factor.role), factor.tensor
        if isinstance(format, Format) and tensor.numel():
            make = partial(self._quantized, factor, format, axis)
            is_steady = not format.history and not is_stochastic(format._element_dtype)
        elif self._options:
            rounding = (
                self.rounding if isinstance(format, Format) else self._rounding_for(factor.role)
            )
            make, format = partial(self._cast, tensor, rounding), rounding.operands
            is_steady = not is_stochastic(format)
        else:
            return self.members(tensor, factor.role).to(self.rounding.work)
        if factor.role == "weight" and is_steady:
            form = format, self._scaled, axis, tensor.shape, tensor.stride(), bool(self._options)
            operand, findings = self._memory.copies.of(tensor, form, make)
        else:
            operand, findings = make()
        self.findings |= findings
        return operand

    def __call__(self, a: Factor, b: Factor, start: Tensor | None = None) -> Tensor:
        """start + a @ b, as the accumulator has it."""
        x, y = self._operand(a, -1), self._operand(b, -2)
        if not self._options:
            result: Tensor = x @ y if start is None else (x @ y).add_(start)
        else:
            if isinstance(x, np.ndarray) and isinstance(y, np.ndarray) and x.dtype != y.dtype:
                # Their modes have done their work, and must not keep them from a common type.
                x, y = (z.view(type_for(format_of("it", z).plain)) for z in (x, y))
            first = None if start is None else array_of_members(start, self.rounding.operands)
            with on_arrays(None) as raised:
                sums = matmul(x, y, first, **self._options)
            self._are_members = self.adds_apart and sums.dtype == self.rounding.results
            is_held = holds(own_type(torch.float32), sums.dtype)
            result = tensor_of(sums, self.rounding.work if is_held else torch.float64)
            self._count_unseen(result, info(sums.dtype), raised)
        format = self.format_for("weight") or self.format_for("input") if a.role else None
        counted = self.rounding.site if format is None else self._site_for(format)
        counted.add("operations", 2 * result.numel() * a.tensor.shape[-1])
        return result

    def _site_for(self, format: Any) -> Any:
        return self.step.site(element_types(Scaled(format))[0].type)

    def _count_unseen(self, result: Tensor, limits: Any, raised: set[str]) -> None:
        """The accumulator's own events that leave no infinity, judged by its results."""
        if "underflow" in raised:
            self.rounding.site.add(
                "underflowed", int((result.abs() < limits.smallest_normal).sum())
            )
        if "overflow" in raised and not unusual_in(result) & found.INFINITE:
            lost = (result.abs() >= limits.max) | result.isnan()
            self.rounding.site.add("overflowed", max(int(lost.sum()), 1))

    def finished(self, sums: Tensor) -> Tensor:
        """Rounded once, unless it stays within a kernel."""
        if self._are_members:
            self.rounding.count_unusual(sums, lambda: self.findings & ~found.INEXACT)
        elif not self.step.is_inner:
            self.rounding.settle(sums, self.findings)
        return sums.to(self.rounding.stored)
