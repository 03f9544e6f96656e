"""ufunc.at, compensated sums and searches for extremes, against their steps written out."""

from functools import partial

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_levels_agree, assert_same
from support.samples import hard_values

pytestmark = pytest.mark.usefixtures("quiet")

TYPES = [lp.bfloat16, lp.fp16_sr, lp.fp32_sr, lp.fp64, lp.float8_e4m3fnuz]
TYPES += [lp.float_type("fp16", rounding="down", subnormals=False)]


def mixed(rng, dtype, count, share):
    hard, usual = hard_values(rng, dtype, count), rng.standard_normal(count).astype(dtype)
    return np.where(rng.random(count) < share, hard, usual)


@pytest.mark.parametrize("ufunc", [np.add, np.subtract, np.multiply, np.maximum, np.minimum])
@pytest.mark.parametrize("dtype", TYPES)
def test_at_takes_the_elements_in_order(dtype, ufunc, rng):
    for length in (3, 5000):
        start, values = mixed(rng, dtype, 2 * length, 0.1), mixed(rng, dtype, 600, 0.01)
        places = rng.integers(-length, length, values.size)

        def scattered(start=start, places=places, values=values):
            ufunc.at((out := start.copy())[::2], places, values)
            return out

        expected = start.copy()
        with lp.seeded(1):
            for place, value in zip(places, values, strict=True):
                expected[::2][place] = ufunc(expected[::2][place], value)
        with lp.seeded(1):
            assert_same(scattered(), expected)
        assert_levels_agree(scattered)


def test_at_tells_many_targets_apart(rng):
    """Among so many stretches, some have repeats that share a bucket with another target."""
    places = rng.integers(0, 10**6, (1000, 64)).repeat(4, axis=0).ravel()
    totals = np.zeros(10**6, lp.fp16)
    np.add.at(totals, places, np.ones(places.size, lp.fp16))
    assert_same(totals, np.bincount(places, minlength=totals.size).astype(np.float64))


def test_watch_counts_each_step_of_at():
    totals, ones = np.full(2, 2048, lp.fp16), np.ones(100, lp.fp16)
    with lp.watch() as report:
        np.add.at(totals, np.arange(100) % 2, ones)
    assert report.totals["operations"] == report.totals["absorbed"] == 100


@pytest.mark.parametrize("shape", [(700,), (300, 3), (2, 2, 2)])
@pytest.mark.parametrize("dtype", TYPES)
def test_compensated_sums_have_the_bits_of_the_ufuncs(dtype, shape, rng):
    """The scalar level has no kernel for them, and runs the steps as NumPy code."""
    for share in (0, 0.01):
        terms = mixed(rng, dtype, np.prod(shape), share).reshape(shape)
        assert_levels_agree(partial(lp.sum, terms[::-1], 0, method="compensated"))


@pytest.mark.parametrize("dtype", TYPES)
def test_the_first_extreme_or_nan_is_found(dtype, rng):
    for count in (17, 100, 2500):
        x = mixed(rng, dtype, 12 * count, 1 / count).reshape(12, count)
        x[0], x[1], x[2, :-1] = rng.choice([0.0, -0.0], count), -np.inf, np.nan
        wide = x.astype(float)
        for search, pick in [(np.argmax, np.max), (np.argmin, np.min)]:
            places = search(wide, 1)
            assert np.array_equal(search(x, 1), places)
            if lp.info(dtype).subnormals:
                assert_same(pick(x, 1), x[np.arange(12), places])
        for ufunc in (np.maximum, np.minimum, np.fmax, np.fmin):
            assert_levels_agree(partial(ufunc.reduce, x, 1))
            assert_levels_agree(partial(ufunc.accumulate, x, 1))
