"""An operation as our dtypes do it: each step of its formula rounds."""

import copy
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import torch
from torch import Tensor

from lowprec.torch._counting import array_of_members, on_arrays, tensor_of
from lowprec.torch._kernels import Call, run_kernel
from lowprec.torch._marks import tensors_in
from lowprec.torch._rounding import Rounding
from lowprec.torch._step import Step
from lowprec.torch._stepwise.formulas import FORMULAS
from lowprec.torch._stepwise.primitives import INDICES, PRIMITIVES
from lowprec.torch._table import Kind, Operation
from lowprec.torch._thread import dispatching, local, setting

_AS_KERNEL = 'has no form in single operations, so it was rounded once, as with every="kernel"'


@cache
def _decompositions() -> dict[Any, Callable[..., Any]]:
    """PyTorch's own formulas, which take a while to import."""
    import torch._refs.nn.functional
    import torch._refs.special

    return torch._decomp.decomposition_table


def _functional(operation: Operation) -> Any:
    """The form that returns a new tensor, if there is one with the same arguments."""
    packet = getattr(torch.ops.aten, operation.name, None)
    inputs = [str(x.type) for x in operation.function._schema.arguments if not x.is_out]
    forms = [getattr(packet, x) for x in packet.overloads()] if packet else []
    return next((x for x in forms if [str(y.type) for y in x._schema.arguments] == inputs), None)


@cache
def _formula_for(operation: Operation) -> Callable[..., Any] | None:
    if operation.name in FORMULAS:
        return FORMULAS[operation.name]
    return _decompositions().get(_functional(operation))


def _by_numpy(call: Call, named: dict[str, Any]) -> Any:
    rounding, has_masks = call.rounding, call.has_masks
    dtype, masked = rounding.operands, []

    def array(name: str, value: Any) -> Any:
        if name in INDICES or not isinstance(value, Tensor):
            return value
        if value.dtype is not rounding.work and not value.dim():
            return value.item()
        value = value if value.dtype is rounding.work else rounding.members(value.double())[0]
        if has_masks:
            masked.append(value < -rounding.limits.max)
            value = value.masked_fill(masked[-1], 0)
        return array_of_members(value, dtype, "C")

    arrays = {name: array(name, x) for name, x in named.items()}
    if not any(getattr(x, "dtype", None) == dtype for x in arrays.values()):
        first = next(iter(arrays))
        with on_arrays(None):
            arrays[first] = dtype.type(arrays[first])
    with on_arrays(call.step), warnings.catch_warnings(action="ignore"):
        results = PRIMITIVES[call.operation.name](arrays)
    results = results if isinstance(results, tuple) else (results,)
    return [tensor_of(x, rounding.work) for x in results]


def _run_primitive(call: Call) -> Any:
    operation = call.operation
    named = operation.named(call.args, call.kwargs)
    # PyTorch's own result has the strides that programs rely on, and it raises their errors.
    args = [x.clone() if id(x) in call.written else x for x in call.args]
    theirs = operation.function(*args, **call.kwargs)
    results = list(tensors_in(theirs))
    if results[0].dtype is not call.rounding.work or not results[0].numel():
        ours = results
    else:
        ours = _by_numpy(call, named)
    for result, own in zip(results, ours, strict=True):
        result.copy_(own.reshape(result.shape))
    return _delivered(call, theirs, results)


def _delivered(call: Call, theirs: Any, results: list[Tensor]) -> Any:
    """In the tensors that the operation writes, if there are any."""
    targets = [x for _, x in call.written.values()]
    for target, result in zip(targets, results, strict=False):
        (target if target.shape == result.shape else target.resize_(result.shape)).copy_(result)
    results = targets or [
        x.to(call.rounding.stored) if x.dtype is call.rounding.work else x for x in results
    ]
    return results[0] if isinstance(theirs, Tensor) else tuple(results)


def _run_formula(
    step: Step, operation: Operation, args: Any, kwargs: dict[str, Any], formula: Any
) -> Any:
    outputs = {x.name for x in operation.function._schema.arguments if x.is_out}
    inputs = {name: x for name, x in kwargs.items() if name not in outputs}
    # It gives the strides and the errors, and only the formula may change running statistics.
    spare = [
        x.clone() if isinstance(x, Tensor) and _is_written(operation, i) else x
        for i, x in enumerate(args)
    ]
    theirs = operation.function(*spare, **kwargs)
    with setting("opened", local.opened | {operation.name}), dispatching(step):
        ours = formula(*args, **inputs)
    pairs = zip(*([x] if isinstance(theirs, Tensor) else x for x in (theirs, ours)), strict=False)
    for result, own in pairs:
        if result is not None and own is not None and result.numel() == own.numel():
            result.copy_(own.reshape(result.shape))
    return args[0].copy_(theirs) if operation.slots[0].is_written else theirs


def _is_written(operation: Operation, place: int) -> bool:
    return any(x.place == place and (x.is_written or "running" in x.name) for x in operation.slots)


def run_by_operation(
    step: Step, operation: Operation, args: Any, kwargs: dict[str, Any], rounding: Rounding
) -> Any:
    if operation.name in PRIMITIVES:
        call = Call(step, operation, args, kwargs, rounding)
        return _run_with_masks(call, args, kwargs) if call.has_masks else _run_primitive(call)
    if operation.name not in local.opened and (formula := _formula_for(operation)):
        return _run_formula(step, operation, args, kwargs, formula)
    # A function that our dtypes lack is float64's, rounded.
    wide = copy.copy(rounding)
    wide.work = torch.float64
    started = time.perf_counter_ns()
    result = run_kernel(step, operation, args, kwargs, wide)
    if operation.kind is not Kind.POINTWISE:
        step.unsimulated(operation.label, _AS_KERNEL, [args, result], started)
    return result


def _run_with_masks(call: Call, args: Any, kwargs: dict[str, Any]) -> Any:
    """Our dtypes cannot hold a mask, so what comes of one is a kernel's result."""
    operation, rounding = call.operation, call.rounding
    named, lowest = operation.named(call.args, call.kwargs), -rounding.limits.max
    spare = [x.clone() if id(x) in call.written else x for x in call.args]
    theirs = operation.function(*spare, **call.kwargs)
    rounding.settle(theirs, call.findings, keeps_masks=True)
    masks = [x < lowest for x in tensors_in(list(named.values())[:2])]
    # With a number for a mask, every result comes of it.
    if any(x.any() for x in masks):
        [ours] = _by_numpy(call, named)
        theirs.copy_(theirs.where(masks[0] | masks[-1], ours))
    return _delivered(call, theirs, [theirs])
