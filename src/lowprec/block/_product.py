"""`lowprec.matmul` with BlockArrays, a tile at a time. docs/block-formats.md gives its order."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec import _core
from lowprec._base.context import unwatched
from lowprec._dtypes.arrays import plain_array
from lowprec._dtypes.presets import bfloat16, tf32
from lowprec._dtypes.registry import format_of_parts, is_ours
from lowprec._operations.hardware import scaled_model_for
from lowprec._operations.matmul import (
    Accumulation,
    Options,
    broadcast_view,
    multiply_into,
    result_shape,
    with_matrix_axes,
)
from lowprec.block._operand import Operand
from lowprec.block._windows import Window, stretches, windows

# A tile's side. About its square is unpacked at once. Seeded results depend on it.
_SIDE = 512
_TF32_PADDING, _BFLOAT16_PADDING = 2**13 - 1, 2**16 - 1

_Panels = Callable[[Operand, Window], NDArray[Any]]


def product(a: Any, b: Any, c: ArrayLike | None, options: Options) -> NDArray[Any]:
    if options.block and not options.hardware:
        raise ValueError("a BlockArray has its own blocks: leave out block, or add hardware")
    if options.names_complex:
        raise TypeError("a BlockArray is real: accumulate in a real type")
    a, b = (
        x if hasattr(x, "tensor_scale") else plain_array(name, x)
        for name, x in (("a", a), ("b", b))
    )
    start = None if c is None else plain_array("c", c)
    shape = result_shape(a, b, start)
    ndim = len(shape) + (a.ndim == 1) + (b.ndim == 1)
    plan = _Plan(Operand("a", a, ndim), Operand("b", b, ndim), options)

    result = np.empty(shape, plan.how.dtype)
    stack = with_matrix_axes(result, a, b)
    if start is not None:
        start = start.astype(result.dtype, casting="same_kind", copy=False)
        start = with_matrix_axes(broadcast_view(start, shape), a, b)
    m, n, k = (max(min(x, _SIDE), 1) for x in (*stack.shape[-2:], a.shape[-1]))
    for batch in windows(stack.shape[:-2], (1,) * (ndim - 2), _SIDE**2 // max(m * k, k * n, m * n)):
        for place in itertools.product(*(stretches(0, x, _SIDE) for x in stack.shape[-2:])):
            tile = (*batch, *place)
            stack[tile] = plan.multiply(tile, None if start is None else start[tile])
    return result


class _Plan:
    """What is fed to the plain product, and what is left to do after it."""

    def __init__(self, a: Operand, b: Operand, options: Options) -> None:
        self.operands = a, b
        self.panels: _Panels
        self.apart: list[Operand]  # those whose scales wait for each block's sum
        sums = np.dtype(np.float32 if options.accumulate is None else options.accumulate)
        unit = scaled_model_for(options.hardware, a.layout, b.layout, format_of_parts(sums))
        if unit and options.block:
            raise ValueError("B200 adds up block-scaled products itself: leave out block")
        if unit:
            self.how = Accumulation(sums, 0, unit.unit, unit.parameters)
            self.panels, self.apart = lambda x, window: x.with_scales(window, unit), []
        elif options.hardware:
            self.how, self.panels = _elements_for_unit(a, b, options)
            self.apart = [x for x in (a, b) if x.scales is not None]
        else:
            self.how = options.resolve(np.result_type(a.holder, b.holder))
            self.panels, self.apart = Operand.values, [x for x in (a, b) if x.has_wide_scales]
        self.is_hardware = bool(options.hardware)
        self.step = unit.terms if unit else self.how.hardware.block if self.how.hardware else 1
        self.step = options.block or self.step
        # `watch` would report a product under the type of its operands, if not that of its sums.
        self.may_narrow = is_ours(self.how.dtype) or not _core.open_scope()

    def multiply(self, tile: Window, start: NDArray[Any] | None) -> NDArray[Any]:
        k = self.operands[0].elements.shape[-1]
        with_tensor_scale = [x.tensor_scale for x in self.operands if x.tensor_scale is not None]
        total = None if with_tensor_scale else start
        if self.apart and k:
            cuts = sorted({k}.union(*(range(0, k, x.block[x.summed]) for x in self.apart)))
            for first, last in itertools.pairwise(cuts):
                with unwatched():
                    scales = [x.scales_of_term(tile, first) for x in self.apart]
                term = self._times(self._add_terms(tile, first, last, None), scales)
                total = term if total is None else np.add(total, term, out=term)
        else:
            total = self._add_terms(tile, 0, k, total)
        assert total is not None
        if not with_tensor_scale:
            return total
        # Their product is rounded to float32's precision, but not to its range.
        significand, exponent = math.frexp(math.prod(map(float, with_tensor_scale)))
        if not self.is_hardware:
            exponent -= sum(math.frexp(x)[1] - 1 for x in with_tensor_scale)
        total = _rounded_product(
            total, np.array(math.ldexp(np.float32(significand), exponent)), self.is_hardware
        )
        return total if start is None else total + start

    def _add_terms(
        self, tile: Window, first: int, last: int, total: NDArray[Any] | None
    ) -> NDArray[Any]:
        shape = [x.stop - x.start for x in tile]
        steps = max(_SIDE**2 // (math.prod(shape) // min(shape[-2:])) // self.step, 1)
        for terms in stretches(first, last, steps * self.step) or [slice(0, 0)]:
            with unwatched():
                a, b = (self.panels(x, x.window(tile, terms)) for x in self.operands)
                if a.dtype != b.dtype:
                    a, b = a.astype(np.float64, copy=False), b.astype(np.float64, copy=False)
                elif a.dtype == np.float32 and self.may_narrow and not self.is_hardware:
                    a, b = _narrowed(a, b, self.how.dtype)
            start, total = total, np.empty(shape, self.how.dtype)
            multiply_into(a, b, start, total, self.how)
        assert total is not None
        return total

    def _times(self, x: NDArray[Any], scales: list[NDArray[np.float64]]) -> NDArray[Any]:
        """By one significand after the other. Only hardware has not had the exponents already."""
        fractions, exponents = zip(*map(np.frexp, scales), strict=True)
        for place, fraction in enumerate(fractions, 1):
            if self.is_hardware and place == len(scales):
                return _rounded_product(x, np.ldexp(fraction, sum(exponents) + 1 - place), True)
            x = _rounded_product(x, 2 * fraction, False)
        return x


def _elements_for_unit(a: Operand, b: Operand, options: Options) -> tuple[Accumulation, _Panels]:
    """In one type if they are alike, or if a plain operand's holds the other's elements."""
    narrow, wide = (b, a) if a.scales is None else (a, b)
    types = narrow.elements.dtype, wide.elements.dtype
    are_alike = format_of_parts(types[0]).plain == format_of_parts(types[1]).plain
    if are_alike or (wide.scales is None and np.can_cast(*types)):
        return options.resolve(types[1]), lambda x, at: x.elements[at].astype(types[1], copy=False)
    if pairing := options.pair(a.elements.dtype, b.elements.dtype):
        return pairing.how, lambda x, at: pairing.moved(x.elements[at], is_first=x is a)
    raise ValueError(
        "this hardware needs elements of one type, two of its own 8-bit types, or a plain operand "
        f"whose type holds them; not {types[0]!r} and {types[1]!r}. Dequantize one, or leave out "
        "hardware."
    )


def _narrowed(
    a: NDArray[Any], b: NDArray[Any], sums: np.dtype[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The type changes no result, but narrow operands are faster."""
    of_a, of_b = (np.bitwise_or.reduce(x.view(np.uint32), None) for x in (a, b))
    used = of_a | of_b
    if used & _TF32_PADDING:
        return a, b
    a, b = a.view(tf32), b.view(tf32)
    if format_of_parts(sums).precision >= 11 or used & _BFLOAT16_PADDING:
        return a, b
    return a.astype(bfloat16), b.astype(bfloat16)


def _rounded_product(
    x: NDArray[Any], factors: NDArray[np.float64], has_exponents: bool
) -> NDArray[Any]:
    """It overwrites x. The factors have 24 bits, so float64 holds a product with narrower sums."""
    is_direct = format_of_parts(x).precision >= 24 and not has_exponents
    with unwatched():
        exact = factors.astype(x.dtype) if is_direct else x.astype(np.float64) * factors
    if is_direct:
        x *= exact
    else:
        x[...] = exact
    return x
