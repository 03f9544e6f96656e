"""Convolutions and their gradients, each entry as one inner product over channels and taps."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lowprec.torch._products.multiply import Factor, Multiplier
from lowprec.torch._thread import dispatching

# By role.
_ARGUMENTS = {"input": "input", "weight": "weight", "grad": "grad_output"}


def work_of(named: dict[str, Any], result: Any) -> int:
    output = named.get("grad_output", result)
    taps, passes = math.prod(named["weight"].shape[1:]), sum(named.get("output_mask", [1])[:2])
    return int(2 * passes * taps * (named["input"] if named["transposed"] else output).numel())


class _Convolution:
    """The direct one. A transposed convolution is its gradient, and the other way round."""

    def __init__(self, multiplier: Multiplier, named: dict[str, Any]) -> None:
        self._multiplier, self._groups = multiplier, named["groups"]
        self._given: dict[str, Any] = {x: named.get(y) for x, y in _ARGUMENTS.items()}
        self._taps = named["weight"].shape[2:]
        self._stride, self._padding, self._dilation = (
            (list(named[x]) * len(self._taps))[: len(self._taps)]
            for x in ("stride", "padding", "dilation")
        )
        self._spans = [d * (k - 1) + 1 for d, k in zip(self._dilation, self._taps, strict=True)]
        self._members: dict[str, Tensor] = {}

    def _operand(self, role: str) -> Tensor:
        """It is rounded before it is repeated, so that all its copies agree."""
        if role not in self._members:
            self._members[role] = self._multiplier.members(self._given[role], role)
        return self._members[role]

    def _factor(self, matrices: Tensor, role: str) -> Factor:
        return Factor(matrices, role, self._given[role])

    def _patches(
        self, x: Tensor, before: Sequence[int], stride: Sequence[int], size: Sequence[int]
    ) -> Tensor:
        """For each group: samples and positions down, and channels and taps across."""
        pads: list[int] = []
        for axis, span in enumerate(self._spans):
            needed = (size[axis] - 1) * stride[axis] + span
            pads[:0] = before[axis], needed - before[axis] - x.shape[2 + axis]
        x = torch.nn.functional.pad(x, pads)
        for axis, span in enumerate(self._spans):
            x = x.unfold(2 + axis, span, stride[axis])[..., :: self._dilation[axis]]
        positions, taps, channels = (
            math.prod(size),
            math.prod(self._taps),
            x.shape[1] // self._groups,
        )
        x = x.reshape(len(x), self._groups, channels, positions, taps)
        return x.permute(1, 0, 3, 2, 4).flatten(3).flatten(1, 2)

    def _applied(
        self, patches: Factor, weight: Tensor, bias: Tensor | None, size: Sequence[int]
    ) -> Tensor:
        multiplier = self._multiplier
        filters = self._factor(weight.flatten(1).unflatten(0, (self._groups, -1)).mT, "weight")
        start = None
        if bias is not None and not multiplier.adds_apart:
            start = multiplier.members(bias).reshape(self._groups, 1, -1)
        rows = multiplier.finished(multiplier(patches, filters, start))
        result = rows.transpose(0, 1).reshape(-1, *size, len(weight)).movedim(-1, 1)
        if bias is None or start is not None:
            return result
        with dispatching(multiplier.step):
            return result + bias.reshape(-1, *[1] * len(size))

    def direct(self, role: str, size: Sequence[int], bias: Tensor | None = None) -> Tensor:
        patches = self._patches(self._operand(role), self._padding, self._stride, size)
        return self._applied(self._factor(patches, role), self._operand("weight"), bias, size)

    def transposed(self, role: str, size: Sequence[int], bias: Tensor | None = None) -> Tensor:
        """It is direct too, on an input with zeros for its strides, and with the taps reversed."""
        x, weight = self._operand(role), self._operand("weight")
        lengths = [(n - 1) * s + 1 for n, s in zip(x.shape[2:], self._stride, strict=True)]
        spread = x.new_zeros(*x.shape[:2], *lengths)
        places: Any = (..., *(slice(None, None, s) for s in self._stride))
        spread[places] = x
        before = [span - 1 - p for span, p in zip(self._spans, self._padding, strict=True)]
        patches = self._patches(spread, before, [1] * len(size), size)
        weight = weight.unflatten(0, (self._groups, -1)).transpose(1, 2).flatten(0, 1)
        weight = weight.flip(list(range(2, weight.dim())))
        return self._applied(self._factor(patches, role), weight, bias, size)

    def of_weight(self, read: str, written: str) -> Tensor:
        """Summed over samples and positions. The roles are those of a direct input and output."""
        y = self._operand(written)
        patches = self._patches(self._operand(read), self._padding, self._stride, y.shape[2:])
        rows = y.transpose(0, 1).flatten(1).unflatten(0, (self._groups, -1))
        sums = self._multiplier(self._factor(rows, written), self._factor(patches, read))
        return self._multiplier.finished(sums).reshape(self._given["weight"].shape)


def convolve(multiplier: Multiplier, named: dict[str, Any], result: Any) -> Any:
    """Writes over PyTorch's own result, which has the shapes and strides that programs rely on."""
    if not named["input"].numel():
        return result
    convolution, is_transposed = _Convolution(multiplier, named), named["transposed"]
    if "grad_output" not in named:
        forward = convolution.transposed if is_transposed else convolution.direct
        return result.copy_(forward("input", result.shape[2:], named["bias"]))
    wanted, grad = named["output_mask"], named["grad_output"]
    if wanted[0]:
        backward = convolution.direct if is_transposed else convolution.transposed
        result[0].copy_(backward("grad", named["input"].shape[2:]))
    if wanted[1]:
        roles = ("grad", "input") if is_transposed else ("input", "grad")
        result[1].copy_(convolution.of_weight(*roles))
    if wanted[2]:
        with dispatching(multiplier.step):
            result[2].copy_(grad.sum([0, *range(2, grad.dim())]))
    return result
