import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.matrices import TYPES, assert_solves, assert_working_precision


@pytest.mark.parametrize(
    "shapes", [[(6, 6), (6,)], [(6, 6), (2, 6, 3)], [(2, 1, 4, 4), (3, 4, 1)], [(0, 3, 3), (3,)]]
)
def test_float64_matches_numpy(shapes, rng):
    a, b = map(rng.standard_normal, shapes)
    assert_allclose(linalg.solve(a, b), np.linalg.solve(a, b), strict=True)
    for name in ("inv", "det", "slogdet"):
        assert_allclose(getattr(linalg, name)(a), getattr(np.linalg, name)(a), strict=True)


@pytest.mark.parametrize("dtype", TYPES)
def test_backward_errors(dtype, rng):
    a = lp.gallery.randsvd(30, 4, rng=rng, dtype=dtype)
    b, u, v = (rng.standard_normal((3, 30, 2)) / 10).astype(dtype)
    assert_solves(a, linalg.solve(a, b), b, most=10)
    assert_solves(a, linalg.inv(a), np.eye(30), most=10)
    assert_solves(a + u @ v.T, linalg.woodbury_solve(linalg.lu_factor(a), u, v, b), b, most=10)
    exact = np.linalg.det(2 * a.astype(np.float64))
    if dtype is not np.float64:
        assert_working_precision(abs(float(linalg.det(2 * a)) / exact - 1), dtype, most=60)


def test_only_a_determinant_beyond_the_range_overflows():
    assert linalg.det(np.diag([1024, 1024, 2**-10, 2**-10]).astype(lp.fp16)) == 1
    big = np.diag([1024, -1024]).astype(lp.fp16)
    with pytest.raises(linalg.LinAlgError, match="overflow"):
        linalg.det(big)
    assert linalg.slogdet(big) == (-1, lp.fp16(2 * np.log(1024)))


def test_the_inverse_of_the_hilbert_matrix():
    assert_allclose(linalg.inv(lp.gallery.hilbert(4))[0], [16, -120, 240, -140], rtol=1e-11)


def test_the_published_rank_one_update():
    t = np.array([[1.0, -1, -2, -3], [0, 1, -4, -5], [0, 0, 1, -6], [0, 0, 0, 1]])
    updated = linalg.woodbury_solve(linalg.lu_factor(t), [0, 0, 0, 1e-3], [1, 0, 0, 0], np.eye(4))
    assert linalg.norm(updated - linalg.inv(t)) == pytest.approx(2.258, abs=5e-4)


def test_singular_matrices_and_bad_factors():
    a = np.array([[1, 2], [2, 4]], lp.bfloat16)
    assert (linalg.det(a), linalg.slogdet(a)) == (0, (0, -np.inf))
    for call in (lambda: linalg.inv(a), lambda: linalg.solve(a, [1, 1])):
        with pytest.raises(linalg.LinAlgError, match="singular in bfloat16"):
            call()
    factors = linalg.lu_factor(np.eye(2))
    with pytest.raises(linalg.LinAlgError, match="updated matrix is singular"):
        linalg.woodbury_solve(factors, [1, 0], [-1, 0], [1, 1])
    for bad in (np.eye(2), (np.eye(2), [0, 2]), (np.eye(2), [0.0, 1.0])):
        with pytest.raises(ValueError, match="lu_factor returns"):
            linalg.lu_solve(bad, [1, 1])
    with pytest.raises(ValueError, match="b must have 2 rows"):
        linalg.solve(np.eye(2), [1, 2, 3])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "structure",
    ["gen", "sym", "her", "pos", "diagonal", "tridiagonal", "banded"]
    + [f"{side} triangular" for side in ("lower", "upper")],
)
def test_assume_a_reads_what_scipy_reads(structure, transposed, rng):
    a, b = rng.standard_normal((2, 5, 5)) + 9 * np.eye(5), rng.standard_normal((5, 2))
    for lower in (False, True):
        options = {"assume_a": structure, "transposed": transposed, "lower": lower}
        assert_allclose(linalg.solve(a, b, **options), scipy.linalg.solve(a, b, **options))


def test_assume_a_is_checked():
    with pytest.raises(linalg.LinAlgError, match="not positive definite"):
        linalg.solve([[1, 2], [2, 1]], [1, 1], assume_a="pos")
    with pytest.raises(ValueError, match="assume_a must be one of"):
        linalg.inv(np.eye(2), assume_a="sparse")
