import pickle
import warnings

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg


def warns(match=""):
    return pytest.warns(linalg.LinAlgWarning, match=f"may have no correct digit.*{match}")


@pytest.mark.parametrize(("dtype", "n"), [(lp.bfloat16, 5), (lp.fp16_sr, 5), (np.float64, 14)])
def test_every_way_to_solve_with_the_hilbert_matrix(dtype, n):
    a, b = (1000 * lp.gallery.hilbert(n)).astype(dtype), np.eye(n, dtype=dtype)[0]
    factors = linalg.lu_factor(a)
    for call in (
        lambda: linalg.solve(a, b),
        lambda: linalg.inv(a),
        lambda: linalg.lu_solve(factors, b, trans=1),
        lambda: linalg.woodbury_solve(factors, b, b, b),
        lambda: linalg.lstsq(a, b, rcond=0),
        lambda: linalg.pinv(a, rtol=0),
    ):
        with warns("estimated relative error"):
            call()


def test_an_exact_solution_that_rounding_the_matrix_would_ruin():
    with warns():
        assert linalg.solve(np.array([[1, 1], [1, 1 + 2**-7]], lp.bfloat16), [2, 2])[0] == 2
    triangle = (np.eye(30) + 0.9 * np.tri(30, k=-1) * (-1) ** np.eye(30)).astype(lp.bfloat16)
    triangle[np.tri(30, k=-1, dtype=bool)] *= -1
    with warns():
        linalg.solve_triangular(triangle, triangle.astype(float).sum(1).tolist(), lower=True)


def test_bad_scaling_alone_is_no_reason():
    a = np.array([[2, 1], [1, 3]]) * np.array([[1e-20], [1e20]])
    x = linalg.solve(a.astype(lp.bfloat16), a.sum(1).astype(lp.bfloat16))
    assert x.astype(float) == pytest.approx([1, 1], rel=0.02)


def test_growth_ruins_a_well_conditioned_system(rng):
    a = np.eye(30) - np.tri(30, k=-1)
    a[:, -1] = rng.uniform(0.5, 1, 30)
    for function in (linalg.lu, linalg.det, lambda a: linalg.solve(a, a[:, 0] + a[0])):
        with warns():
            function(a.astype(lp.bfloat16))


def test_decompositions_in_three_bits(rng):
    a = rng.standard_normal((300, 300)).astype(lp.float8_e5m2)
    for function in (linalg.svd, linalg.eigh, linalg.eigvalsh, linalg.qr, linalg.polar):
        with warns("Use more precision"):
            function(a)
    with warns("largest value"):
        linalg.svd(a, compute_uv=False)
    with warns("R.T @ R"):
        linalg.qr(a, "r")


def test_gram_schmidt_loses_orthogonality():
    with warns("orthogonality.*householder"):
        linalg.qr(lp.gallery.randsvd((60, 20), 300, rng=0, dtype=lp.bfloat16), method="cgs")


def test_an_ill_conditioned_exponential():
    with warns():
        linalg.expm(np.array([[0, 1003], [-997, 0]], lp.bfloat16))


def test_a_stack_gets_one_warning_on_the_callers_line():
    a = np.array([np.eye(5), *[lp.gallery.hilbert(5)] * 2], lp.bfloat16)
    with warnings.catch_warnings(record=True) as caught, lp.patch_numpy():
        warnings.simplefilter("always")
        np.linalg.matrix_power(a, -1)
    (warning,) = caught
    assert warning.filename == __file__
    assert "inv in bfloat16 may have no correct digit for 2 of 3 matrices, the first at [1]" in str(
        warning.message
    )
    assert isinstance(pickle.loads(pickle.dumps(warning.message)), RuntimeWarning)
