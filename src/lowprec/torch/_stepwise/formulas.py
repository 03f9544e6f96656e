"""Formulas in single operations, where PyTorch has none or one that hides a step."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

aten = torch.ops.aten


def _norm(x: Tensor, ord: float = 2, dim: Any = None, keepdim: bool = False, **_: Any) -> Tensor:
    size, dim = x.abs(), dim or None
    if math.isinf(ord):
        return (torch.amax if ord > 0 else torch.amin)(size, dim or [], keepdim)
    if ord in (0, 1):
        return (size if ord else size.ne(0).to(x.dtype)).sum(dim, keepdim)
    return (
        (x * x).sum(dim, keepdim).sqrt() if ord == 2 else (size**ord).sum(dim, keepdim) ** (1 / ord)
    )


def _group_norm(
    x: Tensor, weight: Any, bias: Any, n: int, channels: int, _: int, groups: int, eps: float
) -> tuple[Tensor, ...]:
    grouped, shape = x.reshape(n, groups, -1), (channels, *[1] * (x.dim() - 2))
    variance, mean = torch.var_mean(grouped, 2, correction=0, keepdim=True)
    scale = (variance + eps).rsqrt()
    y = ((grouped - mean) * scale).reshape(x.shape)
    y = y if weight is None else y * weight.reshape(shape)
    return y if bias is None else y + bias.reshape(shape), mean, scale


def _windows(x: Tensor, size: Sequence[int]) -> list[Any]:
    """The index of each that an adaptive pool takes."""
    spans = [
        [slice(i * length // count, -(-(i + 1) * length // count)) for i in range(count)]
        for length, count in zip(x.shape[-len(size) :], size, strict=True)
    ]
    return [(..., *place) for place in itertools.product(*spans)]


def _adaptive_mean(x: Tensor, size: Sequence[int]) -> Tensor:
    axes = list(range(-len(size), 0))
    return torch.stack([x[place].mean(axes) for place in _windows(x, size)], -1)


def _adaptive_mean_backward(count: int, grad: Tensor, x: Tensor) -> Tensor:
    total, places = torch.zeros_like(x), _windows(x, grad.shape[-count:])
    for part, place in zip(grad.flatten(-count).unbind(-1), places, strict=True):
        window = total[place]
        window += (part / math.prod(window.shape[-count:])).reshape(*part.shape, *[1] * count)
    return total


def _max_pool_backward(count: int, grad: Tensor, x: Tensor, *rest: Any) -> Tensor:
    """Windows may overlap, so this is a sum."""
    indices, lines = rest[-1], math.prod(x.shape[:-count])
    totals = x.new_zeros(lines, math.prod(x.shape[-count:]))
    return totals.scatter_add(1, indices.reshape(lines, -1), grad.reshape(lines, -1))


def _copies_backward(forward: Any, grad: Tensor, shape: Sequence[int], *options: Any) -> Tensor:
    """For an operation that only repeats elements: each gets the sum over its copies."""
    with torch._C._DisableTorchDispatch():
        numbers = torch.arange(math.prod(shape), dtype=torch.float64).reshape(tuple(shape))
        places = forward(numbers, *options).long().flatten()
    return grad.new_zeros(math.prod(shape)).scatter_add(0, places, grad.flatten())


def _nearest_backward(name: str, grad: Tensor, size: Any, shape: Any, *scales: Any) -> Tensor:
    return _copies_backward(getattr(aten, name).default, grad, shape, size, *scales)


def _padding_backward(name: str, grad: Tensor, x: Tensor, padding: Any) -> Tensor:
    return _copies_backward(getattr(aten, name), grad, x.shape, padding)


class _Pool:
    """The windows of an average pool: for each tap, a view of the padded input."""

    def __init__(
        self, count: int, x: Tensor, size: Any, stride: Any = (), padding: Any = (0,), *more: Any
    ) -> None:
        with torch._C._DisableTorchDispatch():
            ones, pool = x.new_ones(1, *x.shape[-count:]), getattr(aten, f"avg_pool{count}d")
            terms = pool(ones, size, stride, padding, *(more or [False])[:1], True, 1)
            self.divisors: Tensor = (terms / pool(ones, size, stride, padding, *more)).round()[0]
        size, stride, padding = ((list(y) * count)[:count] for y in (size, stride or size, padding))
        self.pads = [
            y for p, s in zip(padding[::-1], stride[::-1], strict=True) for y in (p, p + s)
        ]
        self.taps: list[Any] = [
            (
                ...,
                *(
                    slice(k, k + (n - 1) * s + 1, s)
                    for k, n, s in zip(tap, self.divisors.shape, stride, strict=True)
                ),
            )
            for tap in itertools.product(*map(range, size))
        ]


def _mean_pool(count: int, x: Tensor, *options: Any) -> Tensor:
    pool = _Pool(count, x, *options)
    padded = torch.nn.functional.pad(x, pool.pads)
    return torch.stack([padded[tap] for tap in pool.taps]).sum(0) / pool.divisors


def _mean_pool_backward(count: int, grad: Tensor, x: Tensor, *options: Any) -> Tensor:
    pool = _Pool(count, x, *options)
    totals, share = torch.nn.functional.pad(torch.zeros_like(x), pool.pads), grad / pool.divisors
    for tap in pool.taps:
        totals[tap] += share
    return torch.nn.functional.pad(totals, [-p for p in pool.pads])


FORMULAS: dict[str, Callable[..., Any]] = {
    "linalg_vector_norm": _norm,
    "native_group_norm": _group_norm,
    **{
        f"{name}{n}d_backward": partial(_nearest_backward, f"{name}{n}d")
        for name in ("upsample_nearest", "_upsample_nearest_exact")
        for n in (1, 2, 3)
    },
    **{
        f"replication_pad{n}d_backward": partial(_padding_backward, f"replication_pad{n}d")
        for n in (1, 2, 3)
    },
    **{f"_adaptive_avg_pool{n}d": _adaptive_mean for n in (2, 3)},
    "_adaptive_avg_pool2d_backward": partial(_adaptive_mean_backward, 2),
    "_adaptive_avg_pool3d_backward": partial(_adaptive_mean_backward, 3),
    **{f"avg_pool{n}d": partial(_mean_pool, n) for n in (2, 3)},
    **{f"avg_pool{n}d_backward": partial(_mean_pool_backward, n) for n in (2, 3)},
    **{f"max_pool{n}d_with_indices_backward": partial(_max_pool_backward, n) for n in (2, 3)},
    **{f"fractional_max_pool{n}d_backward": partial(_max_pool_backward, n) for n in (2, 3)},
    **{f"adaptive_max_pool{n}d_backward": partial(_max_pool_backward, n) for n in (2, 3)},
}
