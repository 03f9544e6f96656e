import math

import ml_dtypes
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import linalg

from support.checks import assert_same
from support.matrices import TYPES, assert_reproduces, assert_solves

PIVOTINGS = ["none", "partial", "rook", "complete"]


def textbook(a):
    a = a.copy()
    for k in range(min(a.shape)):
        pivot = k + np.argmax(abs(a[k:, k]))
        a[[k, pivot]] = a[[pivot, k]]
        a[k + 1 :, k] /= a[k, k]
        a[k + 1 :, k + 1 :] -= np.outer(a[k + 1 :, k], a[k, k + 1 :])
    return a


@pytest.mark.parametrize("shape", [(100, 100), (70, 45), (45, 70), (1, 1)])
@pytest.mark.parametrize(
    ("dtype", "peer"),
    [(lp.bfloat16, ml_dtypes.bfloat16), (lp.fp16, np.float16)]
    + [(x, x) for x in (np.float16, np.float32, np.float64)]
    + [(lp.float_type("fp16", rounding=mode),) * 2 for mode in ("up", "down", "odd")],
)
def test_partial_pivoting_gives_the_textbooks_bits(dtype, peer, shape, rng):
    a = rng.standard_normal(shape).astype(dtype)
    _, lower, upper = linalg.lu(a)
    expected = textbook(a.view(peer)).astype(np.float64)
    assert_same(np.tril(lower, -1), np.tril(expected, -1)[:, : min(shape)])
    assert_same(upper, np.triu(expected)[: min(shape)])


@pytest.mark.parametrize("pivoting", PIVOTINGS)
@pytest.mark.parametrize("dtype", TYPES)
def test_backward_errors(dtype, pivoting, rng):
    a = (rng.standard_normal((40, 40)) + 14 * np.eye(40) * (pivoting == "none")).astype(dtype)
    b = rng.standard_normal((40, 3)).astype(dtype)
    assert_reproduces(a, *linalg.lu(a, pivoting=pivoting), most=12)
    factors = linalg.lu_factor(a, pivoting=pivoting)
    assert_solves(a, linalg.lu_solve(factors, b), b, most=10)
    assert_solves(a.T, linalg.lu_solve(factors, b[:, 0], trans=1), b[:, 0], most=10)


@pytest.mark.parametrize("shape", [(50, 50), (7, 4), (4, 7), (2, 3, 3)])
def test_float64_matches_scipy(shape, rng):
    a = rng.standard_normal(shape)
    for options in ({}, {"permute_l": True}, {"p_indices": True}):
        for ours, theirs in zip(
            linalg.lu(a, **options), scipy.linalg.lu(a, **options), strict=True
        ):
            assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("shape", [(7, 4), (4, 7), (40, 35)])
def test_rectangular_factors_match_scipy(shape, rng):
    a = rng.standard_normal(shape)
    for ours, theirs in zip(linalg.lu_factor(a), scipy.linalg.lu_factor(a), strict=True):
        assert_allclose(ours, theirs, atol=1e-12, strict=True)


def test_factors_pass_to_and_from_scipy(rng):
    a, b = rng.standard_normal((9, 9)), rng.standard_normal(9)
    assert_allclose(a @ scipy.linalg.lu_solve(linalg.lu_factor(a), b), b)
    assert_allclose(a @ linalg.lu_solve(scipy.linalg.lu_factor(a), b), b)


@pytest.mark.parametrize("pivoting", ["rook", "complete"])
def test_pivots_dominate_their_rows_and_columns(pivoting, rng):
    a = rng.standard_normal((12, 17))
    p, lower, upper, q = linalg.lu(a, p_indices=True, pivoting=pivoting)
    assert_allclose((lower @ upper)[p][:, q], a)
    assert abs(lower).max() == 1
    assert_array_equal(abs(upper).max(1), abs(upper.diagonal()))
    assert pivoting == "rook" or abs(upper[0, 0]) == abs(a).max()


def wilkinson(n):
    a = np.eye(n) - np.tri(n, k=-1)
    a[:, -1] = 1
    return a


def test_growth_on_wilkinsons_matrix():
    assert linalg.growth_factor(wilkinson(40).astype(lp.bfloat16)) == 2**39
    assert linalg.growth_factor(wilkinson(40).astype(lp.fp16), pivoting="complete") == 2
    # The 10 that elimination passes through is in neither the matrix nor its factors.
    assert linalg.growth_factor([[1, 0, 5], [0, 1, 5], [-1, 1, 5]], pivoting=None) == 2


@pytest.mark.parametrize("pivoting", PIVOTINGS[1:])
def test_growth_on_randsvd_matrices(pivoting):
    for dtype in (np.float64, lp.fp16):
        a = lp.gallery.randsvd(200, 100, mode=2, rng=1, dtype=dtype)
        assert linalg.growth_factor(a, pivoting=pivoting) > 200 / (4 * math.log(200))


@pytest.mark.parametrize(
    "dtype", [lp.fp16, lp.float_type("fp16", saturate=True), lp.float_type("fp16", rounding="down")]
)
def test_overflow_is_an_error_even_where_it_leaves_no_infinity(dtype):
    for function in (linalg.lu, linalg.lu_factor, linalg.growth_factor, linalg.inv):
        with pytest.raises(linalg.LinAlgError, match=r"fp16.*overflow.*Scale the input"):
            function(wilkinson(40).astype(dtype))


def test_singular_matrices():
    a = np.array([[0, 1, 2], [0, 2, 4], [0, 1, 1]], lp.fp16)
    p, lower, upper = linalg.lu(a)
    assert_array_equal(p @ lower @ upper, a)
    with pytest.raises(linalg.LinAlgError, match="singular in fp16"):
        linalg.lu_factor(a)
    with pytest.raises(linalg.LinAlgError, match=r"pivot is zero.*pivoting='partial'"):
        linalg.lu(np.array([[0, 1], [1, 0]], lp.fp16), pivoting="none")
    with pytest.raises(ValueError, match="pivoting must be one of"):
        linalg.lu(a, pivoting="full")
