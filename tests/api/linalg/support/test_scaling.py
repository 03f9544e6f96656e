"""No step leaves the range if the result is within it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.matrices import in_units, size, wide
from support.systems import measurable

TURN = np.array([[1, 1], [-1, 1]])
NARROW = [lp.fp16, lp.fp16_sr, lp.float_type("fp16", saturate=True), np.float16]


def assert_close(ours, true, most=8):
    assert in_units(size(wide(ours) - true) / size(true), ours) <= most


@pytest.mark.parametrize(
    ("x", "order", "true"),
    [
        (np.ones((512, 512), lp.fp16), None, 512),
        (np.ones(2000, lp.float8_e4m3fn), None, 2000**0.5),
        (np.ones(2**18, lp.fp16), 3, 64),
        (np.full(400, 2.0**-10, lp.fp16), 0.5, 400**2 / 1024),
        (np.r_[100, np.full(10**5, 0.25)].astype(lp.float8_e4m3fn), 2, (96**2 + 6250) ** 0.5),
        (np.full((100, 100), 600, lp.fp16), 2, 60_000),
    ],
)
def test_norms_of_many_entries(x, order, true):
    assert type(linalg.norm(x, order)) is x.dtype.type
    assert_close(linalg.norm(x, order), true, most=4)


@pytest.mark.parametrize("dtype", NARROW)
def test_singular_values_beyond_the_range(dtype):
    a = np.full((100, 100), 1000, dtype)
    assert linalg.matrix_rank(a) == 1
    assert_close(linalg.polar(a)[1], np.full((100, 100), 1000), most=40)
    assert_close(linalg.cond((5e4 * TURN).astype(dtype)), 1)
    with pytest.warns(RuntimeWarning, match="overflow"):
        assert_close(linalg.lstsq(a, a[0])[0], np.full(100, 0.01), most=40)
    with pytest.raises(linalg.LinAlgError, match="overflow"):
        linalg.svd(a)


@pytest.mark.parametrize("dtype", measurable(*NARROW, lp.bfloat16, np.float64))
def test_pivots_beyond_the_range(dtype):
    top = 1.25 * 2.0 ** lp.info(dtype).emax
    a = (top * TURN).astype(dtype)
    sign, logarithm = linalg.slogdet(a)
    assert sign == 1
    assert_close(logarithm, 2 * np.log(top) + np.log(2), most=4)
    assert linalg.solve(a, a[:, 1]).tolist() == [0, 1]
    assert_close(linalg.adjugate(a) / 4, top / 4 * TURN.T)
    assert_close(linalg.cond(a, 1), 2)
    with pytest.raises(linalg.LinAlgError, match="overflow"):
        linalg.lu(a)


def test_the_logarithm_of_a_determinant_of_3e9():
    assert linalg.slogdet((4e4 * TURN).astype(lp.fp16)) == (1, lp.fp16(21.89))


@pytest.mark.parametrize("dtype", NARROW)
def test_terms_of_a_substitution_beyond_the_range(dtype):
    a, b = np.array([[1000, 1000], [1000, 1010]], dtype), np.array([0, 1000], dtype)
    factors, triangle = linalg.lu_factor(a), np.array([[1000, 1000], [0, 10]], dtype)
    for x in (
        linalg.solve(a, b),
        linalg.lu_solve(factors, b),
        linalg.solve_triangular(triangle, b),
        linalg.woodbury_solve(factors, 0 * b, 0 * b, b),
        linalg.refine(a, b).x,
        linalg.refine(a, b, method="gmres").x,
    ):
        assert_close(x, np.array([-100, 100]), most=200 if dtype is lp.fp16_sr else 2)


def test_multipliers_and_updates_under_the_range():
    assert_close(linalg.det(np.array([[2**15, 2**15], [2**-11, 2**-10]], lp.fp16)), 16)
    a = np.array([[7, 3, 1], [3, 5, 2], [1, 2, 6]])
    tiny = (a * 2.0**-24).astype(lp.fp16)
    assert_close(linalg.solve(tiny, tiny.sum(1)), np.ones(3))
    assert_close(linalg.cholesky(tiny), np.linalg.cholesky(a) * 2.0**-12)
    assert_close(linalg.slogdet(tiny).logabsdet, np.linalg.slogdet(a * 2.0**-24).logabsdet)


def test_an_indefinite_matrix_is_no_overflow():
    with pytest.raises(linalg.LinAlgError, match="not positive definite"):
        linalg.cholesky(np.array([[1e-3, 6e4], [6e4, 1]], lp.fp16))


def test_the_exponential_passes_over_a_hump():
    a = np.eye(3, k=1) * 2**14 - 12 * np.eye(3)
    true = np.exp(-12) * (np.eye(3) + np.eye(3, k=1) * 2**14 + np.eye(3, k=2) * 2**27)
    assert_allclose(linalg.expm(a.astype(lp.fp16))[0, 1:].astype(float), true[0, 1:], rtol=0.01)
