import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

from support.matrices import wide


def backward_error(a, x, b):
    a, x, b = map(wide, (a, x, b))
    return abs(b - a @ x).max() / (abs(a).sum(1).max() * abs(x).max() + abs(b).max())


@pytest.mark.parametrize(
    ("n", "kappa", "mode", "method"),
    [(500, 1e3, 3, "lu"), (60, 1e6, 3, "gmres"), (200, 1e6, 2, "gmres")],
)
def test_fp16_factors_refine_to_a_float64_backward_error(n, kappa, mode, method, rng):
    a, b = lp.gallery.randsvd(n, kappa, mode, rng=rng), rng.standard_normal(n)
    x, errors, steps = linalg.refine(a, b, factorization=lp.fp16, method=method)
    assert x.dtype == np.float64
    assert backward_error(a, x, b) < 2**-51
    assert errors[-1] < 2**-51 < 1e-6 < errors[0]
    assert len(steps) == len(errors)
    assert steps.any() == (method == "gmres")


@pytest.mark.parametrize("method", ["lu", "gmres"])
@pytest.mark.parametrize("low", [lp.fp16, lp.bfloat16_sr, "tf32", np.float16])
def test_a_wider_residual_gives_a_small_forward_error(low, method, rng):
    a, b = (
        lp.gallery.randsvd(40, 20, rng=rng, dtype=np.float32),
        rng.standard_normal(40).astype("f"),
    )
    x = linalg.refine(a, b, factorization=low, residual=np.float64, method=method).x
    exact = np.linalg.solve(a.astype(float), b.astype(float))
    assert x.dtype == np.float32
    assert 2**-28 < abs(x - exact).max() / abs(exact).max() < 2**-23


@pytest.mark.parametrize("working", [lp.fp16, lp.fp16_sr, lp.tf32])
def test_a_low_working_precision(working, rng):
    a, b = lp.gallery.randsvd(20, 3, rng=rng), rng.standard_normal(20)
    x = linalg.refine(a, b, factorization=lp.bfloat16, working=working, residual=np.float32).x
    assert x.dtype == working
    assert backward_error(a, x, b) < 2**-10


def test_scaling_fits_any_matrix_into_fp16(rng):
    rows, columns = 10.0 ** rng.integers(-30, 30, (2, 30, 1))
    a = rows * lp.gallery.randsvd(30, 10, rng=rng) * 10.0 ** rng.integers(-1, 2, 30)
    exact = rng.standard_normal(30)
    for factor in (1, columns[0, 0]):
        np.testing.assert_allclose(
            linalg.refine(a * factor, a @ exact * factor).x, exact, rtol=1e-10
        )
    with pytest.raises(linalg.LinAlgError, match="factorisation failed in fp16: overflow"):
        linalg.refine(a, a @ exact, scale=False)


def test_tol_and_a_zero_right_hand_side(rng):
    a = lp.gallery.randsvd(30, 100, rng=rng)
    errors = linalg.refine(a, a[0], tol=1e-8).errors
    assert errors[-1] <= 1e-8 < errors[-2]
    assert linalg.refine(a, np.zeros(30)).errors.tolist() == [0]


@pytest.mark.parametrize("low", [lp.fp16, lp.fp16_sr])
def test_failure_to_converge_is_an_error_that_holds_the_history(low, rng):
    a = lp.gallery.randsvd(60, 1e9, rng=rng)
    with pytest.raises(linalg.ConvergenceError, match=r"did not converge.*gmres") as caught:
        linalg.refine(a, rng.standard_normal(60), factorization=low)
    assert isinstance(caught.value, np.linalg.LinAlgError)
    assert 1 < len(caught.value.result.errors) <= 101


@pytest.mark.parametrize("options", [{}, {"tol": 0.02}])
def test_growing_corrections_are_no_convergence(options, rng):
    a, b = (rng.standard_normal(x).astype(lp.bfloat16) for x in [(300, 300), 300])
    with pytest.raises(linalg.ConvergenceError):
        linalg.refine(a, b, factorization=lp.bfloat16, **options)


def test_bad_input():
    with pytest.raises(linalg.LinAlgError, match="singular in fp16"):
        linalg.refine(np.ones((2, 2)), [1, 1])
    for options in ({"method": "cg"}, {"factorization": "half"}, {"tol": -1}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
            linalg.refine(np.eye(2), [1, 1], **options)
    with pytest.raises(ValueError, match="b must be a vector of length 2"):
        linalg.refine(np.eye(2), np.eye(2))


@pytest.mark.filterwarnings("ignore::lowprec.linalg.LinAlgWarning")
def test_a_complex_system_among_float64s_subnormals():
    """The error estimate leaves float64's range there, so it may warn."""
    a, b = np.array([[2 + 2j, 1], [1j, 4]]), np.array([3 + 3j, 4 + 5j])
    x = linalg.refine(a * 2.0**-1030, b * 2.0**-1030).x
    np.testing.assert_allclose(x, [1, 1 + 1j], rtol=1e-12)
