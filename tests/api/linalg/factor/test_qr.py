import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import linalg

from support.matrices import (
    TYPES,
    assert_orthogonal,
    assert_reproduces,
    in_units,
    loss_of_orthogonality,
)

METHODS = ["householder", "givens", "cgs", "mgs", "cholesky"]


@pytest.mark.parametrize("mode", ["reduced", "complete", "r", "raw"])
@pytest.mark.parametrize("shape", [(9, 5), (5, 9), (6, 6), (2, 4, 3), (3, 0), (1, 1)])
def test_householder_in_float64_matches_numpy(shape, mode, rng):
    a = rng.standard_normal(shape)
    for ours, theirs in zip(linalg.qr(a, mode), np.linalg.qr(a, mode), strict=True):
        assert_allclose(ours, theirs, atol=1e-13, strict=True)
    if mode in ("reduced", "complete"):
        q, r = linalg.qr(a, mode, method="givens")
        assert_allclose(q @ r, a, atol=1e-13)
        assert_allclose(abs(r), abs(np.linalg.qr(a, mode).R), atol=1e-13, strict=True)


def test_pivoting_matches_scipy(rng):
    a = rng.standard_normal((12, 8))
    theirs = scipy.linalg.qr(a, mode="economic", pivoting=True)
    for x, y in zip(linalg.qr(a, pivoting=True), theirs, strict=True):
        assert_allclose(x, y, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", TYPES)
def test_backward_errors(dtype, method, rng):
    a = rng.standard_normal((60, 20)).astype(dtype)
    q, r = linalg.qr(a, method=method)
    assert_array_equal(r, np.triu(r))
    assert_reproduces(a, q, r, most=12)
    assert_orthogonal(q, most=40)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-12, 2.0**11])
def test_squares_beyond_the_range_do_no_harm(method, scale, rng):
    a = (rng.standard_normal((30, 8)) * scale).astype(lp.fp16)
    assert_reproduces(a, *linalg.qr(a, method=method), most=12)


@pytest.mark.parametrize(("dtype", "kappa"), [(lp.fp16, 25), (np.float32, 1e3), (np.float64, 1e6)])
def test_loss_of_orthogonality_ranks_as_theory_says(dtype, kappa):
    """About u for the orthogonal methods, kappa u for modified, and kappa**2 u for the others."""
    samples = [lp.gallery.randsvd((60, 20), kappa, rng=seed, dtype=dtype) for seed in range(5)]
    loss = {
        method: np.median([loss_of_orthogonality(linalg.qr(a, method=method).Q) for a in samples])
        for method in METHODS
    }
    assert (
        max(loss["householder"], loss["givens"]) < loss["mgs"] < min(loss["cgs"], loss["cholesky"])
    )
    assert in_units(max(loss["householder"], loss["givens"]), dtype) < 25
    assert 0.05 < in_units(loss["mgs"], dtype) / kappa < 5
    assert all(0.005 < in_units(loss[x], dtype) / kappa**2 < 5 for x in ("cgs", "cholesky"))


def test_rank_deficiency_and_bad_options():
    a = np.array([[1, 2], [0, 0], [0, 0]], lp.fp16)
    for options in ({}, {"pivoting": True}, {"method": "givens"}):
        assert linalg.qr(a, **options).R[1, 1] == 0
    for method, message in [
        ("mgs", "rank-deficient"),
        ("cgs", "column 1"),
        ("cholesky", "ill-cond"),
    ]:
        with pytest.raises(linalg.LinAlgError, match=message):
            linalg.qr(a, method=method)
    for matrix, options, message in [
        (a.T, {"method": "mgs"}, "at least as many rows"),
        (a, {"method": "cgs", "mode": "complete"}, "no mode='complete'"),
        (a, {"method": "givens", "pivoting": True}, "pivoting needs"),
        (a, {"method": "gram"}, "method must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            linalg.qr(matrix, **options)
