import numpy as np
import pytest
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

MATRIX_ORDERS = [None, "fro", "nuc", 1, -1, 2, -2, np.inf, -np.inf]


@pytest.mark.parametrize("keepdims", [False, True])
def test_float64_matches_numpy(keepdims, rng):
    x = rng.standard_normal((3, 4, 5))
    cases = [(x, None, None), (x[0, 0, :0], None, None)]
    cases += [
        (v, order, axis)
        for order in (None, 0, 1, 2, 3, 0.5, -2, np.inf, -np.inf)
        for v, axis in [(x[0, 0], None), (x, 1)]
    ]
    cases += [
        (v, order, axis) for order in MATRIX_ORDERS for v, axis in [(x[0], None), (x, (2, 0))]
    ]
    for case in cases:
        assert_allclose(linalg.norm(*case, keepdims), np.linalg.norm(*case, keepdims), strict=True)


@pytest.mark.parametrize("dtype", [lp.fp16, lp.bfloat16_sr, lp.float8_e4m3fn, np.float64])
def test_no_needless_overflow_or_underflow(dtype):
    info = lp.info(dtype)
    for scale in (2.0 ** (info.emax - 2), info.smallest_subnormal):
        x = (np.array([3.0, -4]) * scale).astype(dtype)
        with np.errstate(all="raise"):
            result = linalg.norm(x)
        assert type(result) is dtype
        assert float(result) == pytest.approx(5 * scale, rel=info.eps, abs=0)
    assert float(linalg.norm(np.array([300, 300], lp.fp16), 4)) == pytest.approx(
        300 * 2**0.25, rel=2e-3
    )


def test_long_vectors_and_special_values():
    assert linalg.norm(np.ones(2**14, lp.bfloat16)) == 128
    assert linalg.norm(np.array([1, np.inf], lp.fp16)) == np.inf
    assert np.isnan(linalg.norm(np.array([1, np.nan], lp.fp16)))
    with pytest.warns(RuntimeWarning, match="overflow"):
        assert linalg.norm(np.full(4, 60000, lp.fp16)) == np.inf
    for x, order in [(np.ones(2), "fro"), (np.eye(2), 3), (np.ones((2, 2, 2)), 1)]:
        with pytest.raises(ValueError, match="ord"):
            linalg.norm(x, order)


@pytest.mark.parametrize("p", MATRIX_ORDERS)
def test_cond(p, rng):
    a = rng.standard_normal((2, 5, 5))
    assert_allclose(linalg.cond(a, p), np.linalg.cond(a, p))
    low = (lp.gallery.randsvd(8, 10, rng=rng) * 2.0**-10).astype(lp.fp16)
    assert float(linalg.cond(low, p)) == pytest.approx(
        np.linalg.cond(low.astype(float), p), rel=0.03
    )
    assert linalg.cond(np.diag([1, 0]).astype(lp.fp16), p) == (0 if p == -2 else np.inf)


def test_the_condition_number_of_a_triangle_far_beyond_the_precision(rng):
    for _ in range(20):
        a = (np.triu(rng.random((5, 5)), 1) + np.diag(rng.random(5) / 30)).astype(lp.bfloat16)
        assert float(linalg.cond(a)) == pytest.approx(np.linalg.cond(a.astype(float)), rel=0.2)


def test_a_condition_number_beyond_the_range_is_infinite():
    a = np.diag([1000, 0.001]).astype(lp.fp16)
    assert linalg.cond(a) == linalg.cond(a, 1) == np.inf
