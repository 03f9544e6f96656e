"""lowprec blame, on programs whose sensitive lines are known."""

import json
import re
import shlex

import pytest

import lowprec as lp

from support.checks import ROOT


@pytest.mark.parametrize(
    ("name", "dtype", "worst", "reason"),
    [
        ("pricer", "bfloat16", ["np.sum(payoffs)"], "stagnation"),
        ("heat", "bfloat16", ["+= change"], "stagnation"),
        ("softmax", "fp16", ["np.exp(z)"], "overflow"),
        # From the tests of Verificarlo and of Verrou.
        ("archimedes", "fp32", ["math.sqrt(t * t + 1)", "(s - 1) / t"], "cancellation"),
        ("muller", "fp32", ["61 / 11", "c = 111"], "rounding"),
    ],
)
@pytest.mark.slow
def test_the_known_culprits_come_first(name, dtype, worst, reason):
    sites = lp.blame(ROOT / "tests" / "programs" / f"{name}.py", dtype=dtype)["sites"]
    assert all(text in site["source"] for text, site in zip(worst, sites, strict=False))
    assert sites[len(worst) - 1]["reason"] == reason
    assert name != "muller" or [x["lineno"] for x in sites[:2]] == [4, 5]


@pytest.mark.parametrize(
    ("source", "dtype", "reason", "remedy"),
    [
        ("x = np.ones(4096) @ np.ones(4096)", "bfloat16", "stagnation", "an fp32 accumulator"),
        (
            "x = np.arange(4000.0, 4009)\nx = np.sin(x)",
            "bfloat16",
            "a rounded grid",
            "fp32 on this line",
        ),
        ("x = np.full(1, 512.0) ** 2", "fp16", "overflow", "bfloat16, for its range"),
        (
            "x = np.float64(1 + 2**-40) - 1; x *= 2.0**40",
            "fp32",
            "cancellation",
            "fp64 on this line",
        ),
    ],
)
def test_a_remedy_has_been_tried(source, dtype, reason, remedy, script):
    found = lp.blame(script(f"{source}\nprint(x)"), dtype=dtype)
    site = found["sites"][0]
    assert (site["lineno"], site["reason"], site["remedy"]) == (2, reason, remedy)
    assert site["tried"][-1]["error"] == 0


def test_the_remedies_that_it_prints_work_as_it_says(lowprec, tmp_path):
    files = {"s.py": "import numpy as np\nx = np.ones(1000).sum()\nprint(float(x / 8))"}
    done = lowprec("blame --dtype bfloat16 --report r.json s.py", files=files)
    found = json.loads((tmp_path / "r.json").read_text())
    assert [(x["filename"], x["lineno"], x["error"]) for x in found["sites"]] == [
        (str(tmp_path / "s.py"), 2, 0.744),
        (str(tmp_path / "s.py"), 3, 0),
    ]
    options = shlex.split(re.search("With these remedies .*: (.*)", done.stdout)[1])
    printed = lowprec("run", *options, "s.py").stdout
    assert abs(float(printed) / 125 - 1) == pytest.approx(found["remedied_error"])
    assert found["remedied_error"] < 0.1


@pytest.mark.slow
def test_runs_grow_with_the_harmful_lines_and_not_with_the_length(script):
    for module in "ab":
        lines = [
            f"def f{i}(x):\n" + "    x = x * 2\n    x = x / 2\n" * 8 + "    return x"
            for i in range(8)
        ]
        script("\n".join(lines), f"{module}.py")
    calls = "\n".join(f"x = {module}.f{i}(x)" for module in "ab" for i in range(8))
    name = script(f"import a, b, c\nx = np.ones(1000)\n{calls}\nprint(c.total(x))")
    script("def total(x):\n    return x.sum()", "c.py")
    found = lp.blame(name, dtype="bfloat16")
    assert found["sites"][0]["source"] == "return x.sum()"
    assert found["runs"] < 30 < 256


def test_it_says_when_no_single_line_explains_the_error(script):
    # Each line alone rounds 1.003 or so back by less than the other needs.
    source = """
        a = np.float64(1 + 2**-9) * 1
        b = np.float64(1 + 2**-9) * 1
        print(7.0 if a == 1 and b == 1 else 1.0)
    """
    found = lp.blame(script(source), dtype="bfloat16")
    assert ([x["error"] for x in found["sites"]], found["error"]) == ([0, 0], 6)
    assert "No single line explains the error. Together, s.py:2, s.py:3" in str(found)


def test_it_names_the_work_that_it_could_not_try(script):
    source = "import scipy.special\nx = scipy.special.logsumexp([1.0, 2.0])\nprint(x * np.ones(1))"
    assert "Not tried, s.py:3: logsumexp, of scipy" in str(lp.blame(script(source), dtype="fp16"))
    with pytest.raises(ValueError, match=r"no line of the script computes.*--all-floats"):
        lp.blame(script("print(np.ones(999, np.float32).sum())"), dtype="fp16")
