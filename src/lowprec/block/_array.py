"""The array of elements and scales."""

import json
import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, NDArray

from lowprec._base.context import unwatched
from lowprec._dtypes.arrays import plain_array
from lowprec._dtypes.registry import dtype_of, format_of
from lowprec._operations.matmul import Options
from lowprec.block._codes import Bytes, Coding, element_coding, scale_coding
from lowprec.block._formats import Format, checked_format, description_of
from lowprec.block._product import product
from lowprec.block._values import holder_of, scaled
from lowprec.block._windows import (
    WINDOW_SIZE,
    Shape,
    block_shape,
    checked_axes,
    count_blocks,
    covering,
    split_index,
    windows,
)

# A BlockArray is stored as bytes in one field, whose name is this and then its description.
BLOCK_FIELD = "lowprec_block "


class BlockArray:
    """An immutable array in a block-scaled format, as `quantize` and `unpack` return it.

    Each value is its element, times its block's scale, times the tensor's scale if there is one.
    NumPy's functions refuse it: call `dequantize`, or pass it to `lowprec.matmul`.

    Parameters
    ----------
    elements, scales : array_like
        Their values, not their codes, which the format must hold exactly. They are copied.
    format : Format or str
        The block format, or its name.
    axis : int or tuple of int
        As for `quantize`.
    tensor_scale : float, optional
        For a format with a recipe, such as "nvfp4". It is rounded to float32.

    Raises
    ------
    ValueError
        If the format does not hold the values, or the shapes do not fit.

    Examples
    --------
    >>> lp.block.BlockArray([1.5, -6], [4], "mxfp4").dequantize().tolist()
    [6.0, -24.0]
    """

    __slots__ = ("_axes", "_elements", "_format", "_scales", "_tensor_scale")
    _elements: NDArray[Any]
    _scales: NDArray[Any]
    _format: Format
    _axes: Shape
    _tensor_scale: np.float32 | None

    def __new__(
        cls,
        elements: ArrayLike,
        scales: ArrayLike,
        format: Format | str,
        axis: int | tuple[int, ...] = -1,
        tensor_scale: Any = None,
    ) -> "BlockArray":
        format = checked_format(format)
        elements = members("elements", elements, element_coding(format))
        scales = members("scales", scales, scale_coding(format))
        return checked(elements, scales, format, axis, tensor_scale)

    @property
    def elements(self) -> NDArray[Any]:
        """In the format's element type. Integer formats have their values in fp16."""
        return self._elements.view()

    @property
    def scales(self) -> NDArray[Any]:
        """One for each block, in the format's scale type. E8M0's values are in float32."""
        return self._scales.view()

    @property
    def tensor_scale(self) -> np.float32 | None:
        return self._tensor_scale

    @property
    def format(self) -> Format:
        return self._format

    @property
    def axis(self) -> int | tuple[int, ...]:
        """Where the blocks lie."""
        return self._axes if len(self._axes) > 1 else self._axes[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return self._elements.shape

    @property
    def ndim(self) -> int:
        return self._elements.ndim

    @property
    def size(self) -> int:
        return self._elements.size

    @property
    def nbytes(self) -> int:
        """The length of `tobytes`. In memory, an element takes at least a byte."""
        of_elements = element_coding(self._format).packed_shape(self.shape)
        of_scales = scale_coding(self._format).packed_shape(self._scales.shape)
        return math.prod(of_elements) + math.prod(of_scales) + 4 * (self._tensor_scale is not None)

    @property
    def T(self) -> "BlockArray":
        return self.transpose()

    @property
    def mT(self) -> "BlockArray":
        """With the last two axes exchanged."""
        return self.transpose([*range(self.ndim - 2), -1, -2])

    def transpose(self, axes: Any = None) -> "BlockArray":
        """Permute the axes, as `np.transpose` does. The blocks move with them."""
        elements, scales = self._elements.transpose(axes), self._scales.transpose(axes)
        order = normalize_axis_tuple(range(self.ndim)[::-1] if axes is None else axes, self.ndim)
        moved = tuple(map(order.index, self._axes))
        return adopted(elements, scales, self._format, moved, self._tensor_scale)

    def dequantize(self, dtype: Any = np.float32) -> NDArray[Any]:
        """Return the values, each rounded once to a lowprec type, float16, float32 or float64."""
        is_numpys = dtype is float or (isinstance(dtype, str) and dtype in np.sctypeDict)
        result = np.empty(self.shape, dtype_of("dtype", np.dtype(dtype) if is_numpys else dtype))
        block, bits = self._block, self._value_bits
        for window in windows(self.shape, (1,) * self.ndim, WINDOW_SIZE // 4):
            with unwatched():
                scales = self._scales[covering(window, block)].astype(np.float64)
                values = scaled(self._elements, scales, window, block, bits)
            if self._tensor_scale is not None:
                # A product in float32 is the one rounding, and a product in float64 is exact.
                wide = values.dtype if result.dtype == np.float32 else np.float64
                values = np.multiply(values, self._tensor_scale, dtype=wide)
            result[window] = values
        return result

    def pack(self) -> tuple[Bytes, Bytes]:
        """Return the codes of the elements and of the scales, for `unpack`.

        Each row is a stream of bits, lowest first, that is filled to a whole byte.
        """
        return (
            element_coding(self._format).pack(self._elements),
            scale_coding(self._format).pack(self._scales),
        )

    def tobytes(self) -> bytes:
        """Return both arrays of `pack` and then any tensor scale, for `frombytes`."""
        tensor_scale = b"" if self._tensor_scale is None else self._tensor_scale.tobytes()
        return b"".join([*(x.reshape(-1).data for x in self.pack()), tensor_scale])

    def __len__(self) -> int:
        return len(self._elements)

    def __getitem__(self, index: Any) -> "BlockArray":
        format = self._format
        lengths = dict(zip(self._axes, format._lengths(self.ndim), strict=True))
        of_elements, of_scales = split_index(
            index, self.shape, {} if format.per_tensor else lengths
        )
        kept = [axis for axis, x in enumerate(of_elements) if isinstance(x, slice)]
        elements = self._elements[tuple(of_elements)]
        if format.per_tensor:
            axes = checked_axes((), format, elements.ndim)
            scales = np.resize(self._scales, np.minimum(elements.shape, 1))
        else:
            scales, axes = self._scales[tuple(of_scales)], tuple(map(kept.index, self._axes))
        return adopted(elements, scales, self._format, axes, self._tensor_scale)

    def __repr__(self) -> str:
        return f"<BlockArray of {self._format!r}, shape={self.shape}, axis={self.axis}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockArray, (
            self._elements,
            self._scales,
            self._format,
            self._axes,
            self._tensor_scale,
        )

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            "a BlockArray is no NumPy array, and is never widened unasked. Call its "
            "dequantize(dtype), or multiply with lowprec.matmul."
        )

    __array__ = __array_ufunc__ = __matmul__ = __rmatmul__ = __bool__ = _refuse

    def __array_function__(
        self,
        function: Callable[..., Any],
        types: Any,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
    ) -> Any:
        if function is np.transpose and args:
            return BlockArray.transpose(*args, **kwargs)
        stand_in: Callable[[BlockArray], Any]
        if function in (np.shape, np.ndim, np.size):
            stand_in = attrgetter("elements")
        elif function in (np.save, np.savez, np.savez_compressed):
            stand_in = _record
        else:
            self._refuse()

        def replaced(x: Any) -> Any:
            return stand_in(x) if isinstance(x, BlockArray) else x

        return function(*map(replaced, args), **{key: replaced(x) for key, x in kwargs.items()})

    @property
    def _block(self) -> Shape:
        return block_shape(self._format, self._axes, self.shape)

    @property
    def _value_bits(self) -> int:
        """The most that an element times a scale can have."""
        of_scales = 0 if self._format._is_mx else format_of("scales", self._scales).precision
        return self._format._spec.precision + of_scales

    @staticmethod
    def _own_product(a: Any, b: Any, c: ArrayLike | None, options: Options) -> NDArray[Any]:
        """`lowprec.matmul` looks for this."""
        return product(a, b, c, options)


