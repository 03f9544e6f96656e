"""The types at one place of the program, and its rows in the report."""

import copy
import time
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lowprec._dtypes.presets import fp64
from lowprec._dtypes.registry import type_name
from lowprec._dtypes.types import float_type, info
from lowprec._watch.blocks import Scope
from lowprec._watch.escapes import EscapeError
from lowprec.block._scaled import Scaled
from lowprec.torch._marks import tensors_in
from lowprec.torch._rounding import Rounding, holds, own_type
from lowprec.torch._settings import Settings
from lowprec.torch._thread import OPTIMIZER, Manner, Place

STORED = (torch.float32, torch.float64, torch.bfloat16, torch.float16)
_DECLARED = (
    "The model names its own 16-bit types, or autocast does. So it keeps its dtypes, and only its "
    "16-bit products are simulated."
)


def _held_part(dtype: np.dtype[Any], own: np.dtype[Any]) -> np.dtype[Any]:
    """The members of a type that a tensor can hold."""
    a, b = info(dtype), info(own)
    limits: dict[str, Any] = {"emax": min(a.emax, b.emax), "emin": max(a.emin, b.emin)}
    return np.dtype(float_type(dtype, precision=min(a.precision, b.precision), **limits))


class Step:
    def __init__(
        self, settings: Settings, place: Place, scope: Scope, line_type: np.dtype[Any] | None
    ) -> None:
        self.settings, self.place, self.scope = settings, place, scope
        self.entry = place.layer and settings.entry_for(place.layer.lineage)
        given = self.entry[1] if self.entry else line_type
        self.scaled = given if isinstance(given, Scaled) and place.phase != OPTIMIZER else None
        self.dtype = given if isinstance(given, np.dtype) else settings.dtype
        # What the user has chosen holds even where the program names its own types.
        self._is_chosen = given is not None
        self.is_chosen_update = place.phase == OPTIMIZER and settings.optimizer is not None
        if self.is_chosen_update and settings.optimizer is not None:
            self.dtype = settings.optimizer
        # Where lines have types of their own, fp64 means the program as it is written.
        self._is_left_alone = (
            settings.has_line_types and self.dtype.type is fp64 and not self.scaled
        )
        self.is_by_operation = settings.is_by_operation
        #: Whether it is within a fused kernel, where only the operands of products are rounded.
        self.is_inner = False
        self._roundings: dict[tuple[torch.dtype, bool], Rounding | None] = {}
        self._where = *place.spot, place.layer.name if place.layer else "", place.phase

    def within_kernel(self, rounding: Rounding) -> "Step":
        """For the parts of a fused kernel, whose tensors are in the working dtype."""
        inner = copy.copy(self)
        inner.is_inner = not (self.is_by_operation and rounding.stored.itemsize > 2)
        found = copy.copy(rounding)
        found.stored = found.work
        inner._roundings = {(found.work, x): found for x in (False, True)}
        return inner

    def applies_to(self, stored: torch.dtype, *, is_product: bool) -> bool:
        """Whether the work is ours, and not left as the program has declared it."""
        is_half = stored.itemsize == 2
        if self._is_left_alone and not self.is_inner:
            return False
        if self.is_chosen_update or self.is_inner or (is_product and (is_half or self._is_chosen)):
            return True
        return not is_half and self.place.manner is not Manner.DECLARED

    def rounding(self, stored: torch.dtype, *, is_product: bool = False) -> Rounding | None:
        """None for float64 that the program has asked for."""
        key = stored, is_product
        if key not in self._roundings:
            self._roundings[key] = self._new_rounding(stored, is_product)
        return self._roundings[key]

    @cached_property
    def _carries_doubles(self) -> bool:
        is_usual = self.place.manner is Manner.DOUBLE or torch.get_default_dtype() is torch.float64
        return (
            is_usual or self.settings.all_floats or not holds(own_type(torch.float32), self.dtype)
        )

    def _new_rounding(self, stored: torch.dtype, is_product: bool) -> Rounding | None:
        if stored is torch.float64 and not self._carries_doubles:
            return None
        operands = results = own = own_type(stored)
        if not self.applies_to(stored, is_product=is_product):
            self.remark(_DECLARED * (self.place.manner is Manner.DECLARED))
        elif holds(own, self.dtype):
            operands = results = self.dtype
        elif stored.itemsize == 2 and is_product:
            operands = (
                own if holds(self.dtype, own) else _held_part(self.dtype, own_type(torch.float32))
            )
        else:
            operands = results = _held_part(self.dtype, own)
            if self.dtype.type is not fp64 or not self.settings.has_line_types:
                wider = "float" if stored.itemsize == 2 else "double"
                self.remark(
                    f"Tensors of {stored} cannot hold {type_name(self.dtype)}, so their work was "
                    f"in {type_name(results)}. Convert the model with .{wider}()."
                )
        return Rounding(operands, results, stored, self.site(operands.type))

    def site(self, scalar_type: Any) -> Any:
        assert self.scope.recorder
        return self.scope.recorder.site_of_tensors(*self._where, scalar_type)

    def state(self, *fact: Any) -> None:
        assert self.scope.recorder
        self.scope.recorder.state(*fact)

    def remark(self, text: str) -> None:
        if text:
            self.state("remark", text)

    def note(self, remedy: str, **counts: int) -> None:
        """The remedy is for the first kind of count."""
        site, (filename, lineno, _, *where) = self.site(None), self._where
        self.state("remedy", filename, lineno, next(iter(counts)), remedy, *where)
        for name, count in counts.items():
            site.add(name, count)

    def unsimulated(self, name: str, reason: str, values: Any, started: int | None = None) -> None:
        """With the time at which it started, it did more work than it has values."""
        count = max((_size(x) for x in tensors_in(values)), default=0)
        if not count:
            return
        remedy = f"{name} {reason}"
        self.state("unsimulated", name)
        self.note(remedy, wide=count)
        if started is not None:
            self.note(remedy, uncounted=1, nanoseconds=time.perf_counter_ns() - started)
        if self.scope.raises:
            place = "{}:{}".format(*self.place.spot)
            self.state("stop", place)
            raise EscapeError(f"{name} is not simulated, at {place}: it {reason}.")


def _size(tensor: Tensor) -> int:
    return tensor.numel() if tensor.is_floating_point() or tensor.is_complex() else 0
