"""The report vouches only for what it saw."""

import os
import re

import pytest

import lowprec as lp

from support.programs import run_in
from support.systems import needs_posix

IMPORTS = (
    "import math, statistics, pandas as pd, scipy.integrate, scipy.sparse.linalg, scipy.special\n"
)


@pytest.mark.parametrize(
    ("line", "wide", "uncounted", "remedy"),
    [
        ("for k in range(10): k / 3 + math.sin(k)", 30, 0, "--python-floats"),
        (
            "sum([0.5] * 7), sum(0.5 for _ in range(9)), sum(range(5)), 3 * 4",
            16,
            0,
            "--python-floats",
        ),
        ("statistics.fmean([0.5] * 7)", 7, 0, "--python-floats"),
        ("frame.a * 2", 5, 0, "of pandas"),
        ("np.exp(frame)", 5, 0, "of pandas"),
        ("frame.a.mean()", 1, 1, "of pandas"),
        ("sparse.astype(np.float64) @ sparse", 6, 0, "made wide"),
        ("scipy.integrate.quad(abs, 0, 1)", 2, 1, "quad, of scipy"),
        (
            "scipy.sparse.linalg.eigsh(sparse, 1, return_eigenvectors=False)",
            1,
            1,
            "eigsh, of scipy",
        ),
        ("scipy.special.erf(np.arange(8))", 8, 0, "erf"),
        ("np.sum(np.arange(50), dtype=np.float64)", 1, 0, "--all-floats"),
        ("w = np.ones((4, 4), np.float64); w @ w", 128, 0, "--all-floats"),
        ("np.ones(100, np.float32).sum()", 100, 0, "--all-floats"),
    ],
)
def test_work_outside_the_type_is_counted_on_its_line(line, wide, uncounted, remedy):
    import pandas as pd
    import scipy.sparse

    names = {"frame": pd.DataFrame({"a": [0.5] * 5}), "sparse": scipy.sparse.eye_array(6).tocsr()}
    with lp.watch() as report:
        run_in(lp.bfloat16, IMPORTS + line, **names)
    (found,) = report.lines
    assert (found.lineno, found.wide, found.uncounted) == (2, wide, uncounted)
    assert remedy in " ".join(found.remedies)
    assert "nothing escaped" not in str(report)


STENCIL = """
    import matplotlib; matplotlib.use("agg")
    import matplotlib.pyplot as plt, numpy as np
    dt = 1 / 8
    u = np.sin(np.linspace(0, 3, 200))
    for _ in range(50):
        u[1:-1] += dt * (u[2:] - 2 * u[1:-1]
                         + u[:-2])
    plt.plot(u); plt.savefig("u.png")
"""


def test_a_clean_stencil_passes_and_its_rows_are_whole_statements(report):
    done = report("--dtype bfloat16 --fail-under 99 --strict", STENCIL)
    assert done.returncode == 0
    assert "nothing escaped; 100% of the floating-point work ran in the type\n" in done.stderr
    assert "  u[1:-1] += dt * (u[2:] - 2 * u[1:-1] + u[:-2])\n" in done.stderr
    assert done.found["share"] == done.found["least_share"] == 1


@pytest.mark.parametrize(
    ("source", "headline", "error"),
    [
        (
            "np.ones(300).sum(); [k / 2 for k in range(100)]",
            "wide; 75% of the",
            "75% of the work ran",
        ),
        (
            "import scipy.integrate as i; np.ones(9000).sum(); i.quad(abs, 0, 1)",
            "1 library call not counted; at most 99.9%",
            "could not be counted",
        ),
        ("print(np.arange(3))", "0 operations in any lowprec type; warning", "0% of the work ran"),
        (
            "import subprocess, sys; np.ones(9).sum(); subprocess.run([sys.executable, '-c', '1'])",
            "at most 100%",
            "could not be counted",
        ),
    ],
)
def test_fail_under(source, headline, error, report):
    done = report(
        "--dtype fp16 --fail-under 80", f"import numpy as np; file = open('x', 'w')\n{source}"
    )
    assert done.returncode == 1
    assert headline in done.stderr.splitlines()[0]
    assert error in done.stderr.splitlines()[-1]


def test_failing_at_the_end_loses_no_output_and_keeps_the_programs_own_status(lowprec, tmp_path):
    source = "import sys; f = open('x', 'w'); f.write('kept'); print(1); exit(int(sys.argv[1]))"
    for given, status in [(0, 1), (7, 7)]:
        done = lowprec(f"run --dtype fp16 --fail-under 1 s.py {given}", files={"s.py": source})
        assert (done.returncode, done.stdout, (tmp_path / "x").read_text()) == (
            status,
            "1\n",
            "kept",
        )


def test_strict_fails_if_its_error_was_swallowed(lowprec):
    source = "import numpy as np\ntry: np.ones(2) * np.float64(2)\nexcept Exception: pass"
    done = lowprec("run --dtype fp16 --strict --quiet s.py", files={"s.py": source})
    assert done.returncode == 1
    assert re.fullmatch(
        r"lowprec: error: --strict stopped an escape at \S*s.py:2, .*\n", done.stderr
    )


def test_wide_work_names_the_line_that_made_it_wide_and_the_remedy_works(report):
    source = (
        "import numpy as np\nr = np.arange(9).astype(np.float64)\nv = -r[1:] * 2\nprint(v.sum())"
    )
    assert (
        "made wide at s.py:2, in `r = np.arange(9).astype(np.float64)`: --all-floats"
        in report("--dtype fp16", source).stderr
    )
    assert report("--dtype fp16 --all-floats", source).found["share"] == 1


@pytest.mark.parametrize(
    ("line", "remark"),
    [
        ("int(np.zeros(1)[0] / 0)", "behind the ValueError: a NaN appeared at s.py:2"),
        (
            "import theirs; theirs.held = np.ones(1); theirs.go()",
            "theirs may have refused the dtype",
        ),
        ("[][0]", "Neither a refused dtype nor a NaN"),
    ],
)
def test_after_a_crash_the_report_says_whether_the_type_may_be_behind_it(line, remark, report):
    theirs = "def go():\n    x = held\n    if x.dtype.char != 'd': raise TypeError('doubles only')"
    done = report(
        "--dtype fp16 --exclude theirs", f"import numpy as np\n{line}", files={"theirs.py": theirs}
    )
    assert remark in done.stderr


@needs_posix
def test_a_report_that_cannot_be_written_leaves_the_old_file(lowprec, tmp_path):
    source = """
        import resource, signal
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
    """
    done = lowprec("run --dtype fp16 --report r.json s.py", files={"s.py": source, "r.json": "old"})
    assert (done.returncode, (tmp_path / "r.json").read_text()) == (1, "old")
    assert "error: cannot write" in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["r.json", "s.py"]


def test_a_report_is_written_though_nothing_can_be_printed(report):
    done = report("--dtype fp16", "import os, numpy as np; np.ones(9).sum(); os.close(2)")
    assert done.found["totals"]["operations"] == 9