def adopted(
    elements: NDArray[Any],
    scales: NDArray[Any],
    format: Format,
    axes: Shape,
    tensor_scale: np.float32 | None,
) -> BlockArray:
    """From parts that fit together, and that nothing else will write to."""
    elements.flags.writeable = scales.flags.writeable = False
    array = object.__new__(BlockArray)
    array._elements, array._scales, array._format = elements, scales, format
    array._axes = tuple(sorted(axes)) if format.per_tensor else axes
    array._tensor_scale = tensor_scale
    return array


def checked(
    elements: NDArray[Any], scales: NDArray[Any], format: Format, axis: Any, tensor_scale: Any
) -> BlockArray:
    """The same, for parts that are in the right types but may not fit."""
    axes = checked_axes(axis, format, elements.ndim)
    wanted = count_blocks(elements.shape, block_shape(format, axes, elements.shape))
    # Checkpoints hold a tensor's scale as a number, and may hold those of rows as a vector.
    if format._has_whole_blocks and scales.squeeze().shape == tuple(x for x in wanted if x != 1):
        scales = scales.reshape(wanted)
    if scales.shape != wanted:
        raise ValueError(
            f"elements of shape {elements.shape} in blocks of {format._block_text} along "
            f"axis={axis} need scales of shape {wanted}, not {scales.shape}"
        )
    if (tensor_scale is None) != (format.recipe is None):
        raise ValueError(f"{format!r} {'needs a' if format.recipe else 'has no'} tensor_scale")
    if tensor_scale is not None:
        given = plain_array("tensor_scale", tensor_scale)
        if (
            given.size != 1
            or not 0 < given.astype(holder_of("tensor_scale", given.dtype)).item() < 2.0**127
        ):
            raise ValueError(f"tensor_scale must be one positive number, not {tensor_scale!r}")
        tensor_scale = np.float32(given.item())
    return adopted(elements, scales, format, axes, tensor_scale)


