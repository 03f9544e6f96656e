import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.matrices import TYPES, assert_reproduces, assert_solves


def test_float64_matches_scipy_and_reads_one_triangle(rng):
    a, b = rng.standard_normal((40, 40)) / 9 + np.eye(40), rng.standard_normal((40, 2))
    for trans, lower, unit in itertools.product((0, "T"), (False, True), (False, True)):
        marked = np.where(np.tri(40, k=-lower, dtype=bool) == lower, a, np.nan)
        np.fill_diagonal(marked, np.nan if unit else a.diagonal())
        marked[np.tri(40, k=-1, dtype=bool).T if lower else np.tri(40, k=-1, dtype=bool)] = np.nan
        expected = scipy.linalg.solve_triangular(a, b, trans, lower, unit)
        assert_allclose(linalg.solve_triangular(marked, b, trans, lower, unit), expected)
    a = np.tril(a) + 3 * np.eye(40) + np.triu(a, 1) / 2
    for upper in (False, True):
        assert_allclose(
            linalg.cholesky(a, upper=upper), np.linalg.cholesky(a, upper=upper), atol=1e-14
        )


@pytest.mark.parametrize("dtype", TYPES)
def test_backward_errors(dtype, rng):
    x = rng.standard_normal((40, 120))
    a, b = (x @ x.T).astype(dtype), rng.standard_normal((40, 3)).astype(dtype)
    a = np.where(np.tri(40, dtype=bool), a, a.T)
    lower = linalg.cholesky(a)
    assert_reproduces(a, lower, lower.T, most=8)
    assert_solves(lower, linalg.solve_triangular(lower, b, lower=True), b, most=4)


def test_the_mean_of_stochastic_solves_is_the_exact_solution(rng):
    t = (np.tril(rng.random((12, 12))) + np.eye(12)).astype(lp.bfloat16_sr)
    b = rng.random((12, 1)).astype(lp.bfloat16_sr)
    runs = linalg.solve_triangular(t, np.tile(b, 20_000), lower=True).astype(np.float64)
    exact = np.linalg.solve(t.astype(np.float64), b.astype(np.float64))[:, 0]
    assert (abs(runs.mean(1) - exact) <= 5 * runs.std(1) / 20_000**0.5).all()


def test_errors():
    with pytest.raises(
        linalg.LinAlgError, match="not positive definite in bfloat16: pivot 1 is -3"
    ):
        linalg.cholesky(np.array([[1, 2], [2, 1]], lp.bfloat16))
    with pytest.raises(linalg.LinAlgError, match=r"singular.*entry 1"):
        linalg.solve_triangular(np.array([[1, 2], [0, 0]], lp.fp16), [1, 1])
    with pytest.raises(ValueError, match="b must be a vector or matrix of 2 rows"):
        linalg.solve_triangular(np.eye(2), [1, 2, 3])
