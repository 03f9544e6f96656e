"""Work on arrays of our dtypes, on behalf of an operation on tensors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from lowprec import _core
from lowprec._base.context import holding
from lowprec._base.tensors import view_of
from lowprec._dtypes.types import float_type
from lowprec._watch.report.model import BLOCK_REMEDIES
from lowprec.torch._rounding import CARRIERS
from lowprec.torch._settings import is_stochastic
from lowprec.torch._step import Step


class _Counter(_core.Scope):
    """Stands for a scope of `watch` and for its recorder, and sends every count to one step."""

    def __init__(self, step: Step) -> None:
        self._step, self.recorder, self.excuses = step, self, True
        self.files: dict[str, Any] = {}

    def site(self, frame: Any, scalar_type: Any) -> Any:
        return self._step.site(scalar_type)

    def escape(self, *_: Any) -> None:
        return None

    def note_blocks(self, frame: Any, element: Any, operations: int, **counts: int) -> None:
        for kind, count in counts.items():
            if count:
                self._step.note(BLOCK_REMEDIES[kind], **{kind: count})


@contextmanager
def on_arrays(step: Step | None) -> Iterator[set[str]]:
    """With a step, all is counted there. It gives NumPy's words for the exceptions raised."""
    raised: set[str] = set()
    with (
        holding(_core.watch_scope, _Counter(step) if step else False),
        holding(_core.matmul_mode, None),
        np.errstate(all="call", call=lambda words, _: raised.add(words)),
    ):
        yield raised


def floats_of(tensor: Tensor) -> NDArray[Any]:
    """Its values in NumPy's float32 or float64, for as long as the operation lasts."""
    if tensor.dtype not in CARRIERS or tensor.is_neg() or not tensor.data_ptr():
        wide = (
            torch.float32 if tensor.is_floating_point() and tensor.itemsize <= 4 else torch.float64
        )
        tensor = torch.empty_like(tensor, dtype=wide).copy_(tensor)
    return view_of(tensor, CARRIERS[tensor.dtype])


def array_of_members(tensor: Tensor, dtype: np.dtype[Any], order: Any = "K") -> NDArray[Any]:
    """Nothing rounds, so nothing is drawn."""
    exact = float_type(dtype, rounding="nearest_even") if is_stochastic(dtype) else dtype
    with on_arrays(None):
        return floats_of(tensor).astype(exact, order=order).view(dtype)


def tensor_of(array: Any, dtype: torch.dtype) -> Tensor:
    tensor = torch.empty(np.shape(array), dtype=dtype, device="cpu")
    with on_arrays(None):
        view_of(tensor, CARRIERS[dtype])[...] = array
    return tensor
