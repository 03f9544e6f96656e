"""Which operations update a model, whose parameters those are, and which only keep count."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lowprec.torch._layers import Layers
from lowprec.torch._marks import Mark, mark_on, marked, tensors_in

# The entries of an optimiser's state that are functions of the step alone.
_COUNTERS = {"step", "steps", "mu_product", "eta", "mu", "t", "k"}
_LEAST_LOSS_SCALE = 128


def _own(tensor: Tensor, owner: Any) -> None:
    mark = marked(tensor)
    mark.is_owned, mark.is_exact, mark.owner = True, False, owner


def _mark_state(optimizer: torch.optim.Optimizer, layers: Layers) -> None:
    for group in optimizer.param_groups:
        for parameter in group["params"]:
            owner, state = layers.owner_of(parameter), optimizer.state.get(parameter, {})
            marked(parameter).is_weight = True
            for name, value in [("", parameter), ("", parameter.grad), *state.items()]:
                for tensor in tensors_in(value):
                    if name in _COUNTERS and tensor.numel() == 1:
                        marked(tensor).is_exact = True
                    else:
                        _own(tensor, owner)


def data_of_update(floats: Sequence[Tensor], optimizer: Any, layers: Layers) -> Mark | None:
    """The mark of an operand that is no counter, if there is one.

    In an optimiser, a lone number that does not come of a parameter, a gradient or their state is
    a counter or a setting.
    """
    marks = list(map(mark_on, floats))
    if optimizer is not None and not all(x.is_owned or x.is_exact for x in marks):
        _mark_state(optimizer, layers)
        for tensor in floats:
            if not (mark := marked(tensor)).is_owned:
                mark.is_exact = tensor.numel() == 1
                mark.is_owned = not mark.is_exact
        marks = list(map(mark_on, floats))
    data = [x for x in marks if not x.is_exact]
    return next((x for x in data if x.owner), next(iter(data), None))


def pass_on(data: Mark | None, result: Any) -> None:
    for tensor in tensors_in(result):
        if data is None:
            marked(tensor).is_exact = tensor.numel() == 1
        elif not mark_on(tensor).is_owned:
            _own(tensor, data.owner)


def _note_parameter(tensor: Tensor) -> None:
    mark = marked(tensor)
    mark.is_weight = mark.is_owned = True


def is_parameter(tensor: Tensor) -> bool:
    if tensor.is_leaf and tensor.requires_grad:
        _note_parameter(tensor)
    return mark_on(tensor).is_weight and mark_on(tensor).is_owned


def note_leaf() -> None:
    """If a gradient is being stored, a later write to that tensor's `data` is an update."""
    if (variable := getattr(torch._C._current_autograd_node(), "variable", None)) is not None:
        _note_parameter(variable)


def scales_loss(name: str, args: Sequence[Any]) -> bool:
    """A result of one number times a large power of two, which changes nothing but its range."""
    if name != "mul" or not isinstance(args[1], int | float) or args[1] < _LEAST_LOSS_SCALE:
        return False
    return math.frexp(args[1])[0] == 0.5 and not args[0].dim() and args[0].grad_fn is not None
