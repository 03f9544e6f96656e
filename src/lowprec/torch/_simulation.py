"""One block at work: it finds the step that each operation belongs to."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Module

from lowprec import _core
from lowprec._watch.blocks import Scope
from lowprec.block._scaled import Scaled
from lowprec.torch import _fused_updates, _updates
from lowprec.torch._kernels import run_as_declared
from lowprec.torch._layers import Layers
from lowprec.torch._locator import Actor, Found, Locator
from lowprec.torch._marks import is_plain, is_weight, mark_on, marked, tensors_in
from lowprec.torch._router import Router
from lowprec.torch._settings import Settings
from lowprec.torch._step import Step
from lowprec.torch._table import Kind, Operation
from lowprec.torch._thread import (
    BACKWARD,
    FORWARD,
    OPTIMIZER,
    Manner,
    Place,
    Spot,
    local,
)

LineTypes = Callable[[Spot], np.dtype[Any] | None]

_LOST_UPDATES = (
    "updates were lost: give the optimiser a stochastic type, or fp32 for master weights"
)
_BUILDING = "Building and initialising modules is left to PyTorch, and is not in this report."
_UNTRACED = (
    "Some gradients come of a forward pass that ran outside the block, or in another thread. They "
    "are in the block's type, whatever their module's."
)
_RECOMPUTED = (
    "A module ran during the backward pass, and not through torch.utils.checkpoint. If that "
    "repeats the forward pass, its stochastic roundings differ."
)


class Simulation:
    def __init__(
        self, settings: Settings, scope: Scope, model: Module | None, line_types: LineTypes | None
    ) -> None:
        self.settings, self.has_ended, self._scope = settings, False, scope
        self.layers = Layers(settings)
        self.locator = Locator(self.layers, model)
        self._line_types, self._router = line_types, Router(self.layers, self.step_at)
        self._steps: dict[tuple[Place, Any, bool], Step] = {}
        #: The patterns that have decided a step, and whether any was an update.
        self.used_patterns: set[str] = set()
        self.has_updated = False

    def scope(self) -> Scope:
        scope: Scope = _core.open_scope()
        return scope if scope and scope.recorder else self._scope

    def step_at(self, place: Place) -> Step:
        scope = self.scope()
        key = place, scope.recorder, scope.raises
        if key not in self._steps:
            line_type = self._line_types and self._line_types(place.spot)
            step = self._steps[key] = Step(self.settings, place, scope, line_type)
            if step.entry and (place.has_weight or not isinstance(step.entry[1], Scaled)):
                self.used_patterns.add(step.entry[0])
            if place.phase == OPTIMIZER:
                self.has_updated = True
                step.note(_LOST_UPDATES, absorbed=0)
            if place.layer and (module := place.layer.module()) is not None:
                step.state(
                    "layer",
                    place.layer.lineage,
                    type(module).__name__,
                    place.has_weight,
                    *place.spot[:2],
                )
        return self._steps[key]

    def _locate(self, floats: list[Tensor]) -> Found:
        """Any node that autograd has made since the last operation belongs to this one."""
        found = self.locator.find(
            is_recorded=torch.is_grad_enabled() and any(x.requires_grad for x in floats)
        )
        if self.scope().excuses:
            found = Found(found.place._replace(manner=Manner.EXACT), None)
        if (number := torch._C._autograd._get_sequence_nr()) != local.trail.next:
            local.trail.extend(number, found.place)
        return found

    def move(self, operation: Operation, args: Any, kwargs: dict[str, Any]) -> Any:
        if local.pinned is not None:
            return operation.function(*args, **kwargs)
        if torch._C._autograd._get_sequence_nr() != local.trail.next:
            self._locate([x for x in args if isinstance(x, Tensor)])
        if operation.name in ("detach", "copy"):  # either may store a gradient
            _updates.note_leaf()
        is_cast = operation.name == "_to_copy" and kwargs.get("dtype") is torch.float16
        if is_cast and args[0].is_floating_point() and is_plain(args[0]):
            place = self._locate([]).place
            rounding = self.step_at(place).rounding(torch.float16)
            if rounding and place.manner is not Manner.EXACT:
                return self._from_weights(args, run_as_declared(operation, args, kwargs, rounding))
        result = operation.function(*args, **kwargs)
        return result if operation.is_view else self._from_weights(args, result)

    def _from_weights(self, args: Any, result: Any) -> Any:
        """What is made from weights alone is one too, as autocast's copies are."""
        if self.settings.modules and isinstance(result, Tensor):
            floats = [x for x in tensors_in(args) if x.is_floating_point()]
            if floats and all(map(is_weight, floats)):
                marked(result).is_weight, marked(result).owner = True, mark_on(floats[0]).owner
        return result

    def run(self, operation: Operation, args: Any, kwargs: dict[str, Any]) -> Any:
        tensors = list(tensors_in((args, list(kwargs.values()))))
        floats = [x for x in tensors if x.is_floating_point() or x.is_complex()]
        if any(x.is_meta for x in tensors):
            return operation.function(*args, **kwargs)
        if (step := local.pinned) is not None:
            if step.is_inner and operation.kind is not Kind.PRODUCT:
                return operation.function(*args, **kwargs)
            return self._router.run(step, operation, args, kwargs, floats)
        is_fused = operation.name.startswith("_fused_") and operation.kind is Kind.KERNEL
        if is_fused and (self.settings.is_by_operation or len(args[0]) > 1):
            return _fused_updates.run_apart(operation, args, kwargs, self.settings)

        found = self._locate(floats)
        place, data = found.place, None
        if place.phase == FORWARD and not place.layer and place.manner is not Manner.EXACT:
            place = self._outside_modules(place, operation, args)
        if place.phase == OPTIMIZER and floats:
            data = _updates.data_of_update(floats, found.subject, self.layers)
            place = place._replace(layer=data.owner if data else None)
        if place.manner is Manner.EXACT or self._keeps_count(place, found, floats, data):
            result = operation.function(*args, **kwargs)
            if found.actor is Actor.BUILDER:
                self.step_at(place).remark(_BUILDING)
            elif not self.scope().excuses:
                _updates.pass_on(None, result)
            return result

        step = self.step_at(place)
        if place.phase == BACKWARD and found.subject is not None:
            step.remark(_UNTRACED * bool(self.settings.modules))
        elif found.actor is Actor.MODULE and self.settings.is_stochastic and not local.region:
            step.remark(_RECOMPUTED * (torch._C._current_autograd_node() is not None))
        if local.region and self.settings.is_stochastic:
            with local.region.drawing(operation.name):
                result = self._router.run(step, operation, args, kwargs, floats)
        else:
            result = self._router.run(step, operation, args, kwargs, floats)
        if data:
            _updates.pass_on(data, result)
        elif place.phase == FORWARD and operation.name != "embedding":
            self._from_weights(args, result)
        return result

    def _outside_modules(self, place: Place, operation: Operation, args: Any) -> Place:
        """A program may initialise, update and scale by hand."""
        if _updates.scales_loss(operation.name, args):
            exact = place._replace(manner=Manner.EXACT)
            local.trail.amend(place, exact)
            return exact
        is_in_place = operation.slots and operation.slots[0].is_written and args
        if not is_in_place or not any(map(_updates.is_parameter, tensors_in(args[0]))):
            return place
        if operation.kind in (Kind.RANDOM, Kind.FILL):
            return place._replace(manner=Manner.EXACT)
        return place._replace(phase=OPTIMIZER)

    def _keeps_count(self, place: Place, found: Found, floats: list[Tensor], data: Any) -> bool:
        """Whether it works only on counters, or on a scaled loss or its gradient."""
        if place.phase == OPTIMIZER:
            return data is None and found.subject is not None
        if not floats or any(x.numel() != 1 for x in floats):
            return False
        return any(mark_on(x).is_exact for x in floats)
