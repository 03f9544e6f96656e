"""What is known about the memory of some tensors. A mark serves all views, and dies with them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor


@dataclass(slots=True)
class Mark:
    #: A parameter, or what was made from parameters alone.
    is_weight: bool = False
    #: It has been multiplied by a weight.
    is_input: bool = False
    #: A counter or a loss scale, or what was made from one.
    is_exact: bool = False
    #: An optimiser's data, and the layer whose parameter it belongs to.
    is_owned: bool = False
    owner: Any = None
    #: The delayed scales that it has been given, by layer and use.
    scales: dict[Any, Any] = field(default_factory=dict)


_marks: WeakKeyDictionary[Any, Mark] = WeakKeyDictionary()
_NONE = Mark()


def is_plain(tensor: Tensor) -> bool:
    """Whether its values lie in ordinary memory."""
    is_strided = tensor.layout is torch.strided and not tensor.is_nested
    return tensor.is_cpu and is_strided and torch._C._has_storage(tensor)


def mark_on(tensor: Tensor) -> Mark:
    """To be read."""
    return _marks.get(tensor.untyped_storage(), _NONE) if is_plain(tensor) else _NONE


def marked(tensor: Tensor) -> Mark:
    """To be changed."""
    return _marks.setdefault(tensor.untyped_storage(), Mark()) if is_plain(tensor) else Mark()


def tensors_in(value: Any) -> Iterator[Tensor]:
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, list | tuple):
        for part in value:
            yield from tensors_in(part)


def is_weight(tensor: Tensor) -> bool:
    base = tensor if tensor._base is None else tensor._base
    return isinstance(base, torch.nn.Parameter) or mark_on(tensor).is_weight
