import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.checks import assert_same
from support.samples import PRESETS, every_value, hard_operands, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")

AS_FLOAT16 = [
    *(np.floor, np.ceil, np.trunc, np.rint, np.modf, np.frexp, np.sign, np.signbit, np.square),
    *(np.reciprocal, np.logical_not, np.fmod, np.remainder, np.copysign, np.heaviside),
    *(np.maximum, np.minimum, np.fmax, np.fmin, np.logical_and, np.logical_xor),
]


@pytest.mark.parametrize("ufunc", AS_FLOAT16, ids=lambda x: x.__name__)
def test_fp16_gives_float16s_bits(ufunc, rng):
    x = [every_value(lp.fp16)] if ufunc.nin == 1 else hard_operands(rng, lp.fp16, 2, 50_000)
    if ufunc is np.frexp:  # C leaves the exponent of the others open
        x = [x[0][np.isfinite(x[0])]]
    assert_same(ufunc(*x), ufunc(*(v.view(np.float16) for v in x)))


def test_clip_and_ldexp_give_float16s_values(rng):
    x = hard_operands(rng, lp.fp16, 3, 20_000)
    halves = [v.view(np.float16) for v in x]
    np.testing.assert_array_equal(np.clip(*x), np.clip(*halves))
    for kind in (np.int8, np.int32, np.int64):
        powers = rng.integers(-50, 50, 20_000, kind)
        assert_same(np.ldexp(x[0], powers), np.ldexp(halves[0], powers))
    assert np.ldexp(lp.fp16(1), [2**62, -(2**62)]).tolist() == [np.inf, 0]


def test_neighbours_are_as_in_float32(rng):
    a, b = hard_operands(rng, lp.fp32, 2, 50_000)
    assert_same(np.nextafter(a, b), np.nextafter(a.view(np.float32), b.view(np.float32)), a, b)
    assert_same(np.spacing(a), np.spacing(a.view(np.float32)), a)


@pytest.mark.parametrize("dtype", [x for x in PRESETS if lp.info(x).precision <= 8])
def test_nextafter_walks_through_every_value(dtype):
    x = np.unique(every_value(dtype))
    x = x[~np.isnan(x)]
    assert np.array_equal(np.nextafter(x[:-1], x[-1]), x[1:])
    assert np.array_equal(np.nextafter(x[1:], x[0]), x[:-1])


@settings(max_examples=40)
@given(types(oracle.DETERMINISTIC_MODES), seeds)
def test_division_with_remainder_rounds_once(dtype, seed):
    a, b = hard_operands(np.random.default_rng(seed), dtype, 2, 200)
    usable = np.isfinite(a) & np.isfinite(b) & (b != 0)
    a, b = a[usable], b[usable]
    exact = [divmod(Fraction(x), Fraction(y)) for x, y in zip(a.tolist(), b.tolist(), strict=True)]
    for i, results in enumerate([(a // b, divmod(a, b)[0]), (a % b, divmod(a, b)[1])]):
        for actual in results:
            assert actual.tolist() == oracle.rounded(dtype, [x[i] for x in exact]).tolist()


def test_special_values_in_floor_division_are_as_in_float64():
    values = np.array([0, -0.0, 1, -1, 2.5, -7, math.inf, -math.inf, math.nan])
    a, b = np.meshgrid(values, values)
    assert_same(divmod(a.astype(lp.fp16), b.astype(lp.fp16)), divmod(a, b))
