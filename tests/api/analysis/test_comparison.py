"""lowprec compare. In bfloat16 a sum of ones stops at 256, and in fp16 at 2048."""

import json
import math
import pickle

import pytest

import lowprec as lp

from support.checks import ROOT

SUM = "a = np.ones(1000)\nx = a.sum()\n"


def trial(name, *args, dtype="bfloat16", **options):
    [found] = lp.compare_script(name, *args, dtypes=dtype, **options)["trials"]
    return found


def test_the_command_gives_digits_a_line_and_a_status(lowprec, tmp_path):
    files = {"s.py": f"import numpy as np\n{SUM}print('%.0e' % x)"}
    done = lowprec("compare --dtype bfloat16 --dtype fp16 --report r.json s.py", files=files)
    low, high = json.loads((tmp_path / "r.json").read_text())["trials"]
    assert (low["dtype"], low["error"], low["failure"]) == ("bfloat16", 0.744, None)
    assert (low["digits"], low["first_loss"]["lineno"]) == (-math.log10(0.744), 3)
    assert [(x["name"], x["reference"], x["value"]) for x in low["answers"]] == [("x", 1000, 256)]
    assert (high["error"], high["first_loss"], done.returncode) == (0, None, 0)
    assert "s.py:3  x = a.sum()" in done.stdout
    assert lowprec("compare --dtype fp16 --rtol 1e-9 s.py").returncode == 0
    missed = lowprec("compare --dtype fp16 --dtype bfloat16 --rtol 0.5 --report r.html s.py")
    assert (missed.returncode, "is missed by bfloat16." in missed.stderr) == (1, True)
    page = (tmp_path / "r.html").read_text()
    assert all(x in page for x in ("<svg", "digits go in bfloat16", "x = a.sum()"))


WAYS = [
    "print(x)",
    "print(f'{x:.0e}')",
    "'%.0e %d' % (x, 1)",
    "template = '%.0e'; template % x",
    "'{:.0e} {k}'.format(1.0, k=x)",
    "print(round(x, -4), np.round(x, -4), x.round(-4))",
    "print(*map(float, [x]))",
    "print({'a': [x, 1.0]}, (2, x))",
    "logging.info('%s', x)",
    "logging.getLogger().log(10, 'x is %s', x)",
    "sys.stdout.write(str(x))",
    "np.save('x.npy', a * x)",
    "np.savez('x', k=a * x)",
    "(a * x).tofile('x.bin')",
    "json.dump({'x': x}, open('x.json', 'w'))",
    "csv.writer(sys.stdout).writerow([x])",
    "pd.DataFrame({'x': a * x}).to_csv('x.csv')",
    "print(Result(x))",
    "plt.plot(a * x, alpha=0.5); plt.show(); plt.pause(99)",
    "plt.gca().imshow(np.outer(a[:2], a[:2] * x))",
    "atexit.register(lambda: print(x))",
]


def test_every_way_to_show_a_value_gives_it_whole(script):
    start = "import atexit, collections, csv, json, logging, sys, matplotlib, pandas as pd; "
    start += "matplotlib.use('tkagg'); import matplotlib.pyplot as plt\n"
    start += "Result = collections.namedtuple('Result', 'x')\n" + SUM
    quiet = "np.log(x), 7 % x, np.fill_diagonal(np.eye(2), x)\ndef plot(y): pass\nplot(x)"
    answers = trial(script(start + "\n".join([*WAYS, quiet])))["answers"]
    spoiled = {x["lineno"] - 6 for x in answers if x["error"] == pytest.approx(0.744)}
    assert [way for i, way in enumerate(WAYS) if i not in spoiled] == []
    assert {x["lineno"] - 6 for x in answers} == spoiled


def test_times_are_dropped_and_residuals_and_counts_are_not_judged(script):
    source = """
        import os, time
        start = time.perf_counter()
        m = np.array([[2.0, 0.1], [0.3, 3]])
        x = np.linalg.solve(m, m[0])
        tiny = (1 + np.float64(1e-9) * x[0].astype(float)) - 1
        print(x, np.linalg.norm(m @ x - m[0]), (x[0] + 1e-9) - x[0], x[0] * 1e-30)
        print("error", x[0] / 1000, "mean squared error", x[0] * 100, len(x))
        print(os.getpid() / 3, round(time.perf_counter() - start), time.time() - start)
    """
    found = trial(script(source), dtype="fp32")
    assert {x["name"]: x["role"] for x in found["answers"]} == {
        "x": "answer",
        "np.linalg.norm(m @ x - m[0])": "residual",
        "(x[0] + 1e-9) - x[0]": "residual",
        "x[0] * 1e-30": "answer",
        "x[0] / 1000": "residual",
        "x[0] * 100": "answer",
        "len(x)": "count",
    }
    assert 0 < found["error"] < 1e-6


@pytest.mark.slow
def test_signs_and_order_of_vectors_are_no_errors(script):
    source = """
        import scipy.linalg
        for m in np.random.default_rng(0).random((4, 5, 5)):
            print(*np.linalg.eig(m), *np.linalg.eigh(m + m.T), np.roots(m[0]), np.linalg.eigvals(m))
            print(*np.linalg.svd(m[1:]), *scipy.linalg.svd(m), *np.linalg.qr(m))
        print(*np.linalg.eigh([m, m.T]))
    """
    assert 0 < trial(script(source), dtype="fp32")["error"] < 1e-3


