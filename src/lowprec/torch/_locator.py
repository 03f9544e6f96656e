"""The module, phase and line of the running operation, from Python's stack."""

import re
import sys
import traceback
from contextlib import suppress
from enum import Enum, auto
from types import CodeType, FrameType
from typing import Any, NamedTuple

import torch
from torch.nn import Module

from lowprec._base.frames import Owner, module_of, owner_of, place_of
from lowprec._watch.statements import statement_at
from lowprec.torch._layers import Layer, Layers
from lowprec.torch._thread import BACKWARD, FORWARD, OPTIMIZER, Manner, Place, Spot, local

_BUILDS = re.compile(
    r"__init__|_?apply|_?reset_parameters|_?init\w*_(weight|param)\w*|_?weights?_init"
)
_MANNERS = {torch.float32: Manner.SINGLE, torch.float64: Manner.DOUBLE}


class Actor(Enum):
    """What a frame is doing."""

    MODULE = auto()
    #: Making or initialising a module, or a library's constants.
    BUILDER = auto()
    OPTIMIZER = auto()
    #: Keeping a loss scale or a learning rate, or checking or printing numbers.
    BOOKKEEPER = auto()
    ENGINE = auto()
    #: Running a checkpointed function.
    REGION = auto()


class Found(NamedTuple):
    place: Place
    actor: Actor | None
    #: The object whose method the actor is.
    subject: Any = None


def _subject(frame: FrameType) -> Any:
    return frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None


def _actor_of(frame: FrameType) -> Actor | None:
    name, module, subject = frame.f_code.co_name, module_of(frame), _subject(frame)
    if isinstance(subject, Module):
        return Actor.BUILDER if _BUILDS.fullmatch(name) else Actor.MODULE
    if module == "torch.nn.init" or (name == "<module>" and _is_librarys_import(frame)):
        return Actor.BUILDER
    if isinstance(subject, torch.optim.Optimizer) or module == "torch.nn.utils.clip_grad":
        return Actor.OPTIMIZER
    if isinstance(subject, torch.amp.GradScaler | torch.optim.lr_scheduler.LRScheduler):
        return Actor.BOOKKEEPER
    if module.startswith(("torch.testing._comparison", "torch._tensor_str")):
        return Actor.BOOKKEEPER
    if module == "torch.autograd.graph" and name == "_engine_run_backward":
        return Actor.ENGINE
    return Actor.REGION if frame.f_code.co_qualname == "_Region.__call__" else None


def _is_librarys_import(frame: FrameType) -> bool:
    caller = frame.f_back.f_code.co_filename if frame.f_back else ""
    return owner_of(frame) is Owner.LIBRARY and "importlib" in caller


def _autocast_depth() -> int:
    torch.autocast_increment_nesting()
    return torch.autocast_decrement_nesting()


def _is_autocasting() -> bool:
    """If the dispatcher is calling, it has switched that off on its way here."""
    with suppress(RuntimeError), torch.overrides.enable_reentrant_dispatch():
        return torch.is_autocast_enabled("cpu")
    return torch.is_autocast_enabled("cpu")


