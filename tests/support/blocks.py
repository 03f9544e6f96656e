"""Data for block formats, and what quantising it should give, in exact rationals."""

import math
from fractions import Fraction

import numpy as np

import lowprec as lp

from support import oracle

MX = [name for name in lp.block.FORMATS if name.startswith("mx")]
RULES = ["floor", "ceil", "even", "rceil"]


def hard_blocks(rng, count, length, dtype=np.float32):
    """Rows from the whole range, each rich in ties, zeros and numbers far under its peak."""
    limits = np.finfo(dtype)
    x = rng.standard_normal((count, length)) * 2.0 ** -rng.choice(
        [0, 0, 1, 3, 9, 200], (count, length)
    )
    coarse = 2.0 ** rng.integers(1, 9, (count, 1))
    x = np.where(rng.random((count, 1)) < 0.5, np.round(x * coarse) / coarse, x)
    ends = rng.choice([limits.minexp - 12, -122, 0, 120, limits.maxexp], count) + rng.integers(
        -12, 12, count
    )
    exponents = np.where(rng.random(count) < 0.5, ends, rng.integers(-126, 126, count))
    x = np.ldexp(x.clip(-7.9, 7.9), np.minimum(exponents, limits.maxexp - 3)[:, None])
    return x.astype(dtype)


def element_info(format, rounding=None):
    element = lp.block.FORMATS.get(format, format).element
    if isinstance(element, str):
        element = lp.float_type("p3109_k8p7sf", precision=int(element[3:]) - 1)
    return lp.info(lp.float_type(element, rounding=rounding, saturate=True))


def log2(x, direction):
    exponent = x.numerator.bit_length() - x.denominator.bit_length()
    exponent -= x < Fraction(2) ** exponent
    return exponent + (direction is math.ceil and x > Fraction(2) ** exponent)


def scale_exponent(peak, info, rule):
    if peak == 0:
        return -127
    if rule == "even":
        unit = Fraction(2) ** (log2(peak, math.floor) + 1 - info.precision)
        peak = round(peak / unit) * unit
    if rule == "rceil":
        exponent = log2(peak / Fraction(info.max), math.ceil)
    else:
        exponent = log2(peak, math.ceil if rule == "ceil" else math.floor) - info.emax
    return min(max(exponent, -127), 127)


def by_rationals(rows, info, rule):
    """The elements and the scale of each row, as one block."""
    elements, scales = [], []
    for row in np.asarray(rows, np.float64).tolist():
        scale = Fraction(2) ** scale_exponent(Fraction(max(map(abs, row))), info, rule)
        elements.append([oracle.round_exact(info, Fraction(x) / scale if x else x) for x in row])
        scales.append([float(scale)])
    return np.array(elements), np.array(scales)


def spread_scales(q):
    """The scale of each element, in float64."""
    scales = q.scales.astype(np.float64)
    for axis, length in np.broadcast(q.axis, q.format.block):
        scales = scales.take(np.arange(q.shape[axis]) // length, axis)
    return scales


def assert_identical(q, expected):
    assert type(q) is lp.block.BlockArray
    for name in ("format", "shape", "axis", "tensor_scale"):
        assert getattr(q, name) == getattr(expected, name)
    for name in ("elements", "scales"):
        assert getattr(q, name).dtype == getattr(expected, name).dtype
        assert getattr(q, name).tobytes() == getattr(expected, name).tobytes()
