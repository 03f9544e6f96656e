"""Giving an array another, equal descriptor, without making a new array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._hooks.registry import Hook, register, states


def relabelled(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if states.get("relabel") == "fallback":
        return array.view(dtype)
    _core.relabel(array, dtype)
    return array


def _relabels(_: Any) -> bool:
    dtype = np.dtype(np.float64, copy=True)
    return dtype is not np.dtype(np.float64) and relabelled(np.ones(2), dtype)[1:].dtype is dtype


register(
    Hook(
        "relabel",
        "marking the float64 arrays that a program asks for",
        _relabels,
        None,
        "the program gets views of them",
    )
)
