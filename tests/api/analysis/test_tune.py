"""lowprec tune, on programs whose sensitive lines are known."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import pytest

import lowprec as lp

from support.checks import ROOT
from support.systems import needs_posix

PROGRAMS = ROOT / "tests" / "programs"
LONG = pytest.mark.exhaustive
SUMS = """
    import sys
    a = np.ones(int(sys.argv[1])) * 3
    x = a.sum()
    y = a.sum() * 1e5
    print(x, y)
"""


def types_of(found):
    return {x["lineno"]: x["dtype"] for x in found["sites"]}


@pytest.mark.parametrize(
    ("name", "rtol", "share", "wide"),
    [
        ("heat", 1e-3, 0.75, {"u[1:-1] += change": "fp32", "error =": "fp64", "exact =": "fp64"}),
        pytest.param("refinement", 1e-12, 0.89, {"r = b": "fp64", "x + d": "fp64"}, marks=LONG),
        pytest.param("network", 1e-2, 0.99, {"w -=": "fp32"}, marks=LONG),
        ("softmax", 1e-2, 1, {"np.exp(z)": "bfloat16", "e.sum": "bfloat16"}),
        ("multigrid", 1e-9, 0.89, {"u += size": "fp64"}),
    ],
)
@pytest.mark.slow
def test_most_of_the_work_goes_to_16_bits(name, rtol, share, wide, tmp_path):
    path, plan = PROGRAMS / f"{name}.py", tmp_path / "plan.toml"
    found = lp.tune(path, rtol=rtol, plan=plan)
    assert sum(found["shares"].get(x, 0) for x in ("fp16", "bfloat16")) >= share - 1e-9
    assert {x: y["dtype"] for x in wide for y in found["sites"] if x in y["source"]} == wide
    assert found["runs"] <= 40
    assert lp.compare_script(path, plan=plan)["trials"][0]["error"] == found["error"] <= rtol / 2


@pytest.mark.parametrize(
    ("name", "args", "rtol", "wide"),
    [
        # From FloatSmith's demos, and from PROMISE's, whose four digits have no margin.
        ("simpson", [], 1e-6, ["x += h", "total += term"]),
        pytest.param(
            *("arc_length", [10**6], 3e-4),
            ["total = total + math.sin(power * x) / power", "length = length + piece"],
            marks=LONG,
        ),
    ],
)
@pytest.mark.slow
def test_the_published_lines_stay_double(name, args, rtol, wide):
    found = lp.tune(PROGRAMS / f"{name}.py", *args, rtol=rtol, types=["fp64", "fp32"])
    assert [x["source"] for x in found["sites"] if x["dtype"] == "fp64"] == wide


def test_the_command_writes_a_plan_that_run_follows_after_an_edit(lowprec, script, tmp_path):
    script(SUMS)
    done = lowprec("tune --rtol 1e-6 --plan p.toml --report r.json s.py 100")
    found = json.loads((tmp_path / "r.json").read_text())
    assert [(x["lineno"], x["dtype"], x["operations"]) for x in found["sites"]] == [
        (3, "fp16", 100),
        (4, "fp16", 100),
        (5, "fp32", 101),
    ]
    assert (found["error"], done.returncode, "overflow in fp16" in done.stdout) == (0, 0, True)
    script("# a new line\n" + (tmp_path / "s.py").read_text())
    assert lowprec("run --plan p.toml s.py 9999").stdout == "8192.0 2999699968.0\n"


def test_lines_that_read_the_same_keep_their_own_types(lowprec, script):
    source = "a = np.ones(9)\nx = a.sum()\nprint(x)\na = np.ones(3001)\nx = a.sum()\nprint(x)"
    lp.tune(script(source), rtol=1e-6, plan="p.toml")
    script("\n".join(["pass"] * 3 + [source.replace("(9)", "(9999)")]))
    assert lowprec("run --plan p.toml s.py").stdout == "2048.0\n3001.0\n"
    script(source + "\nx = a.sum()")
    assert lowprec("run --plan p.toml s.py").returncode == 2


def test_a_function_stays_wide_only_if_it_does_nothing_but_give_a_residual(script):
    source = """
        def sweep(u):
            u *= 1.1
            return 0.0
        def gap(u): return abs(u - 1.001).max()
        u = np.ones(9)
        error = {}(u)
        print(error, u + 1)
    """
    assert types_of(lp.tune(script(source.format("sweep")), rtol=1e-2)) == {3: "fp16", 8: "fp64"}
    assert types_of(lp.tune(script(source.format("gap")), rtol=1e-3)) == {5: "fp64", 8: "fp64"}


def test_a_script_that_is_edited_between_studies_is_read_again(script):
    lp.tune(script("print(np.ones(9).sum())"), rtol=1e-3)
    found = lp.tune(
        script("\nx = (1e6 *\n np.ones(1))\nprint(x)"), rtol=1e-2, types=["fp16", "bfloat16"]
    )
    assert [(x["source"], x["dtype"]) for x in found["sites"]] == [
        ("x = (1e6 * np.ones(1))", "bfloat16")
    ]


def test_the_plan_holds_for_other_arguments(script):
    found = lp.tune(script(SUMS), 100, rtol=1e-6, also=["9999"])
    assert types_of(found) == {3: "fp16", 4: "fp32", 5: "fp32"}


def test_a_plan_that_was_lucky_with_its_seed_is_taken_back(script):
    source = """
        seed = 5
        rng = np.random.default_rng(seed)
        is_usual = rng.integers(10**9) == np.random.Generator(np.random.PCG64.__call__(5)).integers(10**9)
        print(np.ones(9 if is_usual else 9999).sum())
    """  # noqa: E501
    [site] = lp.tune(script(source), rtol=1e-3)["sites"]
    assert (site["dtype"], "stagnation in fp16" in site["reason"]) == ("fp32", True)


@pytest.mark.slow
def test_twenty_sites_take_at_most_40_runs(script):
    lines = [
        f"print(np.random.rand() + np.ones({3000 + i if i % 2 else 99}).sum())" for i in range(20)
    ]
    found = lp.tune(script("\n".join(lines)), rtol=1e-2)
    assert (len(found["sites"]), found["runs"] <= 40, found["error"] <= 1e-2 / 2) == (
        20,
        True,
        True,
    )


def test_any_types_may_be_named(lowprec, script, tmp_path):
    script("print((np.ones(9) * 3)[0])\nprint(np.ones(300).sum())")
    types = "precision=9,emax=15,fp32,float8_e4m3fn,rounding=up"
    lowprec(f"tune --rtol 1e-3 --types {types} --plan p.toml s.py")
    sites = lp.compare_script("s.py", plan="p.toml")["trials"]
    text = (tmp_path / "p.toml").read_text()
    assert (sites[0]["dtype"], sites[0]["error"]) == ("fp32", 0)
    assert all(x in text for x in ('"float8_e4m3fn,rounding=up"', '"precision=9,emax=15"'))


@pytest.mark.parametrize("options", ["--rtol 1e-3 --types fp16,bfloat16", "--rtol 1e-20"])
def test_a_tolerance_that_nothing_meets_gets_a_remedy(options, lowprec, script, tmp_path):
    done = lowprec(f"tune {options} --plan p.toml {script(SUMS)} 9999")
    assert (done.returncode, "Loosen it" in done.stderr) == (1, True)
    assert not (tmp_path / "p.toml").exists()


def test_a_budget_leaves_the_best_plan_so_far(script, tmp_path):
    found = lp.tune(script(SUMS), 9999, rtol=1e-6, budget=3, plan="p.toml")
    assert (found["runs"], found["stopped"], {*types_of(found).values()}) == (3, "budget", {"fp32"})
    assert (tmp_path / "p.toml").read_text() == found["plan"]
    assert lp.tune("s.py", 9999, rtol=1e-6, budget="0s", plan="p.toml")["stopped"] == "budget"
    assert (tmp_path / "p.toml").read_text() == found["plan"]


@needs_posix
@pytest.mark.slow
def test_so_does_ctrl_c_and_no_process_is_left(script, tmp_path):
    psutil = pytest.importorskip("psutil")
    script("import os\nx = np.ones(3000).sum()\nif x < 3000: os.system('sleep 60')\nprint(x)")
    # A suite that runs in the background has Ctrl-C ignored, and would hand that on.
    start = "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "runpy.run_module('lowprec', run_name='__main__')"
    words = [sys.executable, "-c", start, "tune", "--rtol=1e-3", "--plan=p.toml", "s.py"]
    with psutil.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as tuner:
        for _ in range(600):
            with contextlib.suppress(psutil.Error):
                children = tuner.children(recursive=True)
                if "sleep" in [x.name() for x in children]:
                    break
            time.sleep(0.1)
        tuner.send_signal(signal.SIGINT)
        assert "best plan so far" in tuner.stdout.read()
        assert tuner.wait() == 130
    assert 'dtype = "fp32"' in (tmp_path / "p.toml").read_text()
    assert all(x.status() == "zombie" for x in psutil.wait_procs(children, 5)[1])
