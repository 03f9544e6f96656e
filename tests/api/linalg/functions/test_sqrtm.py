import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import gallery, linalg

from support.matrices import LOW, TRIANGLE, assert_reproduces, double, in_units, size


def test_published_roots():
    root = [[1, -0.5, -1.5, -5.125], [0, 1, -2, -5.5], [0, 0, 1, -3], [0, 0, 0, 1]]
    assert_array_equal(linalg.sqrtm(TRIANGLE), root)
    assert_allclose(linalg.sqrtm([[33, 24], [48, 57]]), [[5, 2], [4, 7]], rtol=2e-15)


@pytest.mark.parametrize("dtype", [*LOW, np.float64])
def test_cayleys_formula(dtype, rng):
    for _ in range(5):
        a = (rng.standard_normal((2, 2)) + 4 * np.eye(2)).astype(dtype)
        root = np.sqrt(np.linalg.det(double(a)))
        true = (double(a) + root * np.eye(2)) / np.sqrt(np.trace(double(a)) + 2 * root)
        assert in_units(size(double(linalg.sqrtm(a)) - true) / size(true), dtype) < 10


def test_a_larger_matrix(rng):
    a = (rng.standard_normal((50, 50)) / 7 + 2 * np.eye(50)).astype(lp.fp16)
    x = linalg.sqrtm(a)
    assert_reproduces(a, x, x, most=60)


def test_negative_eigenvalues_give_the_twin_and_the_upper_side_of_the_cut():
    for zero in (0.0, -0.0):
        a = np.array([[complex(-4, zero), 0], [0, 9]], lp.complex_type(lp.fp16))
        for x in (linalg.sqrtm(a), linalg.sqrtm(a.real)):
            assert (x.dtype, x.tolist()) == (a.dtype, [[2j, 0], [0, 3]])


def test_a_singular_matrix_has_a_root_unless_zero_is_defective():
    projector = np.array([[0, 1, 0], [0, 1, 0], [0, 0, 0]], lp.bfloat16)
    assert_allclose(double(linalg.sqrtm(projector)), double(projector), atol=0.02)
    assert not linalg.sqrtm(np.zeros((3, 3), lp.fp16)).any()
    with pytest.raises(linalg.LinAlgError, match=r"no primary square root in fp16.*Jordan block"):
        linalg.sqrtm(gallery.jordan(3, 0, dtype=lp.fp16))


@pytest.mark.parametrize("scale", [2.0**-22, 2.0**10])
def test_the_ends_of_the_range(scale):
    a = (np.array([[33, 24], [48, 57]]) * scale).astype(lp.fp16)
    assert_allclose(double(linalg.sqrtm(a)), np.array([[5, 2], [4, 7]]) * scale**0.5, rtol=5e-3)