def test_quantities_that_share_a_line_are_judged_apart(script):
    source = """
        def show(value): print(value)
        for _ in range(20):
            show(2.0**40)
            show(np.ones(1000).sum())
            for name, value in [("large", 2.0**40), ("small", np.ones(512).sum())]:
                print(name, value)
    """
    errors = [x["error"] for x in trial(script(source))["answers"]]
    assert errors == [0, 0.744, 0, 0.5]


@pytest.mark.parametrize("name", ["x", "work.y", "y", "box.z"])
def test_an_answer_may_be_a_variable(name, script):
    source = """
        import types
        def work():
            "It has a docstring."
            y = np.ones(1000).sum()
            return y
        x = work()
        box = types.SimpleNamespace(z=x)
        print(np.ones(9000).sum(), work.__doc__.upper())
    """
    found = trial(script(source), answers=name)
    assert ([x["name"] for x in found["answers"]], found["error"]) == ([name], 0.744)


def test_every_run_gets_the_same_input_and_draws(lowprec, tmp_path):
    source = """
        import random, sys, numpy as np
        np.random.seed()
        random.seed()
        print(float(input()), float(sys.stdin.read()), float(sys.argv[1]), float(hash("a") % 9))
        print(np.random.rand(), np.random.default_rng().random(), np.random.RandomState().rand())
        print(random.random(), random.Random().random(), np.random.default_rng().random() * np.ones(1))
    """  # noqa: E501
    lowprec("compare --dtype fp32 --report r.json s.py 7", files={"s.py": source}, stdin="1.5\n2")
    [found] = json.loads((tmp_path / "r.json").read_text())["trials"]
    values = [x["reference"] for x in found["answers"]]
    assert (values[:3], len(set(values[4:])), found["error"] < 1e-7) == ([1.5, 2, 7], 6, True)


@pytest.mark.parametrize(
    ("source", "words", "line"),
    [
        ("x = np.ones(3000).sum()\nprint(1 / float(x - 2048))", "raises ZeroDivisionError", 3),
        ("x = np.ones(1)\ny = x * 1e3 * 1e3\nz = y - y\nprint(z + 1)", "turns `z + 1` NaN", 3),
        ("x = np.zeros(1)\nwhile x[0] < 3000:\n    x += 1\nprint(x)", "never ends", 3),
        ("x = np.ones(3000).sum()\nif x > 2500: print(x)", "never shows `x`", 3),
        (
            "import os\nx = np.ones(3000).sum()\nif x < 2500: os._exit(3)\nprint(x)",
            "status 3",
            None,
        ),
    ],
)
def test_a_failure_is_a_result(source, words, line, script):
    found = trial(script(source), dtype="fp16", rtol=1)
    assert (found["error"], found["digits"], found["passed"]) == (None, 0, False)
    assert words in found["failure"]
    assert line is None or found["failure"].endswith(f"at s.py:{line}")


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("x = 1.5", "", "plots no number. Name a variable with --answer"),
        ("print(3, abs(0.3 - 0.1 * 3))", "", "is a residual"),
        ("print(1.5)", "--answer y", "--answer y is no variable"),
        (
            "x = 1\nx = 1 / 0",
            "",
            "in float64 the script raises ZeroDivisionError: division by zero, at s.py:2",
        ),
        ("import sys; sys.exit('usage: s N')", "", "usage: s N"),
        ("", "--rtol 0", "must be a positive number"),
        ("", "--jobs 0", "at least 1"),
    ],
)
def test_what_cannot_be_compared_gets_a_remedy(source, options, words, lowprec):
    done = lowprec(f"compare {options} s.py", files={"s.py": source})
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert words in done.stderr


def test_digits_that_the_type_never_touched_vouch_for_nothing(script):
    name = script("print(np.ones(1000, np.float64).sum())")
    found = lp.compare_script(name, dtypes="bfloat16", rtol=0.1)
    assert (found["trials"][0]["error"], found["trials"][0]["passed"]) == (0, False)
    assert all(x in str(found) for x in ("prove nothing", "--all-floats"))
    assert trial(name, all_floats=True)["error"] == trial(name, storage="float64")["error"] == 0.744
    assert trial(name, at={"s.py:2": "fp16"})["error"] == 0


def test_a_script_of_python_floats_has_them_rounded(script):
    assert trial(script("x = 0.0\nfor _ in range(1000): x += 1.0\nprint(x)"))["error"] == 0.744


def test_a_result_displays_in_a_notebook_and_can_be_stored(script):
    found = lp.compare_script(script(SUM + "print(x, '<b>')"), dtypes=[lp.bfloat16])
    assert "<svg" in found._repr_html_()
    assert "&lt;b&gt;" in found.to_html()
    assert b"lowprec._" not in pickle.dumps(found)
    stored = pickle.loads((ROOT / "tests" / "fixtures" / "analysis.pickle").read_bytes())
    assert (stored["trials"][0]["error"], "0.1" in str(stored), "<svg" in stored.to_html()) == (
        0.744,
        True,
        True,
    )


@pytest.mark.slow
def test_trials_go_to_a_dask_cluster(script, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("WHERE", "2")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        monkeypatch.setenv("WHERE", "1")
        name = script(SUM + "import os; print(x * int(os.environ['WHERE']))")
        [answer] = trial(name, scheduler=cluster.scheduler_address)["answers"]
    assert (answer["reference"], answer["value"]) == (2000, 512)
