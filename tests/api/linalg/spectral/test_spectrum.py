import numpy as np
import pytest
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import gallery, linalg

from support.matrices import (
    COMPLEX,
    LOW,
    NORMAL,
    TRIANGLE,
    assert_working_precision,
    double,
    drawn,
    size,
    wide,
)


def test_the_published_departures_from_normality():
    departure = linalg.departure_from_normality(TRIANGLE)
    assert departure == pytest.approx(91**0.5, rel=1e-15)
    commutator = size(TRIANGLE.T @ TRIANGLE - TRIANGLE @ TRIANGLE.T)
    bounds = commutator / (4 * linalg.norm(TRIANGLE, 2)), (5 * commutator**2) ** 0.25
    assert bounds[0] < departure < bounds[1]
    assert_allclose(bounds, [3.04324, 15.51742], atol=5e-6)
    assert linalg.departure_from_normality(NORMAL) < 2e-14


@pytest.mark.parametrize("dtype", LOW + COMPLEX)
def test_departure_is_what_the_eigenvalues_leave_of_the_norm(dtype, rng):
    a = drawn(rng, (8, 8), dtype).astype(dtype)
    departure = linalg.departure_from_normality(a)
    assert departure.dtype == a.real.dtype
    true = np.sqrt(size(a) ** 2 - size(np.linalg.eigvals(double(a))) ** 2)
    assert float(departure) == pytest.approx(true, rel=10 * lp.info(dtype).eps)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, np.float64])
@pytest.mark.parametrize("points", [7, 8])
def test_the_field_of_values_of_a_jordan_block_is_a_disc(points, dtype):
    boundary = linalg.field_of_values(gallery.jordan(4, 1, dtype=dtype), points)
    assert boundary.real.dtype == dtype
    circle = 1 + np.cos(np.pi / 5) * np.exp(2j * np.pi * np.arange(points) / points)
    assert_working_precision(abs(double(boundary) - circle).max(), dtype, 25)


def test_that_of_a_normal_matrix_has_the_eigenvalues_as_corners():
    corners = linalg.field_of_values(NORMAL, 9)
    assert set(corners[1:].round(10).tolist()) == {2 - 8j, 2 + 8j, 4 - 10j, 4 + 10j}


def test_the_published_characteristic_polynomial():
    assert linalg.charpoly(TRIANGLE).tolist() == [1, -4, 6, -4, 1]
    assert linalg.charpoly(np.eye(0)).tolist() == [1]


@pytest.mark.parametrize("dtype", [*LOW, np.float64, *COMPLEX])
def test_the_cayley_hamilton_theorem(dtype, rng):
    a = drawn(rng, (5, 5), dtype).astype(dtype)
    coefficients = linalg.charpoly(a)
    assert coefficients.dtype == dtype
    terms = [c * np.linalg.matrix_power(wide(a), k) for k, c in enumerate(wide(coefficients)[::-1])]
    assert_working_precision(size(sum(terms)) / sum(map(size, terms)), dtype, 10)
