import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import lowprec as lp
from lowprec.sparse import ConvergenceWarning, cg, csr_array, gmres, minres

from support.checks import assert_levels_agree
from support.sparse import balanced, from_collection, known_solution, poisson, true_residual

NAMES = ["cg", "minres", "gmres", "bicgstab"]
each_solver = pytest.mark.parametrize("solve", [getattr(lp.sparse, x) for x in NAMES], ids=NAMES)
A, B = poisson(6), known_solution(36)


@pytest.mark.parametrize(
    ("name", "steps", "least"),
    [
        ("gr_30_30", 66, (2.0e-7, 9.4e-4, 6.9e-3)),
        ("bcsstk03", 206, (4.3e-7, 1.5e-3, 7.5e-3)),
        ("494_bus", 419, (5.4e-7, 1.4e-3, 7.2e-3)),
    ],
)
def test_cg_reaches_what_a_separate_program_did(name, steps, least):
    """That summed inner products in order, and not pairwise."""
    a = balanced(from_collection(name))
    x = known_solution(a.shape[0])
    assert len(cg(a, a @ x, rtol=1e-10).residuals) - 1 == pytest.approx(steps, rel=0.03)
    for dtype, expected in zip((lp.fp32, lp.fp16, lp.bfloat16), least, strict=True):
        low = csr_array(a, dtype=dtype)
        with pytest.warns(ConvergenceWarning, match="stagnated"):
            result = cg(low, (low.to_scipy() @ x).astype(dtype), rtol=1e-10)
        assert result.residuals.min() == pytest.approx(expected, rel=0.3)


def test_cg_takes_the_documented_steps():
    a, b = (poisson(4) / 3).toarray().astype(lp.bfloat16), known_solution(16).astype(lp.bfloat16)
    seen, x, r, p = [], np.zeros_like(b), b, b
    cg(csr_array(a), b, maxiter=4, callback=seen.append)
    for iterate in seen:
        q, rho = a @ p, lp.sum(r * r, method="pairwise")
        alpha = rho / lp.sum(p * q, method="pairwise")
        x, r = x + alpha * p, r - alpha * q
        p = r + lp.sum(r * r, method="pairwise") / rho * p
        assert (iterate == x).all()
    assert len(seen) == 4


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("has_m", [False, True])
def test_in_float64_the_iterates_are_scipys(name, has_m):
    m = sp.diags_array(np.linspace(1, 2, 36)) if has_m else None
    options = {"x0": np.ones(36) / 9, "M": m, "maxiter": 2, "rtol": 1e-14}
    options |= {"restart": 3, "callback_type": "x"} if name == "gmres" else {}
    ours, theirs = [], []
    getattr(spl, name)(A, B, callback=lambda x: theirs.append(x.copy()), **options)
    _, info = getattr(lp.sparse, name)(A, B, callback=ours.append, **options)
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    assert info == 2


@each_solver
@pytest.mark.parametrize("dtype", [lp.fp16, lp.bfloat16_sr, lp.float8_e4m3fn, np.float32])
@pytest.mark.parametrize("rtol", [0.05, 1e-3, 1e-9])
def test_success_means_the_true_residual_and_failure_gives_the_best(solve, dtype, rtol):
    a, b = csr_array(A, dtype=dtype), B.astype(dtype)
    with warnings.catch_warnings(record=True, action="always") as seen, lp.strict():
        x, info = result = solve(a, b, rtol=rtol, maxiter=80)
    residual = true_residual(a, x, b)
    assert (x.dtype, info == 0) == (dtype, residual <= rtol)
    assert residual == pytest.approx(result.residuals.min(), rel=1e-6)
    assert residual < max(rtol, 12 * lp.info(dtype).unit_roundoff)
    stopped = result.reason in ("stagnation", "breakdown")
    assert [(str(x.message), x.filename) for x in seen] == [(result.message, __file__)] * stopped


@each_solver
def test_each_kind_of_operand_gives_the_same_bits(solve):
    a, b = csr_array(A / 3, dtype=lp.fp16), B.astype(lp.fp16)
    expected = solve(a, b, rtol=0.01).x
    for given in (a.toarray(), spl.aslinearoperator(a), lambda v: a @ v):
        assert (solve(given, b[:, None], rtol=0.01).x == expected).all()
    assert (solve(a, B.tolist(), rtol=0.01).x == expected).all()


@each_solver
def test_matrix_preconditioner_and_iteration_have_their_own_types(solve):
    a, m = csr_array(A / 3, dtype=lp.bfloat16), lp.sparse.ichol(A, dtype=lp.float8_e5m2)
    x, info = solve(a, B, M=m, rtol=1e-12)
    assert (x.dtype, info, true_residual(a, x, B) < 1e-12) == (np.float64, 0, True)
    with lp.watch() as report:
        x, info = solve(a, B, M=m, rtol=1e-5, dtype=lp.fp32)
    assert (x.dtype, info, report.totals["escaped"]) == (lp.fp32, 0, 0)
    assert solve(A, B.astype(lp.fp16), M=spl.aslinearoperator(sp.eye(36)), rtol=0.01).info == 0


