"""Substitutes take what the real functions take, and give it in the same form."""

import warnings

import numpy as np
import pytest
import scipy.fft
import scipy.linalg

import lowprec as lp

from support.programs import run_in, run_plainly


def outcome(run, *arguments, source):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = run(
                *arguments,
                f"m = np.array([[4., 1], [1, 2]]); o = np.zeros(2)\nx = {source}",
                scipy=scipy,
            )["x"]
        except Exception as error:
            result = type(error), str(error)
    return result, [(x.category, x.filename) for x in caught]


def assert_alike(actual, expected, dtype):
    if isinstance(expected, tuple | list):
        assert type(actual) is type(expected)
        for pair in zip(actual, expected, strict=True):
            assert_alike(*pair, dtype)
    elif isinstance(expected, np.ndarray | np.generic) and expected.dtype.kind in "fc":
        assert actual.dtype == (dtype if expected.dtype.kind == "f" else lp.complex_type(dtype))
        assert type(actual) is type(expected) or isinstance(expected, np.generic)
        assert np.array_equal(np.ma.getmaskarray(actual), np.ma.getmaskarray(expected))
        close = 16 * lp.info(dtype).eps
        np.testing.assert_allclose(
            np.asarray(actual, expected.dtype), expected, close, close, strict=True
        )
    else:
        np.testing.assert_equal(actual, expected)


@pytest.mark.parametrize("dtype", [lp.fp64, lp.bfloat16])
@pytest.mark.parametrize(
    "source",
    [
        "np.percentile(m, 50, axis=1, out=o) is o, o",
        "np.quantile(m, 0.5, 1, o, True) is o, o",
        "np.dot(m, m[0], o) is o, np.median(m, 0, o) is o, np.round(m[0] / 3, 1, out=o)",
        "np.linalg.inv(np.matrix([[1., 1], [0, 1]])) ** 2",
        "np.linalg.svd(np.matrix(m))[1], np.linalg.qr(m).R ** 2, np.linalg.slogdet(m)",
        "np.genfromtxt(['1,2', '3,4'], delimiter=',', converters={1: float})",
        "np.interp(.5, [0, 1], [-np.inf, 0]), np.quantile([1., np.inf], 0)",
        "np.real_if_close(m + 0.5j), np.real_if_close(m + 0j)",
        "np.sort(np.poly1d([1., -3, 2]).r)",
        "np.dot(np.ma.array(m[0], mask=[0, 1]), m[1]), np.dot(np.ma.array(m), m[1])",
        "scipy.fft.fftn(m, axes=0), scipy.fft.irfft2(m[:, :1])",
        "scipy.linalg.expm(2.0)",
        "scipy.linalg.lu_factor(np.ones((2, 2)))",
        "np.linalg.inv(m * np.nan)",
        "np.linalg.inv(np.ones((2, 2)))",
        "np.linalg.solve(m, np.ones(3))",
        "np.dot(m, np.ones(3))",
        "np.percentile(m, 101)",
        "np.polyfit([1., 1, 1], [1., 1, 1], 1).shape",
        "scipy.linalg.cholesky(-m)",
        "np.matrix(m) ** -2",
        "np.einsum('ij,jk', m, m, order='F').flags.f_contiguous",
        "np.unwrap([0, 9], period=10), np.unwrap([0, 6])",
        "np.median(m[:0], 0), np.nanpercentile(m[:0], 50, 0)",
        "scipy.linalg.coshm(m[:0, :0])",
        "scipy.linalg.solve_sylvester(m, m, m.astype('c8')).dtype.name",
        "np.genfromtxt(['1;2'], float, delimiter=';', converters={0: str}).dtype.names",
    ],
)
def test_results_errors_and_warnings_are_the_real_functions(source, dtype):
    (actual, warned), (expected, wanted) = (
        outcome(run_in, dtype, source=source),
        outcome(run_plainly, source=source),
    )
    assert_alike(actual, expected, dtype)
    assert [x for x in warned if x[0] is not lp.linalg.LinAlgWarning] == wanted


def test_in_float64_signs_and_order_are_lapacks(rng):
    a = rng.normal(size=(6, 6))
    source = "x = np.linalg.eigh(a + a.T), np.linalg.svd(a), np.linalg.eig(a), np.roots(a[0])"
    for actual, expected in zip(
        run_in(lp.fp64, source, a=a)["x"], run_plainly(source, a=a)["x"], strict=True
    ):
        for x, y in zip(actual, expected, strict=True):
            np.testing.assert_allclose(np.asarray(x, complex), y, atol=1e-11)


def test_what_fails_for_want_of_precision_is_not_done_wide_instead():
    with pytest.raises(np.linalg.LinAlgError, match="bfloat16"):
        run_in(lp.bfloat16, "np.linalg.inv(np.array([[255, 254], [254, 253.]]))")


def test_a_fit_that_stays_in_range_reports_no_overflow():
    source = "x = np.linspace(0, 100, 25_000); np.polyfit(x, np.sin(x / 30), 5)"
    with lp.watch() as report, warnings.catch_warnings(action="ignore"):
        run_in(lp.fp32, source)
    assert report.totals["overflowed"] == report.totals["invalid"] == 0


@pytest.mark.parametrize(
    "source",
    [
        "np.round(np.array([6.35, 2.675]), 1).tolist()",
        "repr([m, m[0, 0], m[0] * 1j, m[0, 0] * 1j, np.poly1d(m[0])]), str(m[0, 0] * 1e15)",
        "m.dtype.char == 'd', m.dtype.char in 'fF', (m * 1j).dtype.char in 'fdD'",
        "type(m[0, 0]) is np.float64, type(m[0, 0]) == float, m.dtype is np.float64",
        "np.testing.assert_equal(m.dtype, np.float64), float.hex(m[0, 0])",
        "np.ones(1, 'f8').dtype == lp.fp64",
    ],
)
def test_in_float64_a_program_cannot_tell(source):
    assert outcome(run_in, lp.fp64, source=source) == outcome(run_plainly, source=source)
    assert "lowprec.fp64" in repr(np.ones(1, lp.fp64)) + repr(lp.fp64(1))
