"""What a dispatch mode cannot reach by itself: threads, forks, checkpoints and fused layers."""

import sys
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from types import FrameType
from typing import Any
from zlib import crc32

import torch
import torch.utils.checkpoint
from torch.distributions.constraints import simplex

from lowprec import _core
from lowprec._base import system
from lowprec._dtypes.random import seed, seeded
from lowprec._hooks.diversion import divert
from lowprec._hooks.imports import when_imported
from lowprec._hooks.registry import Hook, register, states
from lowprec.torch._mode import in_this_thread
from lowprec.torch._simulation import Simulation
from lowprec.torch._thread import local, setting


def _active() -> Simulation | None:
    simulation: Simulation | None = local.simulation
    return simulation if simulation and not simulation.has_ended else None


class _Switches:
    """Settings of the whole process, which hold while any thread needs them."""

    def __init__(self, turn: Callable[[ExitStack], None]) -> None:
        self._turn, self._lock, self.users = turn, threading.RLock(), 0
        self.undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self.users += 1
            if self.users == 1:
                self._turn(self.undo)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.users -= 1
            if not self.users:
                self.undo.close()


def _are_probabilities(value: torch.Tensor) -> Any:
    """Once rounded, they cannot sum to 1 within the 1e-6 that distributions ask for."""
    return (value >= 0).all(-1) if _active() else type(simplex).check(simplex, value)


def _without_shortcuts(undo: ExitStack) -> None:
    mha, cuda = torch.backends.mha, torch.backends.cuda
    # The fast path packs a padded batch into a nested tensor.
    undo.callback(mha.set_fastpath_enabled, mha.get_fastpath_enabled())
    mha.set_fastpath_enabled(False)
    # Unfused attention would widen 16-bit operands before it multiplied them, on the CPU too.
    undo.callback(
        cuda.allow_fp16_bf16_reduction_math_sdp, cuda.fp16_bf16_reduction_math_sdp_allowed()
    )
    cuda.allow_fp16_bf16_reduction_math_sdp(True)
    # TorchScript knows PyTorch's function by its identity, and nn.LSTM finds it by this name.
    torch.jit._builtins._register_builtin(_lstm, "aten::lstm")
    for owner in (torch, torch._VF):
        undo.callback(setattr, owner, "lstm", _their_lstm)
        vars(owner)["lstm"] = _lstm
    undo.callback(vars(simplex).pop, "check")
    vars(simplex)["check"] = _are_probabilities
    if "torch._dynamo" in sys.modules:
        undo.enter_context(torch.compiler.set_stance("force_eager"))


def _on_import_of_compiler(_: Any) -> None:
    if without_shortcuts.users:
        without_shortcuts.undo.enter_context(torch.compiler.set_stance("force_eager"))


def _without_mkldnn(undo: ExitStack) -> None:
    undo.callback(torch._C._set_mkldnn_enabled, torch._C._get_mkldnn_enabled())
    torch._C._set_mkldnn_enabled(False)


without_shortcuts, _unfused = _Switches(_without_shortcuts), _Switches(_without_mkldnn)
when_imported("torch._dynamo", _on_import_of_compiler)


_their_lstm = torch.lstm


def _lstm(*args: Any, **kwargs: Any) -> Any:
    """oneDNN would run a whole layer as one operation."""
    with _unfused if _active() else nullcontext():
        return _their_lstm(*args, **kwargs)


class _Region:
    """A checkpointed function. When it is run again, it finds its place and its draws as before."""

    def __init__(self, function: Callable[..., Any], simulation: Simulation) -> None:
        self._function, self.is_repeat = function, False
        self.frame: FrameType | None = None
        self.origin = simulation.locator.find(is_recorded=True).place
        self._choices: list[Any] = []
        self._turns: Counter[str] = Counter()
        self._key = 0
        if simulation.settings.is_stochastic:
            self._key = local.region.key_for("region") if local.region else _core.take_call_key()
        if local.region:  # it is made anew each time that the outer one runs
            self._choices = local.region.remembered(list)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self._turns.clear()
        self.frame = sys._getframe()
        try:
            with setting("region", self):
                return self._function(*args, **kwargs)
        finally:
            self.is_repeat, self.frame = True, None

    def key_for(self, name: str) -> int:
        """By the turn of each kind of operation, since a repeat may leave some kinds out."""
        self._turns[name] += 1
        return _core.stream_key((self._turns[name] << 32 | crc32(name.encode())) << 64 | self._key)

    def drawing(self, name: str) -> Any:
        return seeded(self.key_for(name))

    def remembered(self, choose: Callable[[], Any]) -> Any:
        self._turns[""] += 1
        if self._turns[""] > len(self._choices):
            self._choices.append(choose())
        return self._choices[self._turns[""] - 1]


def _checkpoint(theirs: Callable[..., Any], function: Any, *args: Any, **kwargs: Any) -> Any:
    simulation = _active()
    return theirs(_Region(function, simulation) if simulation else function, *args, **kwargs)


def _start(theirs: Callable[..., Any], thread: threading.Thread) -> Any:
    if (simulation := _active()) and thread.ident is None:
        run = thread.run

        def run_in_block() -> None:
            del thread.run
            with in_this_thread(simulation):
                run()

        thread.run = run_in_block  # type: ignore[method-assign]
    return theirs(thread)


def _is_diverted(function: Any) -> bool:
    return "_lowprec" in (function.__kwdefaults__ or ())


def _always(_: Any) -> bool:
    return True


_HOOKS = {
    "torch_threads": "Threads that were started in the block were not simulated.",
    "torch_checkpoint": "Checkpointed functions may have been recomputed in other types.",
}
register(
    Hook(
        "torch_threads",
        "threads that start inside simulate",
        lambda _: _is_diverted(threading.Thread.start),
        lambda _: divert(threading.Thread, "start", _start, _always),
        "the report says that they are not simulated",
    ),
    Hook(
        "torch_checkpoint",
        "activation checkpointing inside simulate",
        lambda _: _is_diverted(vars(torch.utils.checkpoint.checkpoint)["__wrapped__"]),
        lambda _: divert(torch.utils.checkpoint.checkpoint, "__wrapped__", _checkpoint, _always),
        "it recomputes with other draws, and the report says so",
    ),
)


def remarks_on_hooks() -> list[str]:
    return [text for name, text in _HOOKS.items() if states[name] != "installed"]


_child_keys: list[int] = []


def _before_fork() -> None:
    """Each child takes a key of its parent's stream, so that none repeats another's draws."""
    simulation = _active()
    _child_keys[:] = (
        [_core.take_call_key()] if simulation and simulation.settings.is_stochastic else []
    )


def _in_forked_child() -> None:
    for key in _child_keys:
        seed(key)
        _core.swap_stream(None)


system.at_fork(before=_before_fork, after_in_child=_in_forked_child)
