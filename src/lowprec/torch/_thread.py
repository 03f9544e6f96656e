"""What is in force in the running thread."""

import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, NamedTuple

import torch

from lowprec.torch._layers import Layer

FORWARD, BACKWARD, OPTIMIZER = "forward", "backward", "optimizer"
_MOST_NODES = 1 << 20
_KEYS = torch._C.DispatchKey


class Manner(Enum):
    """What the program means by float32."""

    #: Its ordinary float, which stands for the type.
    SINGLE = auto()
    #: The same, and so does float64.
    DOUBLE = auto()
    #: Just that: it names its 16-bit types itself, so only their products are replaced.
    DECLARED = auto()
    #: Bookkeeping, or what the program has opted out. It is neither rounded nor counted.
    EXACT = auto()


class Spot(NamedTuple):
    """A line of the user's."""

    filename: str
    lineno: int
    source: str


class Place(NamedTuple):
    spot: Spot
    layer: Layer | None
    phase: str
    manner: Manner
    #: Whether it is a product with a weight, or that product's gradient.
    has_weight: bool = False


class Trail:
    """Where autograd's nodes were made. Each has a number, which counts up in its thread."""

    def __init__(self) -> None:
        self.next = 0
        self._firsts: list[int] = []
        self._places: list[Place | None] = []

    def extend(self, stop: int, place: Place | None) -> None:
        if len(self._firsts) >= _MOST_NODES:
            del self._firsts[: _MOST_NODES // 2], self._places[: _MOST_NODES // 2]
        self._firsts.append(self.next)
        self._places.append(place)
        self.next = stop

    def amend(self, old: Place, new: Place) -> None:
        if self._places and self._places[-1] == old:
            self._places[-1] = new

    def place_of(self, number: int) -> Place | None:
        index = bisect_right(self._firsts, number) - 1
        return self._places[index] if index >= 0 and number < self.next else None


class _Local(threading.local):
    def __init__(self) -> None:
        self.simulation: Any = None
        self.mode: Any = None
        #: The step that an operation's own parts belong to.
        self.pinned: Any = None
        #: The checkpointed function that is running.
        self.region: Any = None
        #: The operations that are being worked out from their parts.
        self.opened: set[Any] = set()
        self.trail = Trail()


local = _Local()


@contextmanager
def setting(name: str, value: Any) -> Iterator[None]:
    before = getattr(local, name)
    setattr(local, name, value)
    try:
        yield
    finally:
        setattr(local, name, before)


def _heeding(key: Any) -> Any:
    return torch._C._SetExcludeDispatchKeyGuard(key, False)


@contextmanager
def dispatching(pinned: Any) -> Iterator[None]:
    """PyTorch takes the mode off while it calls it. This puts it on."""
    before, local.pinned = local.pinned, pinned
    torch._C._push_on_torch_dispatch_stack(local.mode)
    try:
        # It also stops heeding the bits that stand for a conjugate, a negation or zeros.
        with _heeding(_KEYS.Conjugate), _heeding(_KEYS.Negative), _heeding(_KEYS.ZeroTensor):
            yield
    finally:
        torch._C._pop_torch_dispatch_stack(None)
        local.pinned = before
