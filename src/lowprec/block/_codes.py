"""The stored codes of elements and scales, as a little-endian stream of bits along each row."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._dtypes.registry import format_of
from lowprec.block._formats import Format
from lowprec.block._windows import Shape, Window, windows

Bytes = NDArray[np.uint8]


class Coding:
    """That of a floating-point type: its own bits, less their padding."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        exponent_bits, self._padding, _ = _core.layout(dtype)
        self.bits = exponent_bits + format_of("the type", dtype).precision

    def encode(self, values: NDArray[Any]) -> NDArray[Any]:
        codes: NDArray[Any] = values.view(f"u{values.itemsize}") >> self._padding
        codes &= 2**self.bits - 1
        return codes

    def decode(self, codes: NDArray[Any]) -> NDArray[Any]:
        padded: NDArray[Any] = codes.astype(f"u{self.dtype.itemsize}") << self._padding
        return padded.view(self.dtype)

    def packed_shape(self, shape: Shape) -> Shape:
        return (*shape[:-1], -(-shape[-1] * self.bits // 8))

    def pack(self, values: NDArray[Any]) -> Bytes:
        packed = np.zeros(self.packed_shape(values.shape), np.uint8)
        for window, of_bytes in self._windows(values.shape):
            codes, target = self.encode(values[window]), packed[of_bytes]
            for of_code, of_byte, shift in self._overlaps():
                part = _shifted(codes[of_code], shift).astype(np.uint8, copy=False)
                target[of_byte][..., : part.shape[-1]] |= part
        return packed

    def unpack(self, packed: Bytes, shape: Shape) -> NDArray[Any]:
        values = np.empty(shape, self.dtype)
        for window, of_bytes in self._windows(shape):
            codes = np.zeros(values[window].shape, np.min_scalar_type(2**self.bits - 1))
            for of_code, of_byte, shift in self._overlaps():
                part = packed[of_bytes][of_byte][..., : codes[of_code].shape[-1]]
                codes[of_code] |= _shifted(part.astype(codes.dtype, copy=False), -shift)
            values[window] = self.decode(codes & (2**self.bits - 1))
        return values

    def _windows(self, shape: Shape) -> Iterator[tuple[Window, Window]]:
        for *lines, last in windows(shape, (1,) * (len(shape) - 1) + (8,)):
            yield (
                (*lines, last),
                (*lines, slice(last.start * self.bits // 8, -(-last.stop * self.bits // 8))),
            )

    def _overlaps(self) -> Iterator[tuple[Any, Any, int]]:
        """In the pattern that repeats, each code and byte that share bits, and their offset."""
        period = math.lcm(self.bits, 8)
        for start in range(0, period, self.bits):
            for byte in range(start // 8, -(-(start + self.bits) // 8)):
                of_code = np.s_[..., start // self.bits :: period // self.bits]
                yield of_code, np.s_[..., byte :: period // 8], start - 8 * byte


def _shifted(codes: NDArray[Any], up: int) -> NDArray[Any]:
    moved: NDArray[Any] = codes << up if up > 0 else codes >> -up
    return moved


class _Table(Coding):
    """Codes that are not their values' bits."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.dtype, self.bits, self._values = values.dtype, len(values).bit_length() - 1, values

    def decode(self, codes: NDArray[Any]) -> NDArray[Any]:
        values: NDArray[Any] = self._values[codes]
        return values


class _Powers(_Table):
    """E8M0 is float32's exponent field, with 2**-127 for zero."""

    def encode(self, values: NDArray[Any]) -> NDArray[Any]:
        return (values.view(np.uint32) >> 23).astype(np.uint8)


class _Integers(_Table):
    def encode(self, values: NDArray[Any]) -> NDArray[Any]:
        integers = (values.view(np.float16).astype(np.float32) * 2 ** (self.bits - 2)).astype(
            np.int8
        )
        codes: NDArray[Any] = integers.view(np.uint8) & (2**self.bits - 1)
        return codes


E8M0_CODING = _Powers(np.append(np.ldexp(1.0, np.arange(-127, 128)), np.nan).astype(np.float32))


def element_coding(format: Format) -> Coding:
    if bits := format._integer_bits:
        integers = np.roll(np.arange(2**bits) - 2 ** (bits - 1), 2 ** (bits - 1))
        return _Integers(
            (integers / 2 ** (bits - 2)).astype(np.float16).view(format._element_dtype)
        )
    return Coding(format._element_dtype)


def scale_coding(format: Format) -> Coding:
    return E8M0_CODING if format._is_mx else Coding(format._scale_dtype)
