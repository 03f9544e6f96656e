"""How far one result is from another."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_DIGITS = -math.log10(2**-53)


def relative(differences: NDArray[Any], values: NDArray[Any]) -> float:
    largest = float(abs(differences).max(initial=0))
    if math.isnan(largest):
        return math.inf
    return largest / (float(abs(values[np.isfinite(values)]).max(initial=0)) or 1)


def error_of(actual: NDArray[Any], expected: NDArray[Any]) -> float:
    """Normwise: the largest error over the largest magnitude."""
    same = (actual == expected) | (np.isnan(actual) & np.isnan(expected))
    with np.errstate(all="ignore"):
        return relative(np.where(same, 0, actual - expected), expected)


def digits_of(error: float) -> float:
    return max(0.0, min(-math.log10(error), MOST_DIGITS)) if error else MOST_DIGITS
