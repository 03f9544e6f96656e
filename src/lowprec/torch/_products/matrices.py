"""mm, bmm, mv, dot and their forms with an addend."""

from typing import Any

import torch
from torch import Tensor

from lowprec.torch._products.multiply import Factor, Multiplier
from lowprec.torch._table import Operation
from lowprec.torch._thread import dispatching

# The number of axes of each operand.
_AXES = {
    **dict.fromkeys(["mm", "addmm", "_addmm_activation"], (2, 2)),
    **dict.fromkeys(["bmm", "baddbmm", "addbmm"], (3, 3)),
    **dict.fromkeys(["mv", "addmv"], (2, 1)),
    **dict.fromkeys(["dot", "vdot"], (1, 1)),
}


def factors_of(operation: Operation, args: Any) -> tuple[Tensor, Tensor] | None:
    """None if PyTorch would refuse them."""
    *addend, a, b = args[: 2 + ("add" in operation.name)]
    fits = (a.dim(), b.dim()) == _AXES[operation.name] and a.shape[:-2] == b.shape[:-2]
    are_alike = all(x.dtype is a.dtype for x in (b, *addend))
    return (a, b) if fits and are_alike and a.shape[-1] == b.shape[-min(b.dim(), 2)] else None


def work_of(operation: Operation, args: Any, result: Tensor) -> int:
    a = args["add" in operation.name]
    return int(2 * result.numel() * a.shape[-1] * (len(a) if operation.name == "addbmm" else 1))


def multiply(
    multiplier: Multiplier,
    operation: Operation,
    args: Any,
    kwargs: dict[str, Any],
    roles: tuple[str | None, str | None],
) -> Tensor:
    a, b = given = args["add" in operation.name :][:2]
    if operation.name == "addbmm":
        a, b = a.transpose(0, 1).flatten(1), b.flatten(0, 1)
    shape = a.shape[:-1] + b.shape[1:][-1:]
    a, b = a[None] if a.dim() == 1 else a, b[:, None] if b.dim() == 1 else b
    alpha, beta = kwargs.get("alpha", 1), kwargs.get("beta", 1)
    addend = args[0] if "add" in operation.name and beta != 0 else None
    factors = Factor(a, roles[0], given[0]), Factor(b, roles[1], given[1])
    if addend is not None:
        addend.expand(shape)  # it raises as PyTorch would

    if multiplier.adds_apart:
        result = multiplier.finished(multiplier(*factors)).view(shape)
        with dispatching(multiplier.step):
            result = result if alpha == 1 else result * alpha
            result = result if addend is None else torch.add(result, addend, alpha=beta)
            result = _activated(result, operation, kwargs)
    else:
        addend = None if addend is None else multiplier.members(addend).expand(shape)
        if alpha == beta == 1 and addend is not None:
            sums = multiplier(*factors, addend.reshape(*a.shape[:-1], b.shape[-1])).view(shape)
        else:
            sums = multiplier(*factors).view(shape) * alpha
            sums = sums if addend is None else torch.add(sums, addend, alpha=beta)
        result = multiplier.finished(_activated(sums, operation, kwargs))

    if (out := kwargs.get("out")) is not None:
        return stored_in(out, result)
    return stored_in(args[0], result, resizes=False) if operation.slots[0].is_written else result


def _activated(x: Tensor, operation: Operation, kwargs: dict[str, Any]) -> Tensor:
    if operation.name != "_addmm_activation":
        return x
    return torch.nn.functional.gelu(x) if kwargs.get("use_gelu") else x.relu()


def stored_in(target: Tensor, result: Tensor, *, resizes: bool = True) -> Tensor:
    if target.dtype is not result.dtype or (target.shape != result.shape and not resizes):
        raise RuntimeError(
            f"the result is {result.dtype} of shape {tuple(result.shape)}, which a tensor of "
            f"{target.dtype} and shape {tuple(target.shape)} cannot take"
        )
    return (target if target.shape == result.shape else target.resize_(result.shape)).copy_(result)
