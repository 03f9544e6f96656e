"""PyTorch's fused optimisers, one parameter at a time, since each may have its own type."""

from typing import Any

from torch.optim import adagrad, adam, sgd

from lowprec.torch._settings import Settings
from lowprec.torch._table import Operation
from lowprec.torch._thread import dispatching

_SINGLY: dict[str, Any] = {"foreach": False, "fused": False}


def run_apart(operation: Operation, args: Any, kwargs: dict[str, Any], settings: Settings) -> None:
    with dispatching(None):
        if settings.is_by_operation:
            _by_operation(operation.name, operation.named(args, kwargs))
            return
        for i in range(len(args[0])):
            own = [x[i : i + 1] if isinstance(x, list | tuple) else x for x in args]
            operation.function(*own, **kwargs)


def _by_operation(name: str, named: dict[str, Any]) -> None:
    """The same update, as its unfused form makes it."""
    params, grads, scale, found_inf = map(named.pop, ("self", "grads", "grad_scale", "found_inf"))
    if found_inf is not None and found_inf.item():
        return
    for grad in grads if scale is not None else ():
        grad.div_(scale.item())
    named["lr"] = float(named["lr"])
    # The fused form has been given the next step, and the unfused one counts it itself.
    if "state_steps" in named:
        named["state_steps"] = [x - 1 for x in named["state_steps"]]
    if name == "_fused_sgd":
        buffers = named.pop("momentum_buffer_list")
        made = [None] * len(params) if named.pop("is_first_step") or not buffers else buffers
        sgd.sgd(params, grads, made, **named, **_SINGLY)
        for buffer, first in zip(buffers if made is not buffers else (), made, strict=False):
            buffer.copy_(first)
    elif name == "_fused_adagrad":
        adagrad.adagrad(params, grads, **named, **_SINGLY)
    else:
        adam.adam(params, grads, decoupled_weight_decay=name.endswith("w"), **named, **_SINGLY)
