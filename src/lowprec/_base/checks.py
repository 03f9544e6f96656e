"""Checks of arguments, with errors that name the argument and what it allows."""

import operator
from collections.abc import Collection
from numbers import Real
from typing import Any, TypeVar

import numpy as np

_Choice = TypeVar("_Choice")


def integer(name: str, value: Any, least: int | None = None, most: int | None = None) -> int:
    bounds = "" if least is None else f" of at least {least}"
    if least is not None and most is not None:
        bounds = f" from {least} to {most}"
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer{bounds}, not {value!r}")
    number = operator.index(value)
    if (least is not None and number < least) or (most is not None and number > most):
        raise ValueError(f"{name} must be an integer{bounds}, not {number}")
    return number


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.integer | np.bool) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False (or 1 or 0), not {value!r}")
    return bool(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[_Choice]) -> _Choice:
    for choice in choices:
        if np.isscalar(value) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; not {value!r}")
