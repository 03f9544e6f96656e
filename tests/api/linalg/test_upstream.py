"""NumPy's and SciPy's own tests, run against lowprec.linalg. docs/linalg.md gives the reasons."""

import os
import re
import subprocess
import sys

import pytest

from support.checks import ROOT

MODULES = {
    "numpy": "linalg regression",
    "scipy": "basic batch matfuncs solvers decomp decomp_cholesky decomp_cossin decomp_lu "
    "decomp_polar",
}
DIFFERENCES = {
    "numpy": {
        "Subclasses": r"Test(Solve|Inv)::test_0_size",
        "Errors": r"test_pinv_rtol_arg|test_incompatible_dims|TestMatrixRank::test_matrix_rank",
        "Types": r"test_unsupported_commontype",
        "Rounding errors": r"TestLstsq::test_(rcond|sq_cases|nonsq_cases)",
    },
    "scipy": {
        "Scalars": r"test_scalar_a_and_1D_b|test_singular_scalar|test_single_elt",
        "Warnings": r"Test(Solve|Inv)::test_(ill_cond|diagonal|tridiagonal)|_dep\b|nearly_sing",
        "No such function": r"LogM::test_(exactly_sing|no_ZeroDiv)|test_strict_upper_triangular",
        "Better results": r"experiment_1_funm_log|test_structure_detection|test_zero_size_batch",
        "Real results": r"MatrixPower::test_type_conversion_mixed|size_preservation_float",
        "Signs": r"test_cossin_separate",
        "Input": r"Test(Solve|Inv|Det)::test_overwrite_a",
        "Types": r"Inv::test_dtypes|Det::test_(1x1|1by1|sample)|empty\[(int-\w+|\w+-int)\]",
        "Errors": r"test_(exactly_sing|wrong_|empty_edge|degenerate|cossin_err)|test_simple_check",
        "Rounding errors": r"TestLUFactor::test_hrectangular",
        "Stacks": r"TestBatch::test_matrix_balance",
    },
}


@pytest.mark.upstream
@pytest.mark.parametrize("package", MODULES)
def test_only_the_listed_differences_fail(package, tmp_path):
    modules = [f"{package}.linalg.tests.test_{name}" for name in MODULES[package].split()]
    # One test wants a refusal of a 22 GB result, which 32-bit LAPACK cannot index.
    options = ["-m", "not slow and not xslow", "-k", "not egfault", "-p", "support.upstream"]
    report = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=no", "-rfE", *options, "--pyargs", *modules],
        capture_output=True,
        check=False,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"LOWPREC_UPSTREAM": package, "PYTHONPATH": str(ROOT / "tests")},
    ).stdout
    expected = re.compile("|".join(DIFFERENCES[package].values()))
    failed = re.findall(r"^(?:FAILED|ERROR) (.*)", report, re.MULTILINE)
    assert [line for line in failed if not expected.search(line)] == []
    assert int(re.search(r"(\d+) calls reached lowprec", report)[1]) > 4000


def test_the_manual_has_a_row_for_each_difference():
    page = (ROOT / "docs" / "linalg.md").read_text("utf-8")
    assert [x for known in DIFFERENCES.values() for x in known if f"\n| {x} |" not in page] == []
