import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import gallery, linalg

from support.matrices import TRIANGLE, double


def test_published_logarithms():
    true = [[0, -1, -4, -19.5], [0, 0, -4, -17], [0, 0, 0, -6], [0, 0, 0, 0]]
    assert_allclose(linalg.logm(TRIANGLE), true, rtol=1e-15)
    assert linalg.logm([[2, 1], [0, 2 + 1e-10]])[0, 1] == pytest.approx(0.4999999999875, abs=2e-16)


@pytest.mark.parametrize("t", [0, 0.5, 3])
def test_nonprimary_logarithms_of_the_identity(t):
    logarithm = 2j * np.pi * np.array([[1, -2 * t, 2 * t**2], [0, -1, -t], [0, 0, 0]])
    assert_allclose(linalg.expm(logarithm), np.eye(3), atol=1e-13)


@pytest.mark.parametrize(
    ("first", "second"),
    [(3, 3.015625), (1, 1), (2.0**-20, 2.0**20), (-1 + 0.25j, -1 - 0.25j), (1j, 0.0078125 + 1j)],
)
def test_the_superdiagonal_loses_nothing(first, second):
    dtype = lp.complex_type(lp.bfloat16) if isinstance(first, complex) else lp.bfloat16
    t = np.array([[first, 1, 0], [0, second, 0], [0, 0, 5]], dtype)
    for x, f, slope in [
        (linalg.logm(t), np.log, 1),
        (linalg.fractional_matrix_power(t, 0.3), lambda z: z**0.3, 0.3),
    ]:
        true = (f(second) - f(first)) / (second - first) if first != second else slope
        assert_allclose(double(x)[0, 1], true, rtol=3 * 2.0**-7)


def test_the_number_of_roots_and_the_degree_suit_the_type():
    counts = []
    for dtype in (lp.bfloat16, lp.fp32, lp.fp64):
        with lp.watch() as report:
            linalg.logm(TRIANGLE.astype(dtype))
        counts.append(report.totals["operations"])
    assert counts[0] < counts[1] < counts[2]


def test_a_singular_matrix_has_no_logarithm_or_negative_power():
    a = np.array([[1, 1], [0, 0]], lp.fp16)
    with pytest.raises(linalg.LinAlgError, match="no logarithm: it is singular in fp16"):
        linalg.logm(a)
    with pytest.raises(linalg.LinAlgError, match="no negative power: it is singular"):
        linalg.fractional_matrix_power(a, -0.5)
    assert_array_equal(linalg.fractional_matrix_power(a, 0.5), a)
    with pytest.warns(linalg.LinAlgWarning, match="infinite at an eigenvalue"):
        linalg.logm(np.arange(1, 10).reshape(3, 3))


def test_whole_powers_are_products():
    a = gallery.grcar(5, dtype=lp.bfloat16)
    for p in (0, 1, 5.0):
        true = np.linalg.matrix_power(double(a), int(p))
        assert_array_equal(linalg.fractional_matrix_power(a, p), true.astype(a.dtype), strict=True)
    assert_allclose(linalg.fractional_matrix_power(TRIANGLE, -2) @ TRIANGLE @ TRIANGLE, np.eye(4))


@pytest.mark.parametrize("t", [1j, np.inf, "2", None])
def test_the_exponent_must_be_real_and_finite(t):
    with pytest.raises(ValueError, match="t must be a finite real number"):
        linalg.fractional_matrix_power(TRIANGLE, t)
