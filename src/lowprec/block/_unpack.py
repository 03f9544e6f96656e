"""BlockArrays from their codes."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec._base import checks
from lowprec._dtypes.arrays import plain_array
from lowprec.block._array import BlockArray, checked, members
from lowprec.block._codes import Bytes, Coding, element_coding, scale_coding
from lowprec.block._formats import Format, checked_format
from lowprec.block._windows import Shape, block_shape, checked_axes, count_blocks


def unpack(
    elements: ArrayLike,
    scales: ArrayLike,
    format: Format | str,
    shape: int | Sequence[int] | None = None,
    *,
    axis: int | tuple[int, ...] = -1,
    tensor_scale: Any = None,
) -> BlockArray:
    """Make a BlockArray from packed codes, as `BlockArray.pack` or a checkpoint has them.

    Parameters
    ----------
    elements : array
        As uint8, each row's codes, lowest bit first. As in gpt-oss, each block may be a row of its
        own. Floats of one byte are the elements themselves.
    scales : array
        Codes as uint8, or else values.
    format : Format or str
        The block format, or its name.
    shape : tuple of int, optional
        By default a row has as many elements as its bytes can hold.
    axis : int or tuple of int
        As for `quantize`.
    tensor_scale : float, optional
        For a format with a recipe, such as "nvfp4".

    Raises
    ------
    ValueError
        If the arrays do not fit the format and the shape.

    Examples
    --------
    >>> elements, scales = lp.block.quantize([6, -2], "mxfp4").pack()
    >>> lp.block.unpack(elements, scales, "mxfp4").dequantize().tolist()
    [6.0, -2.0]
    """
    format = checked_format(format)
    elements, scales = plain_array("elements", elements), plain_array("scales", scales)
    coding = element_coding(format)
    if not elements.ndim or elements.itemsize > 1 or elements.dtype.kind in "ibS":
        raise TypeError(
            f"elements must be an array of uint8 or of a one-byte float, not {elements.dtype} of "
            f"shape {elements.shape}. For other values, call lowprec.block.BlockArray."
        )
    if elements.ndim == scales.ndim + 1 > 1 and not format._has_whole_blocks:
        elements = elements.reshape(*elements.shape[:-2], math.prod(elements.shape[-2:]))
    if elements.dtype == np.uint8:
        whole_rows = (*elements.shape[:-1], elements.shape[-1] * 8 // coding.bits)
        shape = whole_rows if shape is None else _checked_shape(shape)
        checked_axes(axis, format, len(shape))
        elements = _decoded("elements", elements, coding, shape)
    elif shape is None or _checked_shape(shape) == elements.shape:
        elements = members("elements", elements, coding)
    else:
        raise ValueError(f"elements have shape {elements.shape}, not {shape}: leave out shape")
    if scales.dtype == np.uint8:
        of_scales = _shape_of_scales(format, elements.shape, axis)
        scales = _decoded("scales", scales, scale_coding(format), of_scales)
    else:
        scales = members("scales", scales, scale_coding(format))
    return checked(elements, scales, format, axis, tensor_scale)


def frombytes(
    data: Any, format: Format | str, shape: int | Sequence[int], *, axis: int | tuple[int, ...] = -1
) -> BlockArray:
    """Make a BlockArray from what `BlockArray.tobytes` gave. The bytes do not hold the rest.

    Parameters
    ----------
    data : bytes
        The packed elements and scales.
    format : Format or str
        The block format, or its name.
    shape : tuple of int
        The shape of the array.
    axis : int or tuple of int
        Where the blocks lie, as for `quantize`.

    Raises
    ------
    ValueError
        If the length does not fit the format and the shape.

    Examples
    --------
    >>> data = lp.block.quantize([6, -2], "mxfp4").tobytes()
    >>> lp.block.frombytes(data, "mxfp4", (2,)).dequantize().tolist()
    [6.0, -2.0]
    """
    format, shape, codes = (
        checked_format(format),
        _checked_shape(shape),
        np.frombuffer(data, np.uint8),
    )
    of_scales = scale_coding(format).packed_shape(_shape_of_scales(format, shape, axis))
    of_elements = element_coding(format).packed_shape(shape)
    first = math.prod(of_elements)
    second = first + math.prod(of_scales)
    if codes.size != (wanted := second + 4 * bool(format.recipe)):
        raise ValueError(
            f"shape {shape} takes {wanted} bytes in {format!r}, but there are {codes.size}"
        )
    elements, scales = codes[:first].reshape(of_elements), codes[first:second].reshape(of_scales)
    tensor_scale = codes[second:].view(np.float32) if format.recipe else None
    return unpack(elements, scales, format, shape, axis=axis, tensor_scale=tensor_scale)


def arguments_from(description: Any) -> dict[str, Any]:
    """`format`, `shape` and `axis`, from what a file holds."""
    try:
        if description["version"] == 1:
            place = {name: tuple(description[name]) for name in ("shape", "axis")}
            return {"format": Format(**description["format"]), **place}
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the file's description of a BlockArray is damaged: {error!r}") from error
    raise ValueError("a later release wrote this BlockArray: upgrade lowprec")


def from_record(record: NDArray[Any], description: str) -> BlockArray:
    try:
        arguments = arguments_from(json.loads(description))
    except json.JSONDecodeError as error:
        raise ValueError(f"the file's description of a BlockArray is damaged: {error}") from error
    return frombytes(record.view(np.uint8), **arguments)


def _checked_shape(shape: Any) -> Shape:
    lengths = shape if isinstance(shape, Sequence) else [shape]
    return tuple(checks.integer("each length in shape", n, 0) for n in lengths)


def _shape_of_scales(format: Format, shape: Shape, axis: Any) -> Shape:
    return count_blocks(shape, block_shape(format, checked_axes(axis, format, len(shape)), shape))


def _decoded(name: str, codes: Bytes, coding: Coding, shape: Shape) -> NDArray[Any]:
    if codes.shape != (wanted := coding.packed_shape(shape)):
        raise ValueError(
            f"{name} of shape {shape}, at {coding.bits} bits each, need bytes of shape {wanted}, "
            f"not {codes.shape}. Check the format, shape and axis."
        )
    return coding.unpack(codes, shape)
