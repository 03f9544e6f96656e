"""Keeps docs/numpy-differences.md true."""

import re
from fnmatch import fnmatchcase

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.special

import lowprec as lp

from support.checks import ROOT
from support.sweep import sweep


def listed(heading):
    """The np.NAME patterns in the first column of the table under a heading."""
    page = (ROOT / "docs" / "numpy-differences.md").read_text("utf-8")
    section = page.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = [row for row in section.splitlines() if row.startswith("|")]
    is_later = np.lib.NumpyVersion(np.__version__) >= "2.6.0rc1"
    cells = [row.split("|")[1] for row in rows if not (is_later and "before NumPy 2.6" in row)]
    return set(re.findall(r"`np\.([\w.*]+)`", " ".join(cells)))


def unlisted(findings, finding, patterns):
    return {
        name: found
        for name, found in findings.items()
        if finding in found and not any(fnmatchcase(name, x) for x in patterns)
    }


def unused(findings, finding, patterns):
    names = [name for name, found in findings.items() if finding in found]
    return {x for x in patterns if not any(fnmatchcase(name, x) for name in names)}


@pytest.mark.parametrize(
    "dtype",
    [
        lp.bfloat16_sr,
        pytest.param(lp.fp16, marks=pytest.mark.exhaustive),
        pytest.param(lp.tf32, marks=pytest.mark.exhaustive),
    ],
)
def test_the_page_lists_every_difference_and_no_other(dtype):
    findings = sweep(dtype)
    assert len(findings) > 550
    assert {name: found for name, found in findings.items() if "differs" in found} == {}
    for finding, heading in [
        ("raises", "Raises"),
        ("wider", "Returns a wider type"),
        ("hidden", "Works wide inside"),
    ]:
        assert unlisted(findings, finding, listed(heading)) == {}
        assert unused(findings, finding, listed(heading)) == set()


@pytest.mark.parametrize(
    "name",
    ["bfloat16_sr", *(pytest.param(x, marks=pytest.mark.exhaustive) for x in ("fp16", "tf32"))],
)
@pytest.mark.slow
def test_twins_differ_from_complex64_only_as_the_page_says(name):
    findings, own = sweep(lp.complex_type(name)), listed("Raises for complex twins")
    assert len(findings) > 550
    for finding, patterns in [
        ("differs", set()),
        ("raises", listed("Raises") | own),
        ("wider", listed("Returns a wider type") - {"fft.*"}),
        ("hidden", listed("Works wide inside") - {"fft.*"}),
    ]:
        assert unlisted(findings, finding, patterns) == {}
    assert unused(findings, "raises", own) == set()


def test_what_drops_a_twins_imaginary_part_warns():
    z = np.array([[1, 1j], [0, 1]], lp.complex_type("bfloat16"))
    for call in (lambda: np.poly(z[0]), lambda: scipy.linalg.inv(z)):
        with pytest.warns() as caught:
            call()
        assert np.exceptions.ComplexWarning in {x.category for x in caught}
    assert np.real_if_close(z / 2).dtype == lp.bfloat16


@pytest.mark.parametrize(
    "code",
    [
        "np.linalg.solve(m, m)",
        "np.polynomial.Polynomial(m[0])",
        "np.einsum('ij,jk', m[:, :1], m[:1], optimize=True)",
        "scipy.fft.fft(m)",
        "np.timedelta64(1, 's') * m",
        "memoryview(m)",
        "scipy.sparse.csr_array(m)",
    ],
)
def test_what_else_raises(code):
    with pytest.raises((TypeError, ValueError, RuntimeError)):
        eval(code, {"np": np, "scipy": scipy, "m": np.eye(2, dtype=lp.bfloat16)})


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_else_is_wider():
    m = np.eye(2, dtype=lp.bfloat16)
    for result in (scipy.linalg.inv(m), scipy.special.erf(m)):
        assert np.result_type(result) in (np.float32, np.float64)
