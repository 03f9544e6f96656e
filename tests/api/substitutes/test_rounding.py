from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import assert_rate, assert_same
from support.samples import SMALL, all_pairs, hard_values

UP = lp.float_type("fp16", rounding="up")


@pytest.fixture(autouse=True)
def _patched():
    with lp.patch_numpy():
        yield


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("decimals", [-2, 0, 1, 3, 12, 13, 400])
@pytest.mark.parametrize("dtype", [lp.bfloat16, UP, lp.float8_e4m3fn, lp.fp32, lp.fp64])
def test_round_rounds_once(dtype, decimals, rng):
    x = hard_values(rng, dtype, 300)
    exact = [round(Fraction(v), decimals) or v * 0 if np.isfinite(v) else v for v in x.tolist()]
    result = np.round(x, decimals)
    assert result.dtype == dtype
    assert_same(result, oracle.rounded(dtype, exact))


def test_round_keeps_numpys_conventions():
    a = np.array([3, 6], lp.bfloat16)
    assert np.round(a, 3).tolist() == np.around(a, decimals=3).tolist() == [3, 6]
    assert type(np.round(a[0], 3)) is lp.bfloat16
    assert np.round(a, -1, out=a) is a
    assert a.tolist() == [0, 10]
    assert np.round(np.ma.array(a, mask=[1, 0]), 2).tolist() == [None, 10]
    assert np.round(a[:0], 20).dtype == lp.bfloat16
    tenths = np.round(np.full(20_000, 0.125, lp.bfloat16_sr), 1)
    assert_rate(tenths > 0.1, 0.1 * 2**11 % 1)


def test_a_median_does_not_overflow():
    median = np.median
    assert median(np.array([40000, 40000], lp.fp16)) == 40000
    assert np.nanmedian(np.array([1.5e308, np.nan, 1.5e308], lp.fp64)) == 1.5e308
    rows = np.array([[448, 448], [-448, -256], [2**-9, 2**-9], [1, 2]], lp.float8_e4m3fn)
    assert median(rows, axis=1, keepdims=True).tolist() == [[448], [-352], [2**-9], [1.5]]
    assert median(np.array([4, 4], lp.float4_e2m1fn)) == 4


@pytest.mark.parametrize("dtype", SMALL)
def test_the_median_of_two_is_their_mean_rounded_once(dtype):
    pairs = np.stack(all_pairs(dtype))
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    assert np.array_equal(np.median(pairs, axis=0), pairs.astype(float).mean(axis=0).astype(dtype))


def test_histogram_adds_weights_in_their_type(rng):
    ones = np.ones(1000, lp.bfloat16)
    assert np.histogram(ones, [0, 1, 2], weights=ones)[0].tolist() == [0, 256]
    a = rng.integers(0, 20, (10, 10)).astype(lp.fp16)
    for options in ({}, {"bins": 4, "range": (2, 10)}, {"bins": [1, 5, 19], "density": True}):
        ours, theirs = (np.histogram(x, weights=x, **options) for x in (a, a.astype(np.float16)))
        assert ours[0].dtype == lp.fp16
        np.testing.assert_allclose(ours[0].astype(float), theirs[0], rtol=2e-3)
