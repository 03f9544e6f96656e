"""signm, and the unwinding function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import linalg

from support.matrices import NORMAL, double


def test_the_published_unwinding_function_and_argument_reduction():
    true = np.array([[0, -1, 0, 3], [1, 0, -3, 0], [0, 3, 0, -1], [-3, 0, 1, 0]]) * 0.5j
    turns = linalg.unwindm(NORMAL)
    assert_allclose(turns, true, atol=5e-15)
    reduced = NORMAL - 2j * np.pi * turns
    assert not reduced.imag.any()
    assert_allclose([np.linalg.norm(x, 2) for x in (NORMAL, reduced)], [10.7703, 4.7525], atol=5e-5)
    for x in (linalg.expm(reduced.real), linalg.expm(NORMAL, reduce=True)):
        assert x.dtype == np.float64
        assert_allclose(x, linalg.expm(NORMAL), atol=1e-12)
    assert linalg.expm_parameters(reduced).s < linalg.expm_parameters(NORMAL).s


def test_the_unwinding_number_restores_the_logarithm_of_the_exponential(rng):
    z = rng.uniform(-3, 3, 50) + 1j * rng.uniform(-40, 40, 50)
    assert_allclose(np.log(np.exp(z)) + 2j * np.pi * linalg.unwinding_number(z), z)
    assert linalg.unwinding_number([np.pi * 1j, -np.pi * 1j, 7]).tolist() == [0, -1, 0]
    # In bfloat16, pi rounds to 3.140625, and the next number is over it.
    near_pi = np.array([3.140625j, -3.140625j, 3.15625j], lp.complex_type(lp.bfloat16))
    assert linalg.unwinding_number(near_pi).tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="must be finite"):
        linalg.unwinding_number(complex(0, np.inf))


def test_more_turns_than_an_integer_holds():
    assert_allclose(linalg.unwindm([[1e30j]]), [[1e30 / (2 * np.pi)]])


def test_the_sign_of_a_stable_matrix_is_exact(rng):
    a = (rng.standard_normal((6, 6)) - 5 * np.eye(6)).astype(lp.bfloat16_sr)
    assert_array_equal(linalg.signm(a), -np.eye(6, dtype=a.dtype), strict=True)


@pytest.mark.parametrize("dtype", [lp.fp16, np.float64])
def test_an_eigenvalue_on_the_imaginary_axis_counts_as_zero_with_a_warning(dtype):
    with pytest.warns(linalg.LinAlgWarning, match="on the imaginary axis"):
        x = linalg.signm(np.array([[0, 1, 0], [-1, 0, 0], [0, 0, -3]], dtype))
    assert_array_equal(double(x), np.diag([0, 0, -1]))
