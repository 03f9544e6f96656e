"""Published figures (Higham 2020; Higham and Pranesh 2019)."""

import math

import numpy as np
import pytest

import lowprec as lp


@pytest.mark.parametrize(
    ("dtype", "error"), [(lp.fp16, 2.4414e-4), (lp.tf32, 2.4414e-4), (lp.bfloat16, -1.9531e-3)]
)
def test_one_third(dtype, error):
    assert (1 / 3 - float(dtype(1 / 3))) * 3 == pytest.approx(error, rel=1e-4)
    assert dtype(1) / dtype(3) == dtype(1 / 3)


def test_70000():
    assert (float(lp.bfloat16(70000)), float(lp.tf32(70000))) == (70144, 70016)
    with pytest.warns(RuntimeWarning, match="overflow"):
        assert float(lp.fp16(70000)) == math.inf


@pytest.mark.parametrize(
    ("mode", "error"),
    [
        ("nearest_even", -2.4414e-5),
        ("down", -2.4414e-5),
        ("toward_zero", -2.4414e-5),
        ("up", 3.6621e-5),
    ],
)
def test_one_tenth(mode, error):
    assert float(lp.float_type("fp16", rounding=mode)(0.1)) - 0.1 == pytest.approx(error, rel=1e-4)


def test_neighbours_in_bfloat16():
    assert np.nextafter(lp.bfloat16(65536), np.array([0, np.inf], lp.bfloat16)).tolist() == [
        65280,
        66048,
    ]


@pytest.mark.parametrize(
    ("dtype", "total", "terms"),
    [
        (lp.fp16, 7.0859375, 513),
        (lp.bfloat16, 5.0625, 65),
        (lp.float_type(precision=5, emax=3), 3.5, 16),
        (lp.float_type("fp16", rounding="down"), 5.74609375, 257),
    ],
)
def test_harmonic_series_stagnates(dtype, total, terms):
    s, n = dtype(0), 1
    while s + dtype(1 / n) != s:
        s, n = s + dtype(1 / n), n + 1
    assert (float(s), n) == (total, terms)
    assert float((1 / np.arange(1, 2000)).astype(dtype).sum()) == total


def test_stochastic_sums_do_not_stagnate():
    ones = np.ones((10_000, 200), lp.bfloat16_sr)
    assert float(ones[:, 0].astype(lp.bfloat16).sum()) == 256
    sums = ones.sum(axis=0).astype(np.float64)
    assert abs(sums.mean() - 10_000) < 5 * sums.std() / math.sqrt(sums.size)


def backward_errors(dtype, x, y):
    x, y = x.astype(lp.fp16).astype(dtype), y.astype(lp.fp16).astype(dtype)
    exact = np.vecdot(x.astype(np.float64), y.astype(np.float64))
    return abs(np.vecdot(x, y).astype(np.float64) - exact) / exact


def test_inner_product(rng):
    nearest, stochastic, bound = {}, {}, {}
    for n in (100, 1000, 3000, 10_000, 100_000):
        x, y = rng.random((2, 20, n))
        nearest[n] = backward_errors(lp.fp16, x, y).mean()
        stochastic[n] = backward_errors(lp.fp16_sr, x, y).mean()
        bound[n] = math.sqrt(n) * 2**-11
    assert nearest[100] < bound[100]
    assert nearest[10_000] > bound[10_000]
    assert nearest[100_000] > 0.9
    assert all(stochastic[n] < bound[n] for n in bound)
    assert all(stochastic[n] < nearest[n] for n in bound if n > 1000)


def test_the_mean_of_stochastic_products_is_the_exact_product(rng):
    a, b = rng.random((2, 8, 300)).astype(lp.bfloat16_sr)
    runs = np.array([a @ b.T for _ in range(2000)]).astype(np.float64)
    exact = a.astype(np.float64) @ b.T.astype(np.float64)
    assert (abs(runs.mean(0) - exact) < 5 * runs.std(0) / math.sqrt(len(runs))).all()
