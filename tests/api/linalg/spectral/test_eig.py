import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import gallery, linalg

from support.matrices import (
    COMPLEX,
    LOW,
    MOLER,
    NORMAL,
    TYPES,
    assert_orthogonal,
    assert_working_precision,
    double,
    drawn,
    size,
    wide,
)


def test_published_eigenvalues():
    values = np.sort_complex(linalg.eigvals(NORMAL).round(12))
    assert values.tolist() == [2 - 8j, 2 + 8j, 4 - 10j, 4 + 10j]
    assert_allclose(np.sort(linalg.eigvals(MOLER)), [-63.353431, -6.200087, -0.113149], atol=5e-7)


@pytest.mark.parametrize("dtype", TYPES + COMPLEX)
def test_left_and_right_eigenvectors(dtype, rng):
    a = drawn(rng, (40, 40) if dtype is lp.fp16 else (9, 9), dtype).astype(dtype)
    values, left, right = linalg.eig(a, left=True)
    assert {lp.info(x).precision for x in (values, left, right)} == {lp.info(a).precision}
    for matrix, scales, v in [(a, values, right), (a.conj().T, values.conj(), left)]:
        residual = wide(matrix) @ wide(v) - wide(v) * wide(scales)
        assert_working_precision(size(residual) / size(a), dtype, 30)
        assert_allclose(np.linalg.norm(double(v), axis=0), 1, rtol=6 * lp.info(dtype).eps)


@pytest.mark.parametrize("dtype", LOW)
def test_eigenvalues_are_as_good_as_their_condition_numbers(dtype, rng):
    a = rng.standard_normal((6, 6)).astype(dtype)
    with mpmath.workprec(100):
        true, left, right = mpmath.eig(mpmath.matrix(double(a).tolist()), left=True)
    left, right = (np.array(x.tolist(), complex) for x in (left, right))
    kappa = (
        np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=0) / abs(np.diag(left @ right))
    )
    errors = abs(double(linalg.eigvals(a))[:, None] - np.array(true, complex)).min(0)
    assert_working_precision((errors / kappa).max() / size(a), dtype, 8)


def test_results_are_real_if_they_can_be_and_else_conjugate(rng):
    values, vectors = linalg.eig(np.array([[2, 1], [3, 4]], lp.bfloat16))
    assert values.dtype == vectors.dtype == lp.bfloat16
    result = linalg.eig(rng.standard_normal((7, 7)).astype(lp.bfloat16_sr))
    values, vectors = result.eigenvalues, result.eigenvectors
    assert values.dtype == vectors.dtype == lp.complex_type(lp.bfloat16_sr)
    first = np.flatnonzero(values.imag > 0)
    assert_array_equal(values[first + 1], values[first].conj())
    assert_array_equal(vectors[:, first + 1], vectors[:, first].conj())
    assert not vectors.imag[:, values.imag == 0].any()
    stack = np.array([np.eye(2), [[0, 1], [-1, 0]]], np.float32)
    assert_array_equal(linalg.eigvals(stack), np.array([[1, 1], [1j, -1j]], "F"), strict=True)


def test_balancing_saves_a_badly_scaled_matrix():
    scales = 2.0 ** np.array([0, 12, -12, 6])
    a = (NORMAL * scales[:, None] / scales).astype(lp.bfloat16)
    values, vectors = map(double, linalg.eig(a))
    assert_allclose(np.sort(abs(values)), np.sqrt([68, 68, 116, 116]), rtol=0.05)
    unscaled = vectors / scales[:, None]
    assert size(NORMAL @ unscaled - unscaled * values) < 0.05 * size(unscaled * values)
    with pytest.warns(linalg.LinAlgWarning, match="over the largest eigenvalue"):
        linalg.eigvals(a, balance=False)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.float8_e4m3fn, np.float64])
@pytest.mark.parametrize("eigenvalue", [0, 2])
def test_a_jordan_block_has_one_eigenvector(eigenvalue, dtype):
    values, vectors = linalg.eig(gallery.jordan(40, eigenvalue, dtype=dtype))
    assert values.tolist() == [eigenvalue] * 40
    assert_allclose(abs(double(vectors[0])), 1, atol=lp.info(dtype).eps)


def test_eigenvalues_that_rounding_scatters_get_a_warning():
    with pytest.warns(linalg.LinAlgWarning, match="eig in bfloat16 may have no correct digit"):
        linalg.eigvals(gallery.grcar(60, dtype=lp.bfloat16).T)


def test_a_symmetric_matrix_has_real_orthogonal_vectors_even_if_eigenvalues_repeat():
    values, vectors = linalg.eig(np.ones((9, 9), lp.bfloat16_sr))
    assert values.dtype == lp.bfloat16_sr
    assert_orthogonal(vectors, 20)


def test_the_largest_numbers():
    values = linalg.eigvals(np.array([[0, 1.7e308], [1.7e308, 0]]))
    assert_allclose(np.sort(values), [-1.7e308, 1.7e308])
    assert_allclose(
        double(linalg.eigvals(np.array([[0, 6e4], [-6e4, 0]], lp.fp16))), [6e4j, -6e4j], 1e-3
    )
