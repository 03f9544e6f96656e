"""Values travel in float64, and each line rounds its operands and operations."""

import math

import gmpy2
import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import lowprec as lp

from support.programs import run_in, run_plainly, run_stored

START = """
rng = np.random.default_rng(0)
a, b, m = rng.random(40), np.linspace(1, 2, 40), rng.random((4, 4))
k, s = np.arange(40), a[3]
"""
LINES = [
    "a + b * 0.1 - 1 / b",
    "a * k, k / 3, np.sin(k), s * s + 0.1, s * k[7], b ** 2.5, b // a, b % a",
    "np.exp(a), np.hypot(a, b), np.sqrt(s), np.maximum(a, 0.3), -a, abs(a)",
    "a.sum(), a.mean(), a.std(), np.cumsum(b), np.prod(b[:9]), np.add.reduce(a), sum(a)",
    "m @ m, a @ b, m.dot(m), np.einsum('ij,j', m, m[0]), np.outer(a, b), np.convolve(a, b)",
    "np.linalg.solve(m, m[0]), np.linalg.norm(a), np.linalg.det(m), scipy.linalg.expm(m)",
    "scipy.linalg.lu_solve(scipy.linalg.lu_factor(m), m[0])",
    "scipy.linalg.cho_solve(scipy.linalg.cho_factor(m @ m.T + np.eye(4)), m[0])",
    "np.fft.rfft(a), np.fft.ifft(a * 1j + b).real, scipy.fft.fft(a)",
    "np.polyval([0.1, 0.2, 0.3], a), np.interp(a + 1, b, a), np.percentile(a, 30), np.diff(a)",
    "np.where(a > 0.5, a, 0.1), np.r_[a, 0.1], np.array([0.1, 0.2]), np.full(2, 0.1)",
    "np.sum(a, dtype=float), np.angle(a + 1j), np.ma.array(a, mask=a > 0.5).sum()",
    "a; v = a[::2]; v += 0.1; v *= b[::2]; x = a",
    "a; a[1:] -= b[:-1] / 3; a[0] /= 7; x = a",
    "np.add(a, 0.1, out=b) is b, b",
    "np.multiply(a, a, b, where=a > 0.5) is b, b",
    "np.sum(m, 0, out=m[0].copy()), np.dot(m, m, out=np.empty((4, 4)))",
    "np.add.at(a, [0, 0, 5], 0.1), a",
    "np.poly1d([0.1, 0.2])(a), np.vectorize(lambda t: t * 0.5)(a)",
]


def results(run, *arguments, line):
    x = run(*arguments, f"{START}x = {line}", scipy=scipy)["x"]
    return [y for y in (x if isinstance(x, tuple) else [x]) if y is not None]


@pytest.mark.parametrize("dtype", [lp.fp16, lp.float_type("bfloat16", rounding="up")])
@pytest.mark.parametrize("line", LINES)
def test_one_type_for_all_lines_gives_the_values_of_a_run_in_that_type(line, dtype):
    kinds = [np.asarray(x).dtype for x in results(run_plainly, line=line)]
    actual, expected = results(run_stored, dtype, line=line), results(run_in, dtype, line=line)
    assert [np.asarray(x).dtype for x in actual] == kinds
    for x, y, kind in zip(actual, expected, kinds, strict=True):
        np.testing.assert_array_equal(x, np.asarray(y, kind))


@pytest.mark.parametrize("line", LINES)
def test_fp64_gives_pythons_very_bits(line):
    actual, expected = results(run_stored, lp.fp64, line=line), results(run_plainly, line=line)
    assert list(map(type, actual)) == list(map(type, expected))
    assert [np.asarray(x).tobytes() for x in actual] == [np.asarray(x).tobytes() for x in expected]


@pytest.mark.parametrize("dtype", [lp.fp64, lp.fp16])
@pytest.mark.parametrize("line", LINES)
def test_the_way_back_to_float64_is_no_escape(line, dtype):
    totals = run_stored(dtype, f"{START}x = {line}", scipy=scipy, strict=True)["report"].totals
    assert (totals["wide"], totals["uncounted"]) == (0, 0)


def test_arrays_stay_themselves_and_naming_float64_asks_for_nothing():
    source = """
        a = np.ones(3000, np.float64)
        same = np.asarray(a, float) is a, a.astype(float, copy=False) is a, a.reshape(-1).base is a
        x = a.astype(np.float64).sum(), np.dtype(float), np.finfo(float).eps, np.float64(0.1)
    """
    names = run_stored(lp.fp16, source)
    assert names["same"] == (True, True, True)
    assert names["x"] == (2048, np.float64, 2**-52, 0.1)


def test_counts_native_blocks_and_float32_are_left_alone():
    source = """
        step = np.float64(1e-3)
        x = [int(1.0 / 1e-3), int(1 / step), np.ones(3000, np.float32).sum()]
        with lp.native():
            a = np.ones(3000)
            x += [a.sum(), step * 3]
        x += [a.sum()]
    """
    assert run_stored(lp.fp16, source)["x"] == [1000, 1000, 3000, 3000, 0.003, 3000]


SIZES = st.floats(1e-30, 1e30) | st.integers(1, 10**6)


@given(SIZES, SIZES, st.sampled_from(["up", "down", "nearest_even"]), st.booleans())
def test_scalars_round_as_mpfr_does(p, q, rounding, is_numpys):
    modes = {"up": gmpy2.RoundUp, "down": gmpy2.RoundDown, "nearest_even": gmpy2.RoundToNearest}
    dtype = lp.float_type(precision=11, emax=1023, rounding=rounding)
    given = np.float64(p) if is_numpys else float(p)
    source = "x = [p + q, p - q, p * q, p / q, math.sqrt(p)]"
    actual = run_stored(dtype, source, p=given, q=q, math=math)["x"]
    with gmpy2.context(precision=11, round=modes[rounding]):
        p, q = gmpy2.mpfr(float(p)), gmpy2.mpfr(q)
        assert actual == [p + q, p - q, p * q, p / q, gmpy2.sqrt(p)]
    assert type(actual[0]) is type(given)


def test_fp64_lines_count_their_operations():
    source = "m = np.ones((10, 10)); m @ m; m + m; m.sum(); m[0, 0] * 2; s = 0.1; s * s"
    assert run_stored(lp.fp64, source)["report"].totals["operations"] == 2000 + 100 + 100 + 2
