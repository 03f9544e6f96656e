"""An operation as a GPU does it: on members of the type, in float32, and rounded once."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from lowprec.torch import _rounding as found
from lowprec.torch._marks import is_plain, is_weight, mark_on, tensors_in
from lowprec.torch._rounding import Copies, Rounding, dense, unusual_in
from lowprec.torch._step import STORED, Step
from lowprec.torch._table import Kind, Operation, Slot
from lowprec.torch._thread import OPTIMIZER

_MASKS = (
    "Negative numbers beyond the type's range were taken for attention masks, and left as they "
    "were."
)
FLOAT64 = "works in float64, as it was asked to: use .float(), or make the whole model .double()"
# For these an infinity is a pole, and no overflow.
_LOGARITHMS = {"log", "log2", "log10", "log1p", "logit", "xlogy", "lgamma"}
_STATISTICS = ("running_mean", "running_var")


class Call:
    """The arguments of an operation, with members of the type in place of its operands."""

    def __init__(
        self,
        step: Step,
        operation: Operation,
        args: Any,
        kwargs: dict[str, Any],
        rounding: Rounding,
        copies: Copies | None = None,
    ) -> None:
        self.step, self.operation, self.rounding, self._copies = step, operation, rounding, copies
        self.args, self.kwargs = list(args), dict(kwargs)
        #: The findings about all the operands, and their largest size.
        self.findings = found.MINUS_INFINITY * (operation.name in _LOGARITHMS)
        self.size, self.has_masks = 0, False
        #: Each tensor that it writes, by the id of the one that stands in for it.
        self.written: dict[int, tuple[Tensor, Tensor]] = {}
        self._takes_masks = operation.takes_masks and step.place.phase != OPTIMIZER
        for slot in operation.slots:
            if slot.place < len(self.args):
                self.args[slot.place] = self._prepared(slot, self.args[slot.place])
            elif slot.name in self.kwargs:
                self.kwargs[slot.name] = self._prepared(slot, self.kwargs[slot.name])
        if rounding.work is not rounding.stored:
            self.args = [self._widened(x) for x in self.args]
            self.kwargs = {name: self._widened(x) for name, x in self.kwargs.items()}

    def _widened(self, value: Any) -> Any:
        """What is not rounded must still have the working dtype."""
        if value is self.rounding.stored:
            return self.rounding.work
        is_stored = isinstance(value, Tensor) and value.dtype is self.rounding.stored
        return value.to(self.rounding.work) if is_stored and not mark_on(value).is_exact else value

    def _is_written(self, slot: Slot) -> bool:
        if slot.name in _STATISTICS:  # the schemas do not say so
            named = self.operation.named(self.args, self.kwargs)
            return bool(named.get("training")) or self.operation.name.endswith(
                ("stats", "h_update")
            )
        if slot.name == "grads":  # a fused optimiser writes them only to unscale them
            return self.kwargs.get("grad_scale") is not None
        return slot.is_written

    def _prepared(self, slot: Slot, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._prepared(slot, x) for x in value]
        if isinstance(value, int | float):
            self._note_number(slot, value)
        if not isinstance(value, Tensor) or value.dtype not in STORED:
            return value
        rounding = self.rounding
        if value.dtype is torch.float64 and rounding.stored is not torch.float64:
            return value  # a lone number, which PyTorch takes as it does a Python float
        member = value
        if slot.is_read:
            copies = self._copies if self._copies and is_weight(value) else None
            member, findings = rounding.members(
                value, spares_masks=self._takes_masks, copies=copies
            )
            self.findings |= findings
            self.has_masks |= self._takes_masks and rounding.are_masks(findings)
            self.size = max(self.size, value.numel())
        elif value.dtype is not rounding.work:
            member = torch.empty_like(value, dtype=rounding.work)
        if self._is_written(slot):
            # What an update has lost shows only beside the old values.
            member = member.clone() if member is value and self._updates(value) else member
            self.written[id(member)] = member, value
        return member

    def _updates(self, tensor: Tensor) -> bool:
        """Stochastic rounding loses nothing on average."""
        is_update = self.step.place.phase == OPTIMIZER and is_weight(tensor)
        return is_update and not self.rounding.is_stochastic

    def _note_number(self, slot: Slot, number: float) -> None:
        findings = self.rounding.findings_of(number)
        self.findings |= findings & (found.NAN | found.INFINITE)
        if not findings or not self._takes_masks or abs(number) < -found.MASK_LEVEL:
            return
        name, first = self.operation.name, self.args[0]
        if name == "mul" and isinstance(first, Tensor):
            # Zeros and ones, or minus ones, times a large number.
            self.has_masks |= bool(((first == 0) | (first == (1 if number < 0 else -1))).all())
        else:
            self.has_masks |= name in ("add", "sub") and (number < 0) == (name == "add")

    def settled(self, result: Any, *, are_rounded: slice = slice(None)) -> Any:
        """Rounds what the kernel has returned and written."""
        if self.has_masks:
            self.step.remark(_MASKS)
        for member, tensor in self.written.values():
            if member.shape != tensor.shape:
                tensor.resize_(member.shape)
            updates = member is not tensor and self._updates(tensor)
            self.rounding.settle(
                member, self.findings, into=tensor, keeps_masks=self.has_masks, updates=updates
            )
        if not isinstance(result, tuple | list):
            return self._settled(result, is_rounded=True)
        places = range(len(result))[are_rounded]
        return type(result)(self._settled(x, is_rounded=i in places) for i, x in enumerate(result))

    def _settled(self, result: Any, *, is_rounded: bool) -> Any:
        if not isinstance(result, Tensor) or result.dtype not in STORED:
            return result
        if id(result) in self.written:
            return self.written[id(result)][1]
        self.size, rounding = max(self.size, result.numel()), self.rounding
        if result.dtype is not rounding.work:
            return result  # the call has named a dtype of its own
        if is_rounded:
            rounding.settle(result, self.findings, keeps_masks=self.has_masks)
            return result.to(rounding.stored)
        return result.to(torch.promote_types(rounding.stored, torch.float32))


def run_as_declared(
    operation: Operation, args: Any, kwargs: dict[str, Any], rounding: Rounding, work: Any = None
) -> Any:
    """PyTorch's own arithmetic, which is only counted."""
    given = [*args, *kwargs.values()]

    def before() -> int:
        findings = found.MINUS_INFINITY * (operation.name in _LOGARITHMS)
        for value in (y for x in given for y in (x if isinstance(x, list | tuple) else [x])):
            if isinstance(value, Tensor) and value.is_floating_point():
                findings |= unusual_in(value)
            elif isinstance(value, float):
                findings |= rounding.findings_of(value) & (found.NAN | found.INFINITE)
        return findings

    earlier = before() if any(x.is_written for x in operation.slots) else None
    result = operation.function(*args, **kwargs)
    results = [
        x for x in tensors_in(args[0] if result is None else result) if x.is_floating_point()
    ]
    for tensor in results[operation.rounded]:
        rounding.count_unusual(tensor, before if earlier is None else lambda: earlier or 0)
    if operation.kind not in (Kind.MOVE, Kind.SELECTION, Kind.FILL, Kind.RANDOM):
        sizes = [x.numel() for x in (*results, *tensors_in(given))]
        rounding.site.add("operations", work(result) if work else max(sizes, default=0))
    return result


