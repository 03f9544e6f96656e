"""One side of a product, plain or in blocks, as a stack of matrices from which panels are cut."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec._dtypes.registry import format_of
from lowprec._operations.hardware import BlockLayout, ScaledUnit
from lowprec.block._values import holder_of, scaled
from lowprec.block._windows import Window, covering, spread


class Operand:
    def __init__(self, name: str, x: Any, ndim: int) -> None:
        """`x` is an array or a BlockArray, and `name` is "a" or "b"."""
        self.summed = -1 if name == "a" else -2
        is_column = name == "b" and x.ndim == 1
        new_axes = (*range(ndim - x.ndim - is_column), *[ndim - 1] * is_column)
        self.scales: NDArray[Any] | None = None
        self.layout: BlockLayout | None = None
        self.tensor_scale, self.has_wide_scales = None, False
        if isinstance(x, np.ndarray):
            self.elements = np.expand_dims(x, new_axes)
            holder = holder_of(name, x.dtype)
            self.holder = holder if x.dtype.kind == "f" else np.dtype(np.float32)
            return

        summed = max(x.ndim + self.summed, 0)
        if summed not in x._axes:
            raise ValueError(
                f"the blocks of {name} lie along axis {x.axis}, but the product sums over axis "
                f"{summed}. Quantize it with axis={self.summed}, or transpose it."
            )
        self.elements, self.scales = (np.expand_dims(y, new_axes) for y in (x.elements, x.scales))
        lengths = iter(x._block)
        self.block = tuple(1 if axis in new_axes else next(lengths) for axis in range(ndim))
        self.tensor_scale, self.has_wide_scales = x.tensor_scale, not x.format._has_narrow_scales
        self.holder, self._value_bits = np.dtype(np.float32), x._value_bits
        scale_type = None if x.format._is_mx else format_of("scales", self.scales).plain
        length = x.format._lengths(x.ndim)[x._axes.index(summed)]
        self.layout = BlockLayout(x.format._spec.plain, length, scale_type)

    def window(self, tile: Window, terms: slice) -> Window:
        """The part that a tile of the result needs. An axis of one broadcasts."""
        parts = [
            x if n != 1 else slice(0, 1) for x, n in zip(tile, self.elements.shape, strict=True)
        ]
        parts[self.summed] = terms
        return tuple(parts)

    def values(self, window: Window) -> NDArray[Any]:
        """Exact, but for the significands of a wide scale and of the tensor's, which come later."""
        if self.scales is None:
            plain = self.elements[window]
            return plain.astype(holder_of("the operand", plain.dtype), copy=False)
        scales, bits = self._scales_under(window), self._value_bits
        if self.has_wide_scales:
            scales, bits = _binades(scales), format_of("elements", self.elements).precision
        if self.tensor_scale is not None:
            scales *= _binades(self.tensor_scale)
        return scaled(self.elements, scales, window, self.block, bits)

    def scales_of_term(self, tile: Window, term: int) -> NDArray[np.float64]:
        """They broadcast against the tile."""
        window = self.window(tile, slice(term, term + 1))
        return spread(self._scales_under(window), window, self.block)

    def with_scales(self, window: Window, unit: ScaledUnit) -> NDArray[np.float64]:
        """For a scaled unit: zeros fill the last step, and each group is followed by its scale."""
        assert self.layout
        elements = self.elements[window]
        scales = np.broadcast_to(
            spread(self._scales_under(window), window, self.block), elements.shape
        )
        elements, scales = (np.moveaxis(x, self.summed, -1) for x in (elements, scales))
        *lines, terms = elements.shape
        groups = -(-terms // unit.terms) * unit.terms // unit.group
        panel = np.zeros((*lines, groups, unit.group + 1))
        whole, rest = divmod(terms, unit.group)
        panel[..., :whole, :-1] = elements[..., : terms - rest].reshape(*lines, whole, unit.group)
        if rest:
            panel[..., whole, :rest] = elements[..., terms - rest :]
        panel[..., : whole + bool(rest), -1] = scales[..., :: unit.group]
        if unit.aligns_elements:
            # The unit has one least exponent, 0, for elements of every type.
            panel[..., :-1] *= 2.0**-self.layout.element.emin
            panel[..., -1] *= 2.0**self.layout.element.emin
        return np.moveaxis(panel.reshape(*lines, groups * (unit.group + 1)), -1, self.summed)

    def _scales_under(self, window: Window) -> NDArray[np.float64]:
        assert self.scales is not None
        return self.scales[covering(window, self.block)].astype(np.float64)


def _binades(x: Any) -> NDArray[np.float64]:
    powers: NDArray[np.float64] = np.ldexp(0.5, np.frexp(x)[1])
    return powers
