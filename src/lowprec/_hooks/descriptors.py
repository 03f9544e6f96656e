"""Giving an array another, equal descriptor, without making a new array."""

from typing import Any

import numpy as np

from lowprec import _core
from lowprec._hooks.registry import Hook, register, states


def can_relabel() -> bool:
    return states["relabel"] != "fallback"


def _relabels(_: Any) -> bool:
    array, dtype = np.ones(2), np.dtype(np.float64, copy=True)
    _core.relabel(array, dtype)
    return np.ones(2).dtype is not dtype and all(x.dtype is dtype for x in (array[1:], -array))


register(
    Hook(
        "relabel",
        "marking the float64 arrays that a program asks for",
        _relabels,
        None,
        "once it has asked for one, all are respected",
    )
)
