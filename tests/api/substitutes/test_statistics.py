"""The substitutes that `lowprec run` uses mean what NumPy's and SciPy's functions do."""

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp

from support.programs import run_in, run_plainly

CALLS = [
    *("cov(m)", "cov(v)", "cov(v, w, bias=True)", "cov(m, m, False, ddof=2)", "corrcoef(v, w)"),
    *("cov(m, fweights=k)", "cov(m, aweights=w)", "cov(m, fweights=k, aweights=w, ddof=2)"),
    *("corrcoef(m, rowvar=False)", "corrcoef(v)", "bincount(k, v, 9)", "vander(v, 3)"),
    *("vander(v, increasing=True)", "polyfit(v, w, 2)", "polyfit(v, m.T, 1, w=w)"),
    *("interp(m, np.sort(v), w)", "interp([-9, 9, np.nan, v.min(), v.max()], np.sort(v), w, 5, 6)"),
    *("interp(m * 9, v, w, period=2)", "interp(0.5, [0], [3])", "percentile(m, [[10], [55]], 1)"),
    *("quantile(v, 0.3)", "nanquantile(m, [0.2], axis=0, keepdims=True, method='lower')"),
    *("inner(m, m)", "inner(v, w)", "inner(2, v)", "vdot(m, m.T)", "tensordot(m, m)"),
    *("tensordot(m, v, 0)", "tensordot(m[None], m[..., None], ([2, 1], [1, 0]))"),
]
LINEAR_ALGEBRA = [
    *("solve(np.triu(s), v, assume_a='pos')", "solve(m[:, :4], v[:4], transposed=True)"),
    *("solve(s, v, assume_a='lower triangular')", "solve(s, v, assume_a='tridiagonal')"),
    *("cho_solve(scipy.linalg.cho_factor(s), v)", "cho_solve(scipy.linalg.cho_factor(s, True), s)"),
    *("cholesky(s, lower=True)", "lu_solve(scipy.linalg.lu_factor(s), v)", "lu(m)", "det(s)"),
    *("qr(m.T)", "qr(m.T, mode='economic', pivoting=True)", "qr(m.T, mode='r')", "svdvals(m)"),
    *("eigh(s, eigvals_only=True)", "eigvalsh(np.triu(s), lower=False)", "lstsq(m.T, v)"),
    *("pinv(m)", "norm(m, 1)", "inv(s)", "polar(s)", "solve_triangular(s, v)"),
]


@pytest.mark.parametrize(
    "call", [f"np.{x}" for x in CALLS] + [f"scipy.linalg.{x}" for x in LINEAR_ALGEBRA]
)
def test_results_are_float64s_to_the_working_precision(call, rng):
    m, v, w = rng.standard_normal((4, 6)), rng.standard_normal(6), rng.random(6)
    wide = {"m": m, "v": v, "w": w, "s": m.T @ m + np.eye(6)}
    names = {"scipy": scipy, "k": np.array([1, 2, 1, 3, 1, 2])}
    expected = run_plainly(f"x = {call}", **wide, **names)["x"]
    narrow = {name: x.astype(lp.fp32) for name, x in wide.items()}
    with lp.strict():
        actual = run_in(lp.fp32, f"x = {call}", **narrow, **names)["x"]
    pairs = (
        zip(actual, expected, strict=True) if isinstance(expected, tuple) else [(actual, expected)]
    )
    for ours, theirs in pairs:
        assert np.shape(ours) == np.shape(theirs)
        assert np.asarray(ours).dtype == lp.fp32 or np.asarray(theirs).dtype.kind == "i"
        np.testing.assert_allclose(np.asarray(ours, float), theirs, 1e-4, 1e-4)


def test_a_covariance_rounds_at_every_step():
    x = np.tile(np.array([1, -1], lp.bfloat16), 500)
    assert run_in(lp.bfloat16, "c = np.cov(x, bias=True)", x=x)["c"] == lp.bfloat16(0.256)
