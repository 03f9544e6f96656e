"""Exact values, in NumPy's floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec.block._windows import Shape, Window, spread


def holder_of(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    for holder in (np.float32, np.float64):
        if np.can_cast(dtype, holder):
            return np.dtype(holder)
    raise TypeError(
        f"{name} must hold real numbers within float64, not {dtype}. Cast it, or take .real and "
        ".imag apart."
    )


def scaled(
    elements: NDArray[Any], scales: NDArray[np.float64], window: Window, block: Shape, bits: int
) -> NDArray[Any]:
    """A window's elements times their blocks' scales, exactly. A product has up to `bits` bits."""
    if bits <= 24:
        try:
            with np.errstate(over="raise", under="raise"):
                return _product(elements, scales.astype(np.float32), window, block)
        except FloatingPointError:
            pass
    return _product(elements, scales, window, block)


def _product(
    elements: NDArray[Any], scales: NDArray[Any], window: Window, block: Shape
) -> NDArray[Any]:
    """In the elements' order of memory, which is fastest for a transpose too."""
    order = sorted(range(len(block)), key=lambda axis: -abs(elements.strides[axis]))
    values = elements[window].astype(scales.dtype)
    window, block = tuple(window[axis] for axis in order), tuple(block[axis] for axis in order)
    in_order = values.transpose(order)
    in_order *= spread(scales.transpose(order), window, block)
    return values
