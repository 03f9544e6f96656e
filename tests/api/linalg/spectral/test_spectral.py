"""svd and eigh, and the iteration that they share."""

import contextlib

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg
from lowprec.linalg._spectral import deflation

from support.matrices import TYPES, assert_orthogonal, assert_reproduces, in_units, size, wide


def mirrored(a):
    return np.where(np.tri(len(a), dtype=bool), a, a.T)


def difficult(rng, n=12):
    yield from (np.zeros((n, n)), np.eye(n), np.ones((n, n)), np.eye(n, k=1), np.eye(n)[::-1])
    yield from (lp.gallery.hilbert(n), lp.gallery.kahan(n), lp.gallery.orthogonal(n, rng=rng))
    yield np.diag(abs(np.arange(n) - n // 2)) + np.eye(n, k=-1)
    yield np.eye(n) + rng.standard_normal((n, n)) * 2.0**-9
    yield rng.standard_normal((n, 3)) @ rng.standard_normal((3, n))
    yield rng.standard_normal((n, n)) * 4.0 ** -np.arange(n)
    yield rng.standard_normal((n, n)) * 4000
    yield rng.standard_normal((n, n)) * 2.0**-13


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("shape", [(9, 5), (5, 9), (2, 6, 6), (1, 3), (2, 2), (0, 2)])
def test_svd_in_float64_matches_numpy(shape, full, rng):
    a = rng.standard_normal(shape)
    ours, theirs = linalg.svd(a, full), np.linalg.svd(a, full)
    assert [x.shape for x in ours] == [x.shape for x in theirs]
    assert_allclose(ours.S, theirs.S)
    assert_allclose(linalg.svd(a, compute_uv=False), theirs.S)
    k = min(shape[-2:])
    assert_allclose(ours.U[..., :k] * ours.S[..., None, :] @ ours.Vh[..., :k, :], a, atol=1e-13)
    assert_allclose(ours.U.mT @ ours.U, theirs.U.mT @ theirs.U, atol=1e-13)


@pytest.mark.parametrize("triangle", "LU")
@pytest.mark.parametrize("shape", [(20, 20), (3, 2, 2), (1, 1), (0, 0)])
def test_eigh_in_float64_matches_numpy(shape, triangle, rng):
    a = rng.standard_normal(shape)
    ours, theirs = linalg.eigh(a, triangle), np.linalg.eigh(a, triangle)
    assert_allclose(ours.eigenvalues, theirs.eigenvalues)
    assert_allclose(linalg.eigvalsh(a, triangle), theirs.eigenvalues)
    assert_allclose(abs(ours.eigenvectors), abs(theirs.eigenvectors), atol=1e-11)


@pytest.mark.parametrize("dtype", TYPES)
def test_backward_errors(dtype, rng):
    a = rng.standard_normal((40, 25)).astype(dtype)
    u, s, vh = linalg.svd(a, full_matrices=False)
    assert_reproduces(a, u, s, vh, most=35)
    a = mirrored(a[:25])
    w, v = linalg.eigh(a)
    assert_reproduces(a, v, w, v.T, most=35)
    for q in (u, vh, v):
        assert_orthogonal(q, most=60)


@pytest.mark.parametrize("dtype", TYPES)
def test_difficult_matrices(dtype, rng):
    most = 300 if lp.info(dtype).rounding in ("up", "toward_zero") else 40
    for matrix in difficult(rng):
        with np.errstate(under="ignore"):
            a = matrix.astype(dtype)
        u, s, vh = map(wide, linalg.svd(a))
        w, v = map(wide, linalg.eigh(a))
        assert (np.diff(s) <= 0).all()
        assert in_units(size(u * s @ vh - wide(a)), dtype) <= most * size(a)
        assert in_units(size(v * w @ v.T - wide(mirrored(a))), dtype) <= most * size(mirrored(a))
        assert all(in_units(abs(q.T @ q - np.eye(len(q))).max(), dtype) < most for q in (u, vh, v))


@pytest.mark.parametrize(
    "dtype",
    [lp.float8_e4m3fn, lp.float8_e5m2_sr, lp.float4_e2m1fn]
    + [lp.float_type("float8_e5m2", rounding=x) for x in ("away_from_zero", "stochastic_equal")],
)
@pytest.mark.filterwarnings("ignore::lowprec.linalg.LinAlgWarning")
def test_hopeless_precisions_end_with_a_result_or_an_error(dtype, rng):
    finished = 0
    for n in (1, 2, 5, 12):
        for function in (linalg.svd, linalg.eigh):
            with contextlib.suppress(linalg.LinAlgError):
                result = function(rng.standard_normal((n, n)).astype(dtype))
                assert all(np.isfinite(x).all() for x in result)
                finished += 1
    assert finished >= 2


def test_an_iteration_that_runs_out_says_so(monkeypatch, rng):
    monkeypatch.setattr(deflation, "SWEEPS_PER_VALUE", 1)
    for function in (linalg.svd, linalg.eigh):
        with pytest.raises(linalg.LinAlgError, match="did not converge in fp64"):
            function(rng.standard_normal((9, 9)))


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.bfloat16_sr])
def test_small_singular_values_keep_their_digits(dtype, rng):
    corner = np.array([[1e-3, 1], [0, 1]])
    for a in (corner, corner.T, corner[::-1], corner[:, ::-1], corner[::-1, ::-1].T):
        assert float(linalg.cond(a.astype(dtype))) == pytest.approx(2000, rel=0.03)
    for _ in range(10):
        grades = rng.permutation(8.0 ** -np.arange(5))
        core = lp.gallery.randsvd(5, 2, rng=rng)
        for a in (core * grades, core * grades[:, None], np.diag(grades) + np.eye(5, k=1) / 64):
            a = (a * 1024).astype(dtype)
            errors = linalg.svd(a, compute_uv=False) / scipy.linalg.svdvals(a.astype(float)) - 1
            assert in_units(abs(errors).max(), dtype) < 25


def test_small_eigenvalues_of_a_graded_matrix_keep_their_digits(rng):
    for _ in range(10):
        grades = rng.permutation(8.0 ** -np.arange(5))
        a = mirrored((0.3 + 0.7 * np.eye(5)) * grades * grades[:, None]).astype(lp.bfloat16)
        errors = linalg.eigvalsh(a) / np.linalg.eigvalsh(a.astype(float)) - 1
        assert in_units(abs(errors).max(), a) < 25


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_generalised_problems_and_subsets_match_scipy(kind, rng):
    a, x = rng.standard_normal((2, 6, 6))
    for subset in ({}, {"subset_by_index": [1, 3]}, {"subset_by_value": [0, np.inf]}):
        options = {"b": x @ x.T + np.eye(6), "type": kind, "lower": False, **subset}
        ours, theirs = linalg.eigh(a, **options), scipy.linalg.eigh(a, **options)
        assert_allclose(linalg.eigvalsh(a, **options), theirs[0])
        assert_allclose(abs(ours.eigenvectors), abs(theirs[1]), atol=1e-11)
