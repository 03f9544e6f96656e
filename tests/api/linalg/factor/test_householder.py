"""Long inner products, which stagnate unless they are summed by halves."""

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

from support.matrices import in_units, loss_of_orthogonality, size, wide


def test_the_mean_of_many_ones():
    x, residuals, rank, values = linalg.lstsq(np.ones((2000, 1), lp.bfloat16), [1] * 2000)
    assert (x[0], residuals[0], rank, values[0]) == (1, 0, 1, lp.bfloat16(2000**0.5))


@pytest.mark.parametrize("dtype", [lp.fp16, lp.bfloat16, lp.fp16_sr])
def test_a_line_through_many_points(dtype):
    x = np.linspace(0, 1, 10_000)
    fit = linalg.lstsq(np.c_[x**0, x].astype(dtype), (2 + 3 * x).astype(dtype))[0]
    assert in_units(size(fit - np.array([2, 3])) / 3, dtype) < 8


@pytest.mark.parametrize("method", ["householder", "givens", "cgs", "mgs", "cholesky"])
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16])
def test_tall_matrices_of_one_sign(dtype, method, rng):
    a = (rng.random((70_000, 2)) ** [0, 4]).astype(dtype)
    q, r = linalg.qr(a, method=method)
    assert in_units(size(wide(q) @ wide(r) - wide(a)) / size(a), dtype) < 10
    assert in_units(loss_of_orthogonality(q), dtype) < 16


def test_products_with_the_singular_vectors(rng):
    a = (rng.random((3000, 2)) ** [0, 4]).astype(lp.bfloat16)
    for matrix in (a, a.T):
        true = np.linalg.pinv(matrix.astype(float))
        assert in_units(size(linalg.pinv(matrix) - true) / size(true), a) < 16
    twice = np.ones((3000, 2), lp.bfloat16)
    assert in_units(abs(linalg.lstsq(twice, twice[:, 0])[0].astype(float) - 0.5).max(), a) < 4
    assert linalg.svdsketch(twice, rng=0).S.astype(float) == pytest.approx([6000**0.5], rel=0.02)


def test_eigenvalues_of_a_matrix_of_ones():
    values = linalg.eigvalsh(np.ones((300, 300), lp.bfloat16)).astype(float)
    assert in_units(abs(values - np.r_[np.zeros(299), 300]).max() / 300, lp.bfloat16) < 8