def run_kernel(
    step: Step,
    operation: Operation,
    args: Any,
    kwargs: dict[str, Any],
    rounding: Rounding,
    *,
    copies: Copies | None = None,
    work: Callable[[Any], int] | None = None,
) -> Any:
    """`work` gives the number of operations from the result, if that is not the largest size."""
    if rounding.is_idle and (rounding.work is rounding.stored or work is None):
        return run_as_declared(operation, args, kwargs, rounding, work)
    call = Call(step, operation, args, kwargs, rounding, copies)
    result = operation.function(*call.args, **call.kwargs)
    result = call.settled(result, are_rounded=operation.rounded)
    if operation.kind is not Kind.UNKNOWN:
        rounding.site.add("operations", work(result) if work else call.size)
    return result


def round_results(
    step: Step, operation: Operation, args: Any, kwargs: dict[str, Any], result: Any
) -> None:
    """For a selection, a draw, or arithmetic on integers."""
    for tensor in tensors_in(result):
        if tensor.dtype not in STORED or not tensor.numel() or not is_plain(tensor):
            continue
        rounding = step.rounding(tensor.dtype)
        is_arithmetic = operation.kind not in (Kind.SELECTION, Kind.FILL, Kind.RANDOM)
        if rounding is None and is_arithmetic:
            step.unsimulated(operation.label, FLOAT64, tensor)
        if rounding is None:
            continue
        rounding.site.add("operations", tensor.numel() * is_arithmetic)
        findings = 0 if rounding.is_idle else rounding.survey(dense(tensor, rounding.work))
        is_sentinel = operation.kind is Kind.FILL and findings & (found.HIGH | found.INFINITY)
        keeps_masks = operation.takes_masks and rounding.are_masks(findings)
        if findings and not is_sentinel:
            rounding.settle(tensor, findings, keeps_masks=keeps_masks)
            step.remark(_MASKS * keeps_masks)
        if operation.name in ("rand", "rand_like", "uniform") and findings:
            named = operation.named(args, kwargs)
            tensor.clamp_(*rounding.within(named.get("from", 0.0), named.get("to", 1.0)))
