"""Where blocks lie in an array, and windows on it that are small enough to work on whole."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from lowprec.block._formats import Format

Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

# Each window takes a stochastic call key, so seeded results depend on this.
WINDOW_SIZE = 2**19


def checked_axes(axis: Any, format: Format, ndim: int) -> Shape:
    """One axis for each of the block's lengths. A lone axis is the last of them."""
    count = len(format._lengths(ndim))
    if ndim < count:
        raise ValueError(
            f"blocks of {format._block_text} need an array of at least {count} axes, not {ndim}"
        )
    if not isinstance(axis, tuple | list) and not hasattr(axis, "__index__"):
        raise TypeError(f"axis must be an integer or a tuple of them, not {axis!r}")
    axes = tuple(normalize_axis_tuple(axis, ndim, "axis"))
    if format.per_tensor:
        return tuple(range(ndim))
    if not isinstance(axis, tuple | list):
        axes = tuple(range(axes[0] + 1))[-count:]
    if len(axes) != count:
        raise ValueError(
            f"blocks of {format._block_text} need {count} axes, which axis={axis!r} does not give"
        )
    return axes


def block_shape(format: Format, axes: Shape, shape: Shape) -> Shape:
    """A length for every axis, and none longer than its axis."""
    lengths = dict(zip(axes, format._lengths(len(shape)), strict=True))
    return tuple(max(min(lengths.get(axis, 1), n), 1) for axis, n in enumerate(shape))


def count_blocks(shape: Shape, block: Shape) -> Shape:
    return tuple(-(-n // length) for n, length in zip(shape, block, strict=True))


def stretches(start: int, stop: int, length: int) -> list[slice]:
    return [slice(first, min(first + length, stop)) for first in range(start, stop, length)]


def windows(shape: Shape, block: Sequence[int], size: int = WINDOW_SIZE) -> Iterator[Window]:
    """Whole blocks, about `size` elements at a time, as contiguous as they can be."""
    lengths = list(block)
    for axis in reversed(range(len(shape))):
        room = max(size // math.prod(lengths), 1) * block[axis]
        lengths[axis] = max(min(shape[axis], room), 1)
    return itertools.product(*map(stretches, itertools.repeat(0), shape, lengths))


def covering(window: Window, block: Shape) -> Window:
    """The blocks that a window touches."""
    return tuple(slice(x.start // n, -(-x.stop // n)) for x, n in zip(window, block, strict=True))


def spread(per_block: NDArray[Any], window: Window, block: Shape) -> NDArray[Any]:
    """Repeat the numbers of the covering blocks, until they broadcast against the window."""
    for axis in reversed(range(len(block))):
        part, length, count = window[axis], block[axis], per_block.shape[axis]
        if length > 1 and count > 1:
            edges = (part.start // length + np.arange(count + 1)) * length
            edges[0], edges[-1] = part.start, part.stop
            per_block = per_block.repeat(edges[1:] - edges[:-1], axis)
    return per_block


def split_index(index: Any, shape: Shape, lengths: dict[int, int]) -> tuple[list[Any], list[Any]]:
    """An index for the elements and one for the scales. `lengths` has the blocked axes."""
    given = list(index) if isinstance(index, tuple) else [index]
    if not all(x is ... or isinstance(x, slice) or _is_integer(x) for x in given):
        raise TypeError(f"a BlockArray takes integers and slices as an index, not {index!r}")
    np.broadcast_to(0, shape)[index]  # raises as an array would
    at = given.index(...) if ... in given else len(given)
    given[at : at + 1] = [slice(None)] * (len(shape) - len(given) + (... in given))
    of_scales = list(given)
    for axis, length in lengths.items():
        start, stop, step = (
            given[axis].indices(shape[axis]) if isinstance(given[axis], slice) else (0, 0, 0)
        )
        if step != 1 or (start % length and start < stop):
            raise ValueError(
                f"axis {axis} has blocks of {length}, so it takes only a slice that starts at a "
                "multiple of that. For any other index, dequantize first."
            )
        of_scales[axis] = slice(start // length, -(-stop // length) if start < stop else 0)
    return given, of_scales


def _is_integer(x: Any) -> bool:
    return isinstance(x, int | np.integer) and not isinstance(x, bool)
