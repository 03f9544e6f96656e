import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import lowprec as lp
from lowprec.sparse import csr_array, ichol, ilu, spilu, splu, spsolve, spsolve_triangular

from support.sparse import (
    COLLECTION,
    balanced,
    from_collection,
    known_solution,
    poisson,
    true_residual,
)


@pytest.mark.parametrize(
    ("name", "shift", "steps"),
    [("gr_30_30", 0, (23, 23)), ("bcsstk03", 0.032, (70, 67)), ("494_bus", 0.001, (106, 105))],
)
def test_an_fp16_factor_takes_scipys_cg_to_float64_accuracy(name, shift, steps):
    """The figures are those of a separate program, in dense arrays."""
    given = from_collection(name)
    a = balanced(given)
    b = a @ known_solution(a.shape[0])
    assert ichol(given, dtype=lp.fp16).shift == shift
    for dtype, expected in zip((lp.fp16, lp.fp64), steps, strict=True):
        seen = []
        x, _ = spl.cg(a, b, rtol=1e-10, M=ichol(a, dtype=dtype, scale=False), callback=seen.append)
        assert len(seen) == pytest.approx(expected, rel=0.06)
        assert true_residual(a, x, b) < 1.1e-10


@pytest.mark.parametrize("name", COLLECTION)
def test_real_matrices_fill_in_as_in_superlu_and_refine_to_float64(name):
    a = from_collection(name)
    b, theirs = a @ known_solution(a.shape[0]), spl.splu(a.tocsc())
    assert splu(a).nnz < 1.05 * (theirs.L.nnz + theirs.U.nnz)
    assert true_residual(a, spsolve(a, b), b) < 1e-14
    for low in (lp.fp16, lp.bfloat16):
        result = lp.linalg.refine(a, b, factorization=low, method="gmres")
        assert (result.errors[-1] < 4e-16, len(result.errors) <= 9) == (True, True)
    if name in ("gr_30_30", "west0479", "orsirr_1"):
        assert lp.linalg.refine(a, b, method="lu").errors[-1] < 4e-16
    assert lp.sparse.gmres(a, b, rtol=1e-10, maxiter=2, M=spilu(a, dtype=lp.fp16)).info == 0


@pytest.mark.parametrize("factor", [ichol, ilu, splu, spilu])
@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
@pytest.mark.parametrize("turn", [1, 0.6 + 0.8j])
def test_the_attributes_multiply_to_the_matrix_and_solve_it(factor, size, turn):
    """A tridiagonal matrix has no fill, so incomplete factors are complete."""
    other = np.conj(turn) if factor is ichol else 0.5
    a = size * sp.diags_array([turn, 4.0, other], offsets=[-1, 0, 1], shape=(9, 9)).toarray()
    f = factor(a, dtype=lp.fp16)
    product = (f.L.to_scipy() @ f.U.to_scipy()).toarray()[f.perm_r][:, f.perm_c]
    assert abs(product / f.row_scale[:, None] / f.column_scale - a).max() < 0.01 * size
    b = np.arange(18.0).reshape(9, 2)
    for trans, matrix in {"N": a, "T": a.T, "H": a.conj().T}.items():
        assert true_residual(matrix, f.solve(b, trans), b) < 2e-3
        assert true_residual(matrix, f.solve(b, trans, dtype=lp.fp16), b) < 5e-3


def test_factors_are_applied_in_the_vectors_type_unless_told_otherwise():
    a = csr_array([[3.0]], dtype=lp.fp16)
    third = 0.333251953125
    for given, dtype, value in [
        (np.ones(1), np.float64, 1 / 3),
        (np.ones(1, lp.bfloat16), lp.bfloat16, 0.333984375),
        ([1], lp.fp16, third),
    ]:
        result = splu(a) @ given
        assert (result.dtype, result.tolist()) == (dtype, [value])
    told = splu(a, apply=lp.fp16) @ np.ones(1)
    assert (told.dtype, told.tolist()) == (np.float64, [third])


def test_nothing_escapes_and_a_failed_try_is_not_counted():
    a, b = csr_array(poisson(4), dtype=lp.fp16), np.ones(16, lp.fp16)
    with lp.strict(), lp.watch() as report:
        for factor in (ichol, ilu, splu, spilu):
            factor(a).solve(b)
        spsolve(a, b)
        splu(csr_array([[4e4, 4e4], [-4e4, 4e4]], dtype=lp.fp16))
    assert report.totals["operations"] > 1000
    assert report.totals["overflowed"] == 0


