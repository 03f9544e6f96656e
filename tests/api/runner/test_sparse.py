"""SciPy's sparse objects under `lowprec run`."""

import textwrap

import numpy as np
import pytest
import scipy.sparse as sp

import lowprec as lp
from lowprec._runner.plans import configured, read_precision
from lowprec._runner.run import run

START = """
import scipy.sparse as sp, scipy.sparse.linalg as spl
line = sp.diags_array([-1 / 3, 1.1, -1 / 3], offsets=[-1, 0, 1], shape=(6, 6))
A, M, x = line.tocsc(), sp.csr_matrix(line), np.linspace(1, 2, 6)
"""
# The same steps run under Python and in a type, so each result has SciPy's own to match.
EXPRESSIONS = (
    """
A @ x; x @ A; A.dot(x); M * x; x * M; A @ np.outer(x, x); A @ x[:, None]; A @ x.tolist(); line @ x
A @ A; M * M; M**3; A**2; A * A; A * x; A.multiply(x[:, None]); A[[0]].multiply(A); M.power(2)
A + A.T; A - 0.1 * A; M + np.eye(6); np.eye(6) - A; A / 3; x[0] * M; A / x; A.tolil() / 3
(A * 1j) @ x; A @ (x * 1j); A.sum(); M.sum(axis=0); A.sum(1); A.mean(0); A.trace(); abs(A).sqrt()
sp.kron(A, A); sp.kron(A, A, format="csr"); sp.kronsum(A, M); sp.eye(6, dtype=int) @ x
sum(y for y in [A, A])
sp.csr_array((np.tile(x, 3), (np.arange(18) % 2, np.arange(18) % 3))); sp.block_diag([A, A]) * 0.7
sp.coo_matrix((x, ([0] * 6, [0] * 6))).toarray(); A.todok() @ x; A.tobsr((2, 2)) + A.tobsr((2, 2))
spl.spsolve(A, x); spl.spsolve(A, A @ A); spl.splu(A).solve(x, "T"); spl.factorized(A)(x)
spl.spilu(A).solve(x); spl.splu(A).U; spl.splu(A).L; spl.aslinearoperator(A) @ x
spl.aslinearoperator(A * 1j).rmatvec(x); spl.aslinearoperator(M).T @ x
spl.cg(A, x, rtol=0.005)[0]; spl.minres(M, x, rtol=0.005)[0]
spl.bicgstab(A.toarray(), x, rtol=0.005)[0]
spl.gmres(A, x, rtol=0.005, M=spl.LinearOperator(A.shape, spl.spilu(A).solve))[0]
spl.cg(spl.LinearOperator(A.shape, lambda v: A @ v + v), x, x, rtol=0.005)[0]
spl.cg(2 * spl.aslinearoperator(A) + spl.LinearOperator(A.shape, A.dot), x, rtol=0.005)[0]
""".strip()
    .replace("\n", ";")
    .split(";")
)

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def run_script(script, source, dtype="fp16", *, is_stored=False, **options):
    options |= {"program": script(START + textwrap.dedent(source)), "dtype": read_precision(dtype)}
    result = run(configured(options, None, (), is_stored=is_stored))
    if result.exception:
        raise result.exception
    return result.report


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize("dtype", ["fp16", "fp64"])
def test_each_result_has_scipys_form_and_is_in_the_type(dtype, is_stored, script, monkeypatch):
    found = []
    monkeypatch.setattr(lp, "_found", found, raising=False)
    source = "import lowprec\n" + "".join(f"lowprec._found.append({x})\n" for x in EXPRESSIONS)
    report = run_script(script, source, dtype, is_stored=is_stored, strict=True)
    names = {"np": np}
    exec(START, names)
    for text, ours in zip(EXPRESSIONS, found, strict=True):
        theirs = eval(text, names)
        assert type(ours) is type(theirs) or np.isscalar(theirs), text
        ours, theirs = (np.asarray(x.toarray() if sp.issparse(x) else x) for x in (ours, theirs))
        ours = ours.astype(theirs.dtype)
        bound = (1e-14 if dtype == "fp64" else 0.05) * abs(theirs).max()
        assert ours.shape == theirs.shape, text
        assert abs(ours - theirs).max() <= bound, text
        assert (ours.astype(lp.complex_type(dtype)) == ours).all(), text
    counted = {x.lineno for x in report.lines if x.operations}
    assert [x for i, x in enumerate(EXPRESSIONS, 6) if i not in counted] == []
    assert (report.totals["uncounted"], report.totals["escaped"]) == (0, 0)
    assert [x.source for x in report.lines if x.wide] == []


def test_sums_stagnate_as_in_dense_arrays(script):
    source = """
        ones = np.ones(1000)
        row = sp.csr_matrix(ones)
        assert row @ ones == row.sum() == (row @ row.T)[0, 0] == 256
        repeats = sp.coo_array((ones, ([0] * 1000, [0] * 1000)))
        assert repeats.tocsr().data == sp.csc_array(repeats).data == repeats.diagonal() == 256
        assert repeats.nnz == 1000
        repeats.sum_duplicates()
        assert repeats.data.tolist() == [256]
    """
    run_script(script, source, "bfloat16", strict=True)


def test_changes_in_place_are_seen_and_shared(script):
    source = """
        for B in (A, A.tolil()):
            same, before = B, B @ x
            B *= 4
            assert B is same and (B @ x == 4 * before).all()
        B[0, 0] += x[1]
        A.data[:] = 1
        A[0, 0] = x[0]
        assert (A @ np.ones(6)).tolist() == [2, 3, 3, 3, 3, 2]
        y = np.zeros((6, 6))
        y += A
        assert y.dtype == x.dtype and isinstance(spl.splu(A + sp.eye(6).tocsc()), spl.SuperLU)
    """
    run_script(script, source, strict=True)


