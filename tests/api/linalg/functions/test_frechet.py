import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.checks import exhaustive
from support.functions import FUNCTIONS, Spectrum
from support.matrices import MOLER, assert_working_precision, double, drawn, size


@pytest.mark.parametrize("method", ["block", "complex_step"])
def test_the_published_derivative(method):
    x = linalg.frechet(linalg.expm, [[0, 1], [2, 3]], [[1, 0], [0, 0]], method)
    assert_allclose(x, [[3.056061, 2.526777], [5.053555, 2.233135]], atol=5e-7)


@pytest.mark.parametrize("dtype", [lp.fp16, *exhaustive(lp.bfloat16_sr, np.complex128)])
@pytest.mark.slow
def test_derivatives_and_condition_numbers_of_every_function(dtype, rng):
    a = (drawn(rng, (3, 3), dtype) / 4 + [[1, 5, 0], [-5, 1, 0], [0, 0, -2]]).astype(dtype)
    a[2, 2] += 2j if np.iscomplexobj(a) else 0
    e, spectrum = drawn(rng, (3, 3), dtype).astype(dtype), Spectrum(a)
    for name, (ours, f) in FUNCTIONS.items():
        with lp.strict():
            x, kappa = linalg.frechet(ours, a, e), linalg.funm_cond(ours, a)
        assert x.real.dtype == kappa.dtype == a.real.dtype
        true = spectrum.derivative(f, e)
        assert_working_precision(size(double(x) - true) / size(true), dtype, 60)
        assert 0.6 < float(kappa) / spectrum.condition(f) < 1.2, name


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, np.float64])
def test_the_complex_step(dtype, rng):
    a, e = rng.standard_normal((2, 4, 4)).astype(dtype)
    spectrum = Spectrum(a)
    for ours, f in [
        (linalg.cosm, mpmath.cos),
        (linalg.expm, mpmath.exp),
        (lambda x: x @ x, lambda z: z * z),
    ]:
        x, true = linalg.frechet(ours, a, e, "complex_step"), spectrum.derivative(f, e)
        assert x.dtype == dtype
        assert_working_precision(size(double(x) - true) / size(true), dtype, 12)


def test_the_complex_step_is_refused_where_it_would_be_lost():
    a = np.array([[2.0, 1], [-1, 2]])
    for f in (linalg.logm, linalg.sqrtm, np.exp):
        with pytest.raises(ValueError, match="lost in the complex Schur form"):
            linalg.frechet(f, a, a, "complex_step")
    with pytest.warns(linalg.LinAlgWarning, match="no correct digit"):
        linalg.frechet(lambda x: x @ x.conj(), a, a.T, "complex_step")
    with pytest.raises(ValueError, match="needs real a and e"):
        linalg.frechet(linalg.expm, a + 1j, a, "complex_step")


def test_a_ufunc_stands_for_its_matrix_function():
    a, e = np.array([[2.0, 1], [-1, 2]]), np.array([[0.0, 1], [0, 0]])
    assert_allclose(linalg.frechet(np.square, a, e), a @ e + e @ a, atol=1e-13)


def test_the_condition_of_molers_matrix():
    assert linalg.funm_cond(linalg.expm, MOLER) == pytest.approx(3.1611967e18, rel=1e-6)
    balanced = MOLER * 2.0 ** (np.array([-20, 11, -19]) - np.array([[-20], [11], [-19]]))
    assert linalg.funm_cond(linalg.expm, balanced) == pytest.approx(238.7445, rel=1e-3)


def test_bad_arguments():
    a = np.eye(2)
    with pytest.raises(ValueError, match="e must have the shape of a"):
        linalg.frechet(linalg.expm, a, np.eye(3))
    with pytest.raises(TypeError, match="f must be a function of a matrix"):
        linalg.funm_cond("expm", a)
    with pytest.raises(ValueError, match="f must give a matrix"):
        linalg.frechet(np.trace, a, a)
    with pytest.raises(linalg.LinAlgError, match="no relative condition number"):
        linalg.funm_cond(linalg.logm, a)
