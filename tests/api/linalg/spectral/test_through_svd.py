import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.matrices import (
    LOW,
    TYPES,
    assert_orthogonal,
    assert_reproduces,
    assert_working_precision,
    size,
    wide,
)


@pytest.mark.parametrize(
    ("m", "n", "rank"), [(9, 5, 5), (5, 9, 5), (6, 6, 6), (9, 7, 3), (3, 3, 0)]
)
def test_float64_matches_numpy_and_scipy(m, n, rank, rng):
    a = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    assert linalg.matrix_rank(a) == rank
    assert_allclose(linalg.pinv(a), np.linalg.pinv(a), atol=1e-11)
    assert_allclose(linalg.pinv(a, rtol=0.5), np.linalg.pinv(a, rtol=0.5), atol=1e-11)
    for b in (rng.standard_normal(m), rng.standard_normal((m, 2))):
        for ours, theirs in zip(linalg.lstsq(a, b), np.linalg.lstsq(a, b), strict=True):
            assert np.shape(ours) == np.shape(theirs)
            assert_allclose(ours, theirs, atol=1e-11)
    for side in ("left", "right") if rank == min(m, n) else ():
        for ours, theirs in zip(linalg.polar(a, side), scipy.linalg.polar(a, side), strict=True):
            assert_allclose(ours, theirs, atol=1e-11)


@pytest.mark.parametrize("dtype", TYPES)
def test_errors_follow_the_unit_roundoff(dtype, rng):
    a, b = (
        lp.gallery.randsvd((30, 10), 3, rng=rng, dtype=dtype),
        rng.standard_normal(30).astype(dtype),
    )
    u, p = linalg.polar(a)
    assert_reproduces(a, u, p, most=25)
    assert_orthogonal(u, most=40)
    assert_reproduces(a, a, linalg.pinv(a), a, most=25)
    x = linalg.lstsq(a, b)[0]
    assert x.dtype == dtype
    assert_working_precision(
        size(wide(a).T @ (wide(a) @ wide(x) - wide(b))) / size(b), dtype, most=10
    )


@pytest.mark.parametrize("dtype", LOW)
def test_the_default_cutoff_finds_the_rank_at_any_size(dtype, rng):
    for m, n, rank in [(6, 6, 2), (40, 30, 10), (200, 30, 30)]:
        a = lp.gallery.randsvd((m, rank), 4, rng=rng) @ lp.gallery.randsvd((rank, n), 1, rng=rng)
        assert linalg.matrix_rank(a.astype(dtype)) == rank


def cofactors(a):
    minors = [
        np.linalg.det(np.delete(np.delete(a, i, 0), j, 1)) * (-1) ** (i + j)
        for i, j in np.ndindex(a.shape)
    ]
    return np.reshape(minors, a.shape)


@pytest.mark.parametrize("dtype", [np.float64, lp.fp16, lp.bfloat16_sr])
@pytest.mark.parametrize(("n", "rank"), [(1, 0), (1, 1), (2, 1), (4, 4), (4, 3), (4, 2), (5, 5)])
def test_adjugate_of_singular_matrices_too(n, rank, dtype, rng):
    a = (rng.integers(-2, 3, (n, rank)) @ rng.integers(-1, 2, (rank, n))).astype(np.float64)
    result = linalg.adjugate(a.astype(dtype))
    bound = 40 * lp.info(dtype).unit_roundoff * np.linalg.norm(a, 2) ** (n - 1)
    assert result.dtype == dtype
    assert abs(result.astype(np.float64) - cofactors(a).T).max() <= bound


def test_adjugate_has_the_sign_of_the_cofactors(rng):
    for a in rng.standard_normal((10, 4, 4)):
        assert_allclose(linalg.adjugate(a), cofactors(a).T, atol=1e-12)