@pytest.mark.parametrize(
    "line",
    [
        *("spl.eigsh(A, 1)", "spl.lsqr(A, x)", "spl.expm(A)", "spl.norm(A)", "spl.inv(A)"),
        *("spl.lgmres(A, x)", "spl.spsolve_triangular(sp.tril(M).tocsr(), x)", "np.sum(A)"),
        *("A.astype(np.float64) @ x", "sp.csr_array(A, dtype=np.float32).tolil() * 2"),
        *("spl.spsolve(A, x.astype(np.float64))", "sp.coo_array(x) * 3 + sp.coo_array(x)"),
    ],
)
def test_what_stays_wide_is_reported(line, script):
    report = run_script(script, line)
    assert [x.source for x in report.lines if x.wide or x.uncounted or x.escaped] == [line]


def test_errors_and_warnings_are_scipys(script):
    with pytest.raises(ValueError, match="mismatch"):
        run_script(script, "A @ np.ones(5)")
    with pytest.raises(RuntimeError, match="exactly singular"):
        run_script(script, "spl.splu(A * 0)")
    with pytest.warns(UserWarning, match="exactly singular"):
        run_script(script, "assert np.isnan(spl.spsolve(A * 0, x)).all()")


def test_a_pivot_that_cancels_only_in_the_type_becomes_a_roundoff(script):
    source = """
        near = sp.csc_array([[3, 1], [1, 1 / 3]])
        assert spl.spsolve(near, [3, 1]).tolist() == [1, 0]
    """
    with pytest.warns(lp.linalg.LinAlgWarning, match="singular in fp16|no correct digit"):
        run_script(script, source, strict=True)


def test_matrix_market_files_are_rounded_once(script, tmp_path):
    header = "%%MatrixMarket matrix coordinate real general\n1 1 1\n"
    (tmp_path / "a.mtx").write_text(f"{header}1 1 {1 + 2**-8 + 2**-40}\n")
    source = """
        import scipy.io
        assert scipy.io.mmread("a.mtx", spmatrix=False).data.tolist() == [1.0078125]
    """
    run_script(script, source, "bfloat16", strict=True)


def test_a_programs_own_operator_and_callback_run_in_the_type(script):
    source = """
        class Twice(spl.LinearOperator):
            def __init__(self):
                super().__init__(x.dtype, A.shape)

            def _matvec(self, v):
                return 2 * (A @ v)

        seen = []
        y, info = spl.cg(Twice(), x, rtol=0.01, callback=lambda v: seen.append(v - x))
        assert info == 0 and seen[0].dtype == (Twice() @ y).dtype == x.dtype
    """
    for is_stored in (False, True):
        report = run_script(script, source, strict=True, is_stored=is_stored)
        assert report.to_dict()["least_share"] == 1


REFINING = """
line = sp.diags_array([-1.0, 2.1, -1], offsets=[-1, 0, 1], shape=(200, 200), format="csc")
b, y = np.linspace(0, 1, 200), np.zeros(200)
lu = spl.splu(line)
for _ in range(12):
    r = b - line @ y
    step = lu.solve(r)
    y = y + step
print(y)
"""


@pytest.mark.slow
def test_tune_finds_that_the_factors_can_be_low(script):
    found = lp.tune(script(START + REFINING), rtol=1e-10, types=["fp64", "bfloat16"], jobs=1)
    types = {x["source"]: x["dtype"] for x in found["sites"]}
    assert types["lu = spl.splu(line)"] == types["step = lu.solve(r)"] == "bfloat16"
    assert types["r = b - line @ y"] == "fp64"


@pytest.mark.slow
def test_blame_finds_a_sparse_line(script):
    source = "row = sp.csr_array(np.ones((1, 999)))\ny = row @ row.T\nprint(y.toarray())"
    assert (
        lp.blame(script(START + source), dtype="bfloat16")["sites"][0]["source"]
        == "y = row @ row.T"
    )


@pytest.mark.parametrize("dtype", ["fp16_sr", "fp16,rounding=up", "fp16,subnormals=false"])
def test_operators_serve_in_any_mode_and_may_be_complex(dtype, script):
    source = """
        for scale in (1, 1 + 0.5j):
            dense = A.toarray() * scale
            operator = spl.LinearOperator(A.shape, lambda v: dense @ v, dtype=dense.dtype)
            y, info = spl.gmres(operator, x, rtol=0.02)
            assert info == 0 and y.dtype == dense.dtype and abs(dense @ y - x).max() < 0.1
    """
    run_script(script, source, dtype, strict=True)


def test_integers_and_long_doubles_stay_as_they_are(script):
    source = """
        big = sp.csr_matrix(([2**63 + 1, 1], ([0, 0], [0, 1])), dtype=np.uint64)
        assert big.data.tolist() == [2**63 + 1, 1]
        long = A.astype(np.longdouble)
        assert (long @ long)[0, 0] == long[0, 0] ** 2 + long[0, 1] ** 2
    """
    run_script(script, source)


def test_an_operator_can_be_pickled(script):
    source = """
        import pickle
        for operator in (spl.aslinearoperator(A), spl.LinearOperator(A.shape, A.dot)):
            assert (pickle.loads(pickle.dumps(operator)) @ x == A @ x).all()
    """
    run_script(script, source, strict=True)
