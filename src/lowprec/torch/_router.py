"""Which way an operation is run, once its step is known."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from lowprec.torch._kernels import FLOAT64, Call, round_results, run_as_declared, run_kernel
from lowprec.torch._layers import Layers
from lowprec.torch._marks import is_plain, is_weight, mark_on, marked
from lowprec.torch._products import attention, convolutions, matrices
from lowprec.torch._products.multiply import Memory, Multiplier
from lowprec.torch._rounding import Rounding
from lowprec.torch._step import STORED, Step
from lowprec.torch._stepwise.operations import run_by_operation
from lowprec.torch._table import Kind, Operation
from lowprec.torch._thread import (
    BACKWARD,
    Place,
    dispatching,
    local,
)

_UNKNOWN = "has no model here"
_FOREIGN = "is another library's, and was left as it is: write that step in PyTorch's operations"
_ODD = "works on complex, sparse, quantised or 8-bit tensors, or off the CPU, and was left as it is"
_COPIED = "was not scaled, since it is a second derivative, or a hook has copied its operands"
_ROUNDS_RESULTS = (Kind.SELECTION, Kind.FILL, Kind.RANDOM)


class Router:
    """One block's."""

    def __init__(self, layers: Layers, step_at: Callable[[Place], Step]) -> None:
        self._layers, self._step_at, self._memory = layers, step_at, Memory()

    def run(
        self,
        step: Step,
        operation: Operation,
        args: Any,
        kwargs: dict[str, Any],
        floats: list[Tensor],
    ) -> Any:
        is_odd = not all(x.dtype in STORED and is_plain(x) for x in floats)
        if operation.kind is Kind.FOREIGN or is_odd:
            reason = _FOREIGN if operation.kind is Kind.FOREIGN else _ODD
            return _left_alone(step, operation, args, kwargs, reason)
        if operation.kind in _ROUNDS_RESULTS or not floats:
            result = operation.function(*args, **kwargs)
            round_results(step, operation, args, kwargs, result)
            return result
        stored = _common_dtype(floats, kwargs.get("dtype") or kwargs.get("out_dtype"))
        rounding = step.rounding(stored, is_product=operation.kind is Kind.PRODUCT)
        if rounding is None:
            return _left_alone(step, operation, args, kwargs, FLOAT64)
        if operation.kind is Kind.PRODUCT:
            return self._multiply(step, operation, args, kwargs, rounding)
        if operation.kind is Kind.UNKNOWN:
            return self._run_unknown(step, operation, args, kwargs, rounding)
        is_empty = not floats[0].numel()
        if step.is_by_operation and step.applies_to(stored, is_product=False) and not is_empty:
            return run_by_operation(step, operation, args, kwargs, rounding)
        return run_kernel(step, operation, args, kwargs, rounding)

    def _is_pytorchs_own(self, step: Step, rounding: Rounding) -> bool:
        """Whether its float32 or float64 kernels are just what has been asked for."""
        is_own = rounding.is_idle and rounding.work is rounding.stored
        return is_own and Multiplier(step, rounding, self._memory).is_plain

    def _run_unknown(
        self,
        step: Step,
        operation: Operation,
        args: Any,
        kwargs: dict[str, Any],
        rounding: Rounding,
    ) -> Any:
        if self._is_pytorchs_own(step, rounding) and not step.scaled:
            return run_as_declared(operation, args, kwargs, rounding)
        if rounding.is_idle or rounding.work is not rounding.stored:
            return _left_alone(step, operation, args, kwargs, f"{_UNKNOWN}, and was left as it is")
        started = time.perf_counter_ns()
        result = run_kernel(step, operation, args, kwargs, rounding)
        reason = f"{_UNKNOWN}, so only its operands and results were rounded"
        step.unsimulated(operation.label, reason, [args, result], started)
        return result

    def _with_roles(self, step: Step, a: Tensor, b: Tensor) -> tuple[Step, Any]:
        """The step of the layer whose weight it is, and what each factor is to that layer."""
        place = step.place
        if local.pinned is not None:
            return step, (None, None)
        if place.phase == BACKWARD:
            roles = [
                "weight" if is_weight(x) else "input" if mark_on(x).is_input else "grad"
                for x in (a, b)
            ]
            if place.has_weight and step.scaled and roles == ["grad", "grad"]:
                step.unsimulated("a product's gradient", _COPIED, (a, b))
            is_known = place.has_weight and roles != ["grad", "grad"]
            return step, roles if is_known else (None, None)
        for weight, other, roles in ((b, a, ["input", "weight"]), (a, b, ["weight", "input"])):
            holder = self._layers.holder_of(weight, place.layer)
            if holder or is_weight(weight):
                marked(weight).is_weight = marked(other).is_input = True
                known = place._replace(layer=holder or place.layer, has_weight=True)
                local.trail.amend(place, known)
                return self._step_at(known), roles
        return step, (None, None)

    def _multiply(
        self,
        step: Step,
        operation: Operation,
        args: Any,
        kwargs: dict[str, Any],
        rounding: Rounding,
    ) -> Any:
        if operation.name.startswith("_scaled_dot"):
            return self._attend(step, operation, args, kwargs, rounding)
        named = operation.named(args, kwargs) if "convolution" in operation.name else None
        factors = (
            (named["input"], named["weight"]) if named else matrices.factors_of(operation, args)
        )
        if factors is None:
            return operation.function(*args, **kwargs)  # it raises
        step, roles = self._with_roles(step, *factors)
        multiplier = Multiplier(
            step, step.rounding(rounding.stored, is_product=True) or rounding, self._memory
        )
        if multiplier.is_plain and not step.is_inner:
            work = (
                partial(convolutions.work_of, named)
                if named
                else partial(matrices.work_of, operation, args)
            )
            return run_kernel(
                step,
                operation,
                args,
                kwargs,
                multiplier.rounding,
                copies=self._memory.copies,
                work=work,
            )
        if named:
            return convolutions.convolve(multiplier, named, operation.function(*args, **kwargs))
        return matrices.multiply(multiplier, operation, args, kwargs, roles)

    def _attend(
        self,
        step: Step,
        operation: Operation,
        args: Any,
        kwargs: dict[str, Any],
        rounding: Rounding,
    ) -> Any:
        if self._is_pytorchs_own(step, rounding):
            query, key = (operation.named(args, kwargs)[x] for x in ("query", "key"))
            count = (10 if "backward" in operation.name else 4) * query.numel() * key.shape[-2]
            return run_as_declared(operation, args, kwargs, rounding, lambda _: count)
        call = Call(step, operation, args, kwargs, rounding)
        # PyTorch's own results have the strides that programs rely on.
        theirs = operation.function(*call.args, **call.kwargs)
        formula = attention.backward if "backward" in operation.name else attention.forward
        with dispatching(step.within_kernel(rounding)):
            ours = formula(operation.named(call.args, call.kwargs))
        for result, own in zip(theirs, ours, strict=False):
            result.copy_(own)
        call.has_masks = False
        return call.settled(theirs, are_rounded=operation.rounded)


def _common_dtype(floats: list[Tensor], named: torch.dtype | None) -> torch.dtype:
    """As PyTorch promotes them: a lone number gives way to a tensor with axes."""
    if named is not None and named in STORED and named.itemsize >= floats[0].itemsize:
        return named
    dtypes = {x.dtype for x in floats if x.dim()} or {x.dtype for x in floats}
    return (
        dtypes.pop()
        if len(dtypes) == 1
        else torch.float64
        if torch.float64 in dtypes
        else torch.float32
    )


def _left_alone(
    step: Step, operation: Operation, args: Any, kwargs: dict[str, Any], reason: str
) -> Any:
    started = None if operation.kind in (Kind.POINTWISE, Kind.KERNEL) else time.perf_counter_ns()
    result = operation.function(*args, **kwargs)
    if operation.kind not in _ROUNDS_RESULTS:
        step.unsimulated(operation.label, reason, [args, result], started)
    return result