@pytest.mark.parametrize("order", ["COLAMD", "MMD_ATA", "MMD_AT_PLUS_A"])
def test_an_order_reduces_fill(order, rng):
    a = poisson(30)
    if order != "MMD_AT_PLUS_A":
        a = a[rng.permutation(900)]
    assert splu(a, order).nnz < 0.7 * splu(a, "NATURAL").nnz


def test_spilu_drops_to_its_tolerance_and_its_fill():
    a = poisson(30)
    sizes = [spilu(a, *x).nnz for x in [(0,), (1e-3,), (1e-3, 2), (0.1,)]]
    assert sizes == sorted(set(sizes), reverse=True)
    assert sizes[2] < 2.5 * a.nnz


def test_ilu_shifts_a_missing_diagonal():
    a = [[0.0, 1], [1, 0]]
    assert ilu(a, dtype=lp.fp16).shift == 1e-3
    assert lp.sparse.gmres(a, np.ones(2), M=ilu(a, dtype=lp.fp16), rtol=1e-12).info == 0


def test_spsolve_has_scipys_shapes():
    a = poisson(3)
    for b in (np.ones(9), np.ones((9, 1)), np.ones((9, 2)), sp.csc_array(np.eye(9, 2))):
        ours, theirs = spsolve(a, b, dtype=lp.tf32), spl.spsolve(a.tocsc(), b)
        assert (ours.dtype, isinstance(ours, csr_array)) == (lp.tf32, sp.issparse(theirs))
        ours, theirs = (x.toarray() if sp.issparse(theirs) else x for x in (ours, theirs))
        np.testing.assert_allclose(ours.astype(float), theirs, rtol=5e-3, strict=True)
    assert spsolve(csr_array((0, 0)), np.ones(0)).shape == (0,)


@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("unit", [True, False])
def test_substitution_gives_the_dense_values(lower, unit):
    a, b = csr_array(poisson(4) / 3, dtype=lp.bfloat16), np.linspace(1, 2, 16).astype(lp.bfloat16)
    options = {"lower": lower, "unit_diagonal": unit}
    expected = lp.linalg.solve_triangular(a.toarray(), b, **options)
    assert (spsolve_triangular(a, b, **options) == expected).all()


def test_a_solution_with_no_correct_digit_is_warned_of():
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(300, 300))
    with pytest.warns(lp.linalg.LinAlgWarning, match="spsolve in bfloat16 may have no correct"):
        spsolve(line, np.ones(300), dtype=lp.bfloat16)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (
            lambda: splu([[1, 1], [1, 1 + 2**-12]], dtype=lp.fp16),
            "singular in fp16.*more precision",
        ),
        (lambda: splu(csr_array((3, 3))), "singular"),
        (lambda: spilu([[1.0, 0], [1, 0]]), "singular"),
        (lambda: splu([[1e9]], dtype=lp.fp16, scale=False), "Scale the input"),
        (lambda: ilu([[1e9]], dtype=lp.fp16, scale=False), "scale=True"),
        (lambda: spsolve([[1e-9]], [1], dtype=lp.fp16), "wider range"),
        (lambda: spsolve_triangular([[0.0, 0], [1, 1]], [1, 1]), "entry 0 on the diagonal"),
        (lambda: ichol([[1.0, 0], [0, -1]]), "entry 1.*not positive"),
        (lambda: ichol([[2.0, 1], [0, 2]]), "symmetric"),
        (lambda: ilu(np.ones((2, 3))), "square"),
        (lambda: ilu([[np.nan]]), "finite"),
        (lambda: ilu([[1]], shift=-1), "at least 0"),
        (lambda: splu([[1]], "best"), "COLAMD"),
        (lambda: spilu([[1]], 2), "from 0 to 1"),
        (lambda: splu([[1]]).solve([1, 2]), "1 rows"),
        (lambda: splu([[1]]).solve(np.ones((1, 1, 1))), "1 rows"),
        (lambda: spsolve([[1]], [np.inf]), "finite"),
    ],
)
def test_errors_name_the_cause(work, message):
    with pytest.raises(ValueError, match=message):
        work()


@pytest.mark.parametrize("method", ["lu", "gmres"])
@pytest.mark.slow
def test_refinement_keeps_a_large_matrix_sparse(method):
    """Dense, it would take 320 GB."""
    n = 200_000
    a = sp.diags_array([1e6, 5e6j, 2e6], offsets=[-1, 0, 1], shape=(n, n))
    x = known_solution(n)
    assert abs(lp.linalg.refine(a, a @ x, method=method).x - x).max() < 1e-14
