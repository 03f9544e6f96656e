"""Fused attention and its gradient, written out so that their products are ours.

As in a GPU's kernel, the scores and the softmax stay in float32, and the weights are rounded when
they are multiplied by the values.
"""

import math
from typing import Any

import torch
from torch import Tensor


def _for_each_head(x: Tensor, query: Tensor) -> Tensor:
    """Several heads may share a key and a value."""
    return (
        x.repeat_interleave(query.shape[1] // x.shape[1], 1) if x.shape[1] != query.shape[1] else x
    )


def _weights(named: dict[str, Any]) -> tuple[Tensor, float]:
    query, scale = named["query"], named["scale"]
    scale = 1 / math.sqrt(query.shape[-1]) if scale is None else scale
    scores = query @ _for_each_head(named["key"], query).mT * scale
    if named["is_causal"]:
        future = torch.ones(scores.shape[-2:], dtype=torch.bool).triu_(1)
        scores.masked_fill_(future, -math.inf)
    if named["attn_mask"] is not None:
        scores = scores + named["attn_mask"]
    return torch._safe_softmax(scores, -1), scale


def forward(named: dict[str, Any]) -> tuple[Tensor]:
    return (_weights(named)[0] @ _for_each_head(named["value"], named["query"]),)


def backward(named: dict[str, Any]) -> tuple[Tensor, ...]:
    query, grad, (weights, scale) = named["query"], named["grad_out"], _weights(named)
    key, value = (_for_each_head(named[x], query) for x in ("key", "value"))
    of_weights = grad @ value.mT
    of_scores = weights * (of_weights - (of_weights * weights).sum(-1, keepdim=True))
    shared = [of_scores.mT @ query * scale, weights.mT @ grad]
    if (heads := named["key"].shape[1]) != query.shape[1]:
        shared = [x.unflatten(1, (heads, -1)).sum(2) for x in shared]
    return of_scores @ key * scale, *shared
