import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import linalg
from lowprec.linalg._functions.pade import theta

from support.matrices import MOLER, TYPES, assert_working_precision, in_units, size, wide

# From Cleve Moler, "A Balancing Act for the Matrix Exponential".
MOLER_EXP = np.array(
    [
        [0.446849468283175, 1.54044157383952e-09, 0.462811453558774],
        [-5743067.77947947, -0.0152830038686819, -4526542.71278401],
        [0.447722977849494, 1.54270484519591e-09, 0.463480648837651],
    ]
)


def test_molers_matrix():
    assert linalg.expm_parameters(MOLER) == (13, 8)
    assert_allclose(linalg.expm(MOLER), MOLER_EXP, rtol=1e-10)
    assert_allclose(linalg.expm(MOLER, balance=True), MOLER_EXP, rtol=1e-11)
    assert abs(linalg.expm(MOLER, s=32) / MOLER_EXP - 1).max() > 1e-8
    with pytest.warns(linalg.LinAlgWarning, match="no correct digit"):
        assert abs(linalg.expm(MOLER, method="taylor") / MOLER_EXP - 1).max() > 1
    assert_allclose(linalg.expm(MOLER, method="taylor", s=8), MOLER_EXP, rtol=1e-9)


def test_through_the_eigenvectors():
    assert_allclose(linalg.expm(MOLER, method="eig"), MOLER_EXP, rtol=1e-12)
    with pytest.warns(linalg.LinAlgWarning, match="no correct digit"):
        linalg.expm(lp.gallery.jordan(3), method="eig")
    with pytest.raises(linalg.LinAlgError, match="defective in fp16"):
        linalg.expm(lp.gallery.jordan(5, dtype=lp.fp16), method="eig")


def test_the_published_condition_number():
    assert linalg.expm_cond(MOLER) == pytest.approx(3.1611967e18, rel=1e-7)
    t = 2.0 ** np.array([-20, 11, -19])
    assert linalg.expm_cond(MOLER * t / t[:, None]) == pytest.approx(238.7445, abs=5e-5)


def test_thresholds_are_the_published_ones():
    """Higham (2005), table 2.3."""
    ours = [theta(m, 2.0**-53) for m in (3, 5, 7, 9, 13)]
    assert ours == pytest.approx([1.495585e-2, 2.539398e-1, 9.504179e-1, 2.097848, 5.371920], 1e-6)


@pytest.mark.parametrize("scale", [0, 1e-3, 0.03, 0.2, 0.5, 5])
def test_float64_matches_scipy(scale, rng):
    a, e = rng.standard_normal((2, 5, 5)) * [[[scale]], [[1e3]]]
    for matrix in (a, np.triu(a), np.tril(a), np.stack([a, e / 1e3]), a[:1, :1]):
        expected = scipy.linalg.expm(matrix)
        for options in ({}, {"balance": True}):
            assert size(linalg.expm(matrix, **options) - expected) < 1e-12 * size(expected)
    for ours, theirs in zip(
        linalg.expm_frechet(a, e), scipy.linalg.expm_frechet(a, e), strict=True
    ):
        assert size(ours - theirs) < 1e-12 * size(theirs)
    assert linalg.expm_cond(a) == pytest.approx(scipy.linalg.expm_cond(a))


