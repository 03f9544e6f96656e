"""NumPy's and SciPy's own tests of the functions that have rules, run under the runner in fp64."""

import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

FILES = {
    "numpy/lib": "function_base nanfunctions histograms polynomial twodim_base type_check io",
    "numpy/_core": "einsum numeric",
    "numpy/linalg": "linalg",
    "numpy/fft": "pocketfft",
    "numpy/matrixlib": "defmatrix interaction",
    "scipy/linalg": "basic decomp decomp_cholesky decomp_cossin decomp_lu decomp_polar matfuncs "
    "solvers",
    "scipy/fft/_pocketfft": "basic",
}
DIFFERENCES = {
    "A library's float32 becomes the type": r"test_sort_real|test_precision|test_clip_property",
    "They count references": r"leak|refcount",
    "The message names the type": r"test_default_float_converter",
    "The arguments may be overwritten, and are not": r"test_overwrite_a",
    "Other rounding errors": r"integer_or_bool_input|test_hrectangular|funm_log|test_properties",
    "A result with no imaginary part is real": r"MatrixPower::test_type_conversion_mixed",
    "pytest, and not the test, makes the call": r"test_infnan_arg|Tridiagonal::test_degenerate",
    "A private function or a proxy gets the type": r"test_xerbla|test_non_ndarray_with_dtype",
}


@pytest.mark.upstream
@pytest.mark.parametrize(
    ("folder", "name"), [(x, name) for x, names in FILES.items() for name in names.split()]
)
def test_only_the_listed_differences_fail(folder, name, lowprec, tmp_path):
    # Installed code is not rewritten, so the tests are copied.
    tests = Path(find_spec(folder.partition("/")[0]).origin).parents[1] / folder / "tests"
    shutil.copy(tests / f"test_{name}.py", tmp_path)
    if (tests / "data").exists():
        shutil.copytree(tests / "data", tmp_path / "data")
    options = ["-m", "not slow and not xslow", "-k", "not egfault"]
    printed = lowprec("run --dtype fp64 -m pytest -q --tb=no -rfE", *options).stdout
    failed = re.findall(r"^(?:FAILED|ERROR) (.*)", printed, re.MULTILINE)
    assert [x for x in failed if not re.search("|".join(DIFFERENCES.values()), x)] == []
    assert int(re.search(r"(\d+) passed", printed)[1]) > 20
