"""The dispatch mode, through which every operation on tensors passes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from lowprec.torch._simulation import Simulation
from lowprec.torch._table import Kind, describe
from lowprec.torch._thread import dispatching, local, setting


class _Mode(TorchDispatchMode):
    """A thread has one, so that an inner block takes the place of an outer one."""

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        """That would import it, and nothing is compiled inside a block."""
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        __tracebackhide__ = True
        simulation, kwargs = local.simulation, kwargs or {}
        if simulation is None or simulation.has_ended:
            return func(*args, **kwargs)
        operation = describe(func, args, kwargs)
        if operation.kind is Kind.MOVE:
            return simulation.move(operation, args, kwargs)
        # A subclass turns the operation into ones on plain tensors, which come back here.
        if any(x.__torch_dispatch__ is not torch.Tensor.__torch_dispatch__ for x in types):
            return NotImplemented
        if operation.kind is not Kind.COMPOSITE:
            return simulation.run(operation, args, kwargs)
        simulation.locator.follow(None)  # its parts cannot tell whether autocast is on
        with dispatching(local.pinned):
            return func._op_dk(operation.key, *args, **kwargs)


@contextmanager
def in_this_thread(simulation: Simulation) -> Iterator[None]:
    with ExitStack() as stack:
        # Nodes from before now belong to no operation that was seen.
        if local.mode is None:
            local.trail.extend(torch._C._autograd._get_sequence_nr(), None)
            stack.enter_context(setting("mode", _Mode()))  # type: ignore[no-untyped-call]
            stack.enter_context(dispatching(None))
        stack.enter_context(setting("simulation", simulation))
        # TorchScript would fuse operations into kernels that no mode sees.
        stack.enter_context(torch.jit.optimized_execution(False))  # type: ignore[attr-defined]
        yield