@pytest.mark.parametrize("scale", [0.02, 0.3, 1.5])
@pytest.mark.parametrize("dtype", TYPES[:-1])
def test_errors_follow_the_unit_roundoff(dtype, scale, rng):
    a, e = (rng.standard_normal((2, 8, 8)) * scale).astype(dtype)
    exact = scipy.linalg.expm_frechet(a.astype(np.float64), e.astype(np.float64))
    results = [*linalg.expm_frechet(a, e), linalg.expm(a, method="taylor", s=int(2 * scale))]
    for ours, theirs in zip(results, [*exact, exact[0]], strict=True):
        assert ours.dtype == dtype
        assert_working_precision(size(ours - theirs) / size(theirs), dtype, most=6 + 25 * scale)
    assert type(linalg.expm_cond(a[:2, :2])) is dtype


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.bfloat16_sr, np.float32, np.float64])
def test_a_large_diagonal_is_shifted_away(dtype):
    for mean in (80 if lp.info(dtype).emax > 99 else 10, -8):
        a = np.array([[mean, 5 / 512], [5 / 512, mean]]).astype(dtype)
        mean, off = wide(a[0])
        true = np.exp(mean) * np.array([[np.cosh(off), np.sinh(off)], [np.sinh(off), np.cosh(off)]])
        assert in_units(size(linalg.expm(a) - true) / size(true), dtype) < 4
        assert linalg.expm_parameters(a).s == 0


@pytest.mark.parametrize(("n", "entry"), [(20, 1), (20, -1), (7, 1), (150, 1 / 32)])
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.tf32, lp.fp16])
def test_sums_of_one_sign_cost_about_the_condition_number(dtype, n, entry):
    entry = min(entry, 8 / n) if dtype is lp.fp16 else entry
    a = np.full((n, n), entry, dtype)
    true = np.eye(n) + np.expm1(n * float(a[0, 0])) / n
    assert in_units(size(linalg.expm(a) - true) / size(true), dtype) < 2 * n * abs(entry)


def test_a_fast_mode_does_not_swamp_a_slow_one():
    a = np.array([[-1000, 1], [1, -1]], lp.bfloat16)
    assert_allclose(linalg.expm(a).astype(float), scipy.linalg.expm(a.astype(float)), rtol=0.03)


def test_less_precision_takes_a_lower_degree(rng):
    a = rng.standard_normal((6, 6))
    assert [linalg.expm_parameters(a.astype(x)).degree for x in (lp.bfloat16, "f", "d")] == [
        3,
        7,
        13,
    ]


def test_a_large_off_diagonal_entry_causes_no_overscaling():
    a = np.array([[1, 10_000], [0, -1]], lp.fp16)
    assert linalg.expm_parameters(a).s <= 2
    assert_allclose(linalg.expm(a).astype(float), scipy.linalg.expm(a.astype(float)), rtol=2**-9)


def test_errors():
    with pytest.raises(linalg.LinAlgError, match=r"expm failed in fp16: overflow"):
        linalg.expm(np.full((2, 2), 9, lp.fp16))
    with pytest.raises(linalg.LinAlgError, match="underflows to zero"):
        linalg.expm_cond(np.array([[-99]], lp.fp16))
    for options in ({"s": -1}, {"method": "schur"}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            linalg.expm(np.eye(2), **options)
    with pytest.raises(ValueError, match="E must have the shape"):
        linalg.expm_frechet(np.eye(2), np.eye(3))


@pytest.mark.parametrize("permute", [False, True])
def test_balancing_matches_scipy(permute, rng):
    scales = 2.0 ** rng.integers(-20, 20, 6)
    for a in (MOLER, rng.standard_normal((6, 6)) * scales / scales[:, None], np.tri(4)):
        for ours, theirs in zip(
            linalg.matrix_balance(a, permute), scipy.linalg.matrix_balance(a, permute), strict=True
        ):
            assert_array_equal(ours, theirs)


def test_balancing_is_exact_in_low_precision(rng):
    a = (rng.standard_normal((6, 6)) * (rng.random((6, 6)) < 0.5) * 4.0 ** np.arange(6)).astype(
        lp.fp16
    )
    b, t = linalg.matrix_balance(a)
    assert b.dtype == t.dtype == lp.fp16
    assert_array_equal(t.astype(float) @ b, a @ t.astype(float))
    assert size(b) < size(a)
    factors, order = linalg.matrix_balance(a, separate=True)[1]
    assert_array_equal(t[order], np.diag(factors))