@each_solver
def test_complex_systems(solve):
    a = A + sp.diags_array([0.3j, -0.3j], offsets=[1, -1], shape=A.shape)
    x, info = solve(csr_array(a, dtype=lp.fp16), B.astype(lp.fp16), rtol=0.01)
    assert (x.dtype, info, true_residual(a, x, B) < 0.011) == (lp.complex_type(lp.fp16), 0, True)


@each_solver
@pytest.mark.parametrize(("of_a", "of_b"), [(2**13, 2**14), (2**-12, 2**-11), (1, 2**12)])
def test_the_size_of_the_data_does_not_matter_in_fp16(solve, of_a, of_b):
    assert (
        solve(csr_array(A * of_a, dtype=lp.fp16), (B * of_b).astype(lp.fp16), rtol=5e-3).info == 0
    )


@each_solver
def test_seeded_bits_are_the_same_on_each_instruction_set(solve):
    a, b = csr_array(A / 3, dtype=lp.bfloat16_sr), B.astype(lp.bfloat16_sr)
    assert_levels_agree(lambda: solve(a, b, rtol=0.05, M=lp.sparse.ichol(a)).x)


def test_long_inner_products_do_not_stagnate():
    a = csr_array(sp.diags_array(np.linspace(1, 2, 100_000)), dtype=lp.fp16)
    assert len(cg(a, np.ones(100_000, lp.fp16), rtol=2e-3).residuals) < 8


def test_accumulate_reaches_the_products():
    a, b = np.eye(600) + 1, np.ones(600)
    assert cg(a.astype(lp.bfloat16), b, dtype=lp.bfloat16, rtol=0.01, maxiter=1).info == 1
    options = {"dtype": lp.bfloat16, "rtol": 0.01, "maxiter": 1, "accumulate": np.float32}
    assert cg(a.astype(lp.bfloat16), b, **options).info == 0


@each_solver
def test_edge_cases(solve):
    assert solve(A, 0 * B, np.ones(36)).x.tolist() == [0] * 36
    assert solve(csr_array((0, 0)), np.ones(0)).info == 0
    assert solve(A, B, maxiter=0).info == 1
    assert solve(A, B, atol=9).residuals.tolist() == [1]
    assert len(solve(A, B, "Mb", M=lp.sparse.splu(A)).residuals) == 1
    assert solve(2 * np.eye(3), [2, 4, 6]).x == pytest.approx([1, 2, 3])


@each_solver
def test_breakdown_says_why(solve):
    with pytest.warns(ConvergenceWarning, match="broke down"):
        x, info = solve(csr_array((2, 2)), np.ones(2))
    assert (x.tolist(), info < 0) == ([0, 0], True)
    with pytest.warns(ConvergenceWarning, match="range.*Scale the matrix"):
        x, info = solve(csr_array(np.eye(2) / 1024, dtype=lp.fp16), [1000, 1])
    assert (x.tolist(), info < 0) == ([0, 0], True)


@each_solver
def test_bad_arguments(solve):
    for args, options, message in [
        ((A, B[:3]), {}, r"shape \(3, 3\)"),
        ((A, np.ones((36, 2))), {}, "one column"),
        ((A, B * np.nan), {}, "finite"),
        ((A * np.inf, B), {}, "finite"),
        ((A, B, B[:3]), {}, "x0 must"),
        ((A, B), {"M": np.eye(2)}, "M must"),
        ((A, B), {"rtol": -1}, "rtol"),
        ((A, B), {"maxiter": -1}, "maxiter"),
        ((lambda v: v[:2], B), {}, "must give 36"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(*args, **options)


def test_the_options_of_minres():
    x, info = minres(A, B, shift=3.3, rtol=1e-9, check=True)
    assert (info, true_residual(A - 3.3 * sp.eye(36), x, B) <= 1e-9) == (0, True)
    with pytest.raises(ValueError, match="use gmres"):
        minres(sp.triu(A), B, check=True)
    with pytest.warns(ConvergenceWarning, match="M is not positive definite"):
        minres(A, B, M=-A)


@pytest.mark.parametrize("kind", ["legacy", "pr_norm"])
def test_gmres_calls_back_as_scipy_does(kind):
    ours, theirs, options = [], [], {"restart": 3, "maxiter": 4, "callback_type": kind}
    options |= {"M": sp.diags_array(np.linspace(0.01, 0.03, 36)), "x0": B / 8}
    assert gmres(A, B, callback=ours.append, **options).info == 4
    spl.gmres(A, B, callback=theirs.append, **options)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_a_plateau_is_not_taken_for_stagnation():
    """The residual rises, and stays above its start for hundreds of steps."""
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(600, 600))
    result = cg(line, np.ones(600))
    assert (result.info, result.residuals[1:250].min() > 1) == (0, True)