def members(name: str, given: ArrayLike, coding: Coding) -> NDArray[Any]:
    """A copy in the coding's type, which changes no value."""
    array = plain_array(name, given)
    if array.dtype == np.uint8:
        raise TypeError(
            f"{name} are uint8, so they must be codes: pass them to lowprec.block.unpack"
        )
    holder, result = holder_of(name, array.dtype), np.empty(array.shape, coding.dtype)
    if array.dtype == coding.dtype and type(coding) is Coding:
        return array.copy()
    with unwatched(), np.errstate(all="ignore"):
        for window in windows(array.shape, (1,) * array.ndim, WINDOW_SIZE // 4):
            values = array[window].astype(holder)
            result[window] = coding.decode(coding.encode(np.asarray(values.astype(coding.dtype))))
            kept = result[window].astype(holder)
            lost = np.asarray(values)[(kept != values) & ~(np.isnan(kept) & np.isnan(values))]
            if lost.size:
                raise ValueError(
                    f"the format's {name} cannot be {lost[0]}. To round, call quantize."
                )
    return result


def description_for(array: BlockArray) -> dict[str, Any]:
    """What a file needs beside the bytes."""
    return {
        "version": 1,
        "format": description_of(array.format),
        "shape": array.shape,
        "axis": array._axes,
    }


def _record(array: BlockArray) -> NDArray[Any]:
    """The bytes, under a field whose name describes them."""
    name = BLOCK_FIELD + json.dumps(description_for(array))
    return np.frombuffer(array.tobytes(), [(name, np.uint8)])