class Locator:
    """One block's."""

    def __init__(self, layers: Layers, model: Module | None) -> None:
        self._layers = layers
        # By id, since a code object is slow to hash. It is kept, so that its id is not used again.
        self._codes: dict[int, tuple[Actor | None, bool, CodeType]] = {}
        self._spots: dict[tuple[int, int], Spot] = {}
        # A block that is opened while something is being built is meant all the same.
        for frame, _ in traceback.walk_stack(sys._getframe()):
            actor, is_users, code = self._describe(frame)
            if actor is Actor.BUILDER:
                self._codes[id(code)] = None, is_users, code
        #: Code outside any model, such as a loss or an optimiser, follows the one that ran last.
        self._manner = Manner.SINGLE
        if model is not None:
            layers.add(model, is_main=True)
            self.follow(layers.get(getattr(model, "_orig_mod", model)))

    def _describe(self, frame: FrameType) -> tuple[Actor | None, bool, CodeType]:
        code = frame.f_code
        if id(code) not in self._codes:
            self._codes[id(code)] = _actor_of(frame), owner_of(frame) is Owner.USER, code
        return self._codes[id(code)]

    def _spot(self, frame: FrameType) -> Spot:
        key = id(frame.f_code), frame.f_lasti
        if key not in self._spots:
            self._spots[key] = Spot(*place_of(frame), statement_at(frame))
        return self._spots[key]

    def _layer_at(self, frame: FrameType | None) -> Layer | Actor | None:
        """For a module that has no name yet. One that no model holds is part of its caller."""
        modules: list[Module] = []
        while frame is not None:
            actor = self._describe(frame)[0]
            if actor is Actor.BUILDER:
                return actor
            if actor is Actor.MODULE and isinstance(subject := _subject(frame), Module):
                modules.append(subject)
            frame = frame.f_back
        for module in modules[-1:] if not modules or not self._layers.get(modules[0]) else ():
            self._layers.add(module)
        return next(filter(None, map(self._layers.get, modules)), None)

    def follow(self, layer: Layer | None) -> Manner:
        """Takes note of autocast, or else of the layer's model."""
        if _autocast_depth() and (self._manner is Manner.DECLARED or _is_autocasting()):
            self._manner = Manner.DECLARED
        elif layer and (floats := layer.model.floats):
            self._manner = _MANNERS.get(floats, Manner.DECLARED)
        return self._manner

    def find(self, *, is_recorded: bool) -> Found:
        """An operation that autograd records is no part of an update, though a closure runs it."""
        frame: Any = sys._getframe(2)
        actor = at = user = None
        codes = self._codes
        while True:
            own, is_users, _ = codes.get(id(frame.f_code)) or self._describe(frame)
            if own and not actor and not (is_recorded and own is Actor.OPTIMIZER):
                actor, at = own, frame
            if is_users and user is None:
                user = frame
            if (actor and user) or frame.f_back is None:
                break
            frame = frame.f_back
        spot, subject = self._spot(user or frame), at and _subject(at)

        layer: Layer | Actor | None = None
        if actor is Actor.MODULE:
            layer = (isinstance(subject, Module) and self._layers.get(subject)) or self._layer_at(
                at
            )
        elif actor is Actor.REGION:
            layer = local.region.origin.layer
            spot = spot if _is_inside(user, at) else local.region.origin.spot
        elif actor is Actor.ENGINE:
            return self._backward(spot, has_own_line=_is_inside(user, at))
        if isinstance(layer, Actor) or actor in (Actor.BUILDER, Actor.BOOKKEEPER):
            actor = layer if isinstance(layer, Actor) else actor
            return Found(Place(spot, None, FORWARD, Manner.EXACT), actor)
        # A module that is run again during the backward pass has the line that first ran it.
        if local.region and local.region.is_repeat and not _is_inside(user, local.region.frame):
            spot = local.region.origin.spot
        phase = OPTIMIZER if actor is Actor.OPTIMIZER else FORWARD
        return Found(Place(spot, layer, phase, self.follow(layer)), actor, subject)

    def _backward(self, spot: Spot, *, has_own_line: bool) -> Found:
        node = torch._C._current_autograd_node()
        if (parameter := getattr(node, "variable", None)) is not None:
            layer = self._layers.owner_of(parameter)
            return Found(Place(spot, layer, BACKWARD, self._manner), Actor.ENGINE)
        made = node and local.trail.place_of(node._sequence_nr())
        if not made:
            return Found(Place(spot, None, BACKWARD, self._manner), Actor.ENGINE, node)
        spot = spot if has_own_line else made.spot
        return Found(Place(spot, made.layer, BACKWARD, made.manner, made.has_weight), Actor.ENGINE)


def _is_inside(frame: FrameType | None, outer: FrameType | None) -> bool:
    while frame is not None and frame is not outer:
        frame = frame.f_back
    return frame is not None
