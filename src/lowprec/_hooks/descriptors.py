"""What the runner needs of descriptors: another, equal one for an array, and fp64's unnamed."""

import sys
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.presets import fp64
from lowprec._dtypes.registry import is_our_type, twin_for
from lowprec._hooks.registry import Hook, register, states


def can_relabel() -> bool:
    return states["relabel"] != "fallback"


def _relabels(_: Any) -> bool:
    array, dtype = np.ones(2), np.dtype(np.float64, copy=True)
    _core.relabel(array, dtype)
    return np.ones(2).dtype is not dtype and all(x.dtype is dtype for x in (array[1:], -array))


def _implied_types(_: Any = None) -> list[type]:
    types: list[type] = sys.modules["numpy._core.arrayprint"]._typelessdata
    return types


def imply_fp64(is_implied: bool) -> None:
    """Whether the repr of an array leaves out fp64 and its twin, as it does float64."""
    if states["implied_dtypes"] != "fallback":
        theirs = [x for x in _implied_types() if not is_our_type(x)]
        _implied_types()[:] = [*theirs, fp64, twin_for(fp64)] if is_implied else theirs


register(
    Hook(
        "relabel",
        "marking the float64 arrays that a program asks for",
        _relabels,
        None,
        "once it has asked for one, all are respected",
    ),
    Hook(
        "implied_dtypes",
        "the repr of arrays under lowprec run --dtype fp64",
        _implied_types,
        None,
        "it names the dtype",
    ),
)
