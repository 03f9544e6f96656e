import math

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import gallery, linalg

from support.functions import Spectrum
from support.matrices import double, in_units, size


def test_the_exponential_of_a_jordan_block():
    assert_allclose(
        linalg.funm(gallery.jordan(3, 2), np.exp)[0], np.exp(2) * np.array([1, 1, 0.5]), 1e-15
    )


COMMON = {
    **{
        getattr(np, x): getattr(mpmath, x)
        for x in ("exp", "expm1", "log", "log10", "log1p", "sqrt")
    },
    **{getattr(np, x): getattr(mpmath, x) for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    np.log2: lambda z: mpmath.log(z, 2),
    np.exp2: lambda z: 2**z,
    np.arctan: mpmath.atan,
    np.arcsin: mpmath.asin,
    np.arcsinh: mpmath.asinh,
    np.square: lambda z: z * z,
    np.reciprocal: lambda z: 1 / z,
}


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, np.float64])
def test_close_and_repeated_eigenvalues_need_only_the_function(dtype, rng):
    a = np.triu(rng.uniform(0.1, 0.3, (5, 5)), 1) + np.diag([0.5, 0.125, 0.5, 0.5 + 2.0**-8, 0.125])
    a = a.astype(dtype)
    spectrum = Spectrum(a)
    for func, f in COMMON.items():
        x, true = linalg.funm(a, func), spectrum.function(f)
        assert x.dtype == dtype
        assert in_units(size(double(x) - true) / size(true), dtype) < 40, func


def test_derivatives_serve_where_the_function_takes_no_complex_numbers():
    def derivatives(z, k):
        return math.prod(1 / 3 - j for j in range(k)) * np.cbrt(z) / z**k

    a = gallery.jordan(3, -8)
    x = linalg.funm(a, np.cbrt, derivatives=derivatives)
    assert_allclose(x @ x @ x, a, atol=1e-14)
    with pytest.raises(linalg.LinAlgError, match="pass derivatives"):
        linalg.funm(a, np.cbrt)


def test_a_function_that_is_not_real_on_the_real_line():
    a = np.array([[1, 2], [-1, 0.5]], lp.fp16)
    x = linalg.funm(a, lambda z: np.exp(z * z.dtype.type(1j)))
    assert x.dtype == lp.complex_type(lp.fp16)
    assert_allclose(double(x), scipy.linalg.expm(1j * double(a)), atol=0.02)
    assert linalg.funm(np.diag([-4, 1]), np.sqrt).tolist() == [[2j, 0], [0, 1]]


def test_a_symmetric_matrix_needs_no_analytic_function():
    reflector = np.eye(8) - 0.25
    x = linalg.funm(reflector.astype(lp.fp16), lambda z: np.maximum(z, 0))
    assert_allclose(double(x), np.eye(8) - 0.125, atol=0.01)


def test_another_librarys_function():
    x, error = linalg.funm(
        gallery.jordan(2, 0.5, dtype=lp.fp32), lambda z: scipy.special.erf(double(z)), False
    )
    slope = 2 / np.sqrt(np.pi) * np.exp(-0.25)
    assert_allclose(double(x), [[math.erf(0.5), slope], [0, math.erf(0.5)]], rtol=1e-6)
    assert 0 < error < 1e-6


def test_a_function_with_no_value_or_no_series_is_named():
    with pytest.raises(linalg.LinAlgError, match=r"func is not finite in fp64 at the eigenvalue 0"):
        linalg.funm(np.diag([0, 1]), np.reciprocal)
    for dtype in (np.float64, lp.bfloat16):
        with pytest.raises(linalg.LinAlgError, match="must be analytic"):
            linalg.funm(gallery.jordan(2, 1, dtype=dtype), np.abs)
    with pytest.raises(ValueError, match="a number for each element"):
        linalg.funm(np.eye(2), lambda z: z[:, None])
    with pytest.raises(TypeError, match="must be callable"):
        linalg.funm(np.eye(2), "exp")


def test_a_result_in_doubt_gets_a_warning():
    a = np.diag(np.arange(9) / 2) + np.triu(np.full((9, 9), 40), 1)
    q = gallery.orthogonal(9, rng=0)
    with pytest.warns(linalg.LinAlgWarning, match="funm in bfloat16 may have no correct digit"):
        linalg.funm((q @ a @ q.T).astype(lp.bfloat16), np.cos)
