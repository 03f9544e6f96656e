"""The command line, in real processes."""

import json
import os
import signal

import pytest

INTROSPECTION = """
    import __main__, atexit, pickle, sys, threading, time
    class Kept: pass
    print(sys.argv, sys.path[0], __name__, __file__, __package__, __spec__ and __spec__.name)
    print(__main__.Kept is type(pickle.loads(pickle.dumps(Kept()))), __doc__, type(__builtins__))
    threading.Thread(target=lambda: (time.sleep(0.1), print("thread"))).start()
    atexit.register(print, "exit")
    sys.exit(3)
"""


@pytest.mark.parametrize("program", ["app/main.py", "-m app.main", "-m app"])
def test_a_program_sees_what_python_would_show_it(program, python, lowprec):
    files = {"app/main.py": INTROSPECTION, "app/__main__.py": INTROSPECTION, "app/__init__.py": ""}
    words = [*program.split(), "--dtype", "-h", "--", "a b"]
    expected, actual = python(*words, files=files), lowprec("run --quiet --dtype fp16", *words)
    assert (actual.returncode, actual.stdout, actual.stderr) == (3, expected.stdout, "")


@pytest.mark.parametrize(
    "source",
    [
        "import helper\nhelper.f(0)",
        "try:\n    import broken\nexcept KeyError as error:\n    raise ValueError('x') from error",
        "import numpy as np\nnp.ones(2) + np.arange(3)",
        "x = (",
        "raise KeyboardInterrupt",
        "raise SystemExit('message')",
    ],
)
def test_failures_look_as_they_do_in_python(source, python, lowprec):
    files = {"s.py": source, "helper.py": "def f(x):\n    return 1 + 1 / x", "broken.py": "{}[1]"}
    expected, actual = python("s.py", files=files), lowprec("run --quiet --dtype fp16 s.py")
    assert (actual.returncode, actual.stderr) == (expected.returncode, expected.stderr)
    assert actual.returncode in (1, -signal.SIGINT, 0xC000013A)  # the last is Windows'


def test_the_users_modules_run_in_the_type_and_leave_no_bytecode(python, lowprec, tmp_path):
    make = "from numpy import *\ndef make(): return linspace(0, 1, 2).dtype.name"
    files = {
        "app/s.py": """
            import helper, lib.inner, other, importlib
            from numpy.random import rand as draw
            zeros = importlib.import_module("numpy").zeros
            print(helper.make(), lib.inner.make(), other.make(), draw(1).dtype, zeros(1).dtype)
        """,
        "app/helper.py": make,
        "app/.venv/site-packages/lib/inner.py": make,
        "app/.venv/site-packages/lib/__init__.py": "",
        "elsewhere/other.py": make,
    }
    path = [
        tmp_path / "app/.venv/site-packages",
        tmp_path / "elsewhere",
        os.getenv("PYTHONPATH", ""),
    ]
    options = {"files": files, "PYTHONPATH": os.pathsep.join(map(str, path))}

    def types(done):
        return " ".join(done.stdout.split()).replace("lowprec_", "")

    assert types(lowprec("run --dtype tf32 app/s.py", **options)) == "tf32 float64 tf32 tf32 tf32"
    assert not (tmp_path / "app" / "__pycache__").exists()
    del options["files"]
    assert types(python("app/s.py", **options)) == " ".join(["float64"] * 5)
    included = lowprec("run --dtype tf32 --include lib app/s.py", **options)
    assert types(included) == " ".join(["tf32"] * 5)


def test_the_report_goes_to_stderr_and_to_files(lowprec, tmp_path):
    source = """
        import os, threading, numpy as np
        os.chdir("..")
        threading.Thread(target=lambda: print(np.ones(300).sum())).start()
    """
    done = lowprec("run --dtype bfloat16 --report r.json s.py", files={"s.py": source})
    assert done.stdout == "256.0\n"
    assert done.stderr.startswith("lowprec: 300 operations in bfloat16; nothing escaped")
    (line,) = json.loads((tmp_path / "r.json").read_text())["lines"]
    assert (line["filename"], line["lineno"], line["absorbed"]) == (str(tmp_path / "s.py"), 4, 44)
    assert lowprec("run --dtype=fp16 --quiet --report r.html s.py").stderr == ""
    assert "threading.Thread(target=lambda" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--dtype bfloat16", "256.0 0.333984375 float32"),
        ("--dtype bfloat16,rounding=down --all-floats", "256.0 0.33203125 lowprec_t8"),
        ("--dtype precision=5,emax=15,subnormals=false", "32.0 0.328125 float32"),
        ("--dtype bfloat16 --accumulate float32", "1000.0 0.333984375 float32"),
        ("--dtype bfloat16 --hardware A100", "1000.0 0.333984375 float32"),
    ],
)
def test_options(options, expected, lowprec):
    source = """
        import numpy as np
        x = np.ones(1000)
        print(float(x.dot(x)), float(x[0] / 3), np.float32(1).dtype)
    """
    assert lowprec(f"run {options} s.py", files={"s.py": source}).stdout.startswith(expected)


def test_a_seed_gives_the_bits_of_the_program_converted_by_hand(python, lowprec):
    program = """
        import numpy as np, lowprec as lp
        {start}
        w, x = np.zeros(8{dtype}), np.random.default_rng(0).normal(size=(30, 8)){cast}
        for _ in range(20):
            w += 0.1 * (x.T @ np.tanh(1 - x @ w))
        print(w.tolist())
    """
    converted = {"start": "T = lp.fp16_sr; lp.seed(7)", "dtype": ", T", "cast": ".astype(T)"}
    files = {
        "s.py": program.format(start="", dtype="", cast=""),
        "t.py": program.format(**converted),
    }
    expected = python("t.py", files=files).stdout
    assert lowprec("run --dtype fp16_sr --seed 7 --strict s.py").stdout == expected != ""


def test_watch_only_reports_and_strict_stops(lowprec):
    source = "import numpy as np, lowprec as lp\nprint((np.ones(3, lp.fp16) * np.sqrt(2)).dtype)"
    done = lowprec("watch s.py", files={"s.py": source})
    assert (done.returncode, done.stdout) == (0, "float64\n")
    assert "3 values escaped" in done.stderr
    done = lowprec("watch --strict s.py")
    assert (done.returncode, done.stdout) == (1, "")
    assert "lowprec.EscapeError: fp16 escaped to float64" in done.stderr


def test_solve_ivp_runs_in_the_type(lowprec):
    source = """
        import math, scipy.integrate
        for method in ("RK45", "BDF"):
            y = scipy.integrate.solve_ivp(lambda t, y: -y, (0, 1), [1.0], method).y
            print(y.dtype, abs(float(y[0, -1]) * math.e - 1) < 3e-3)
    """
    done = lowprec(
        "run --dtype fp32 --strict --include scipy.integrate s.py", files={"s.py": source}
    )
    assert done.stdout.split() == ["lowprec_fp32", "True"] * 2
    assert "rk.py" in done.stderr or "bdf.py" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run s.py", "--dtype"),
        ("run --dtype fp16", "name a script"),
        ("run --dtype fp17 s.py", "bfloat16, fp16"),
        ("run --dtype fp16,round=up s.py", "OPTION=VALUE"),
        ("run --dtype fp16,rounding=upp s.py", "rounding must be one of"),
        ("run --dtype fp16 missing.py", "cannot open 'missing.py'"),
        ("run --dtype fp16 -m missing.too", "no module named 'missing'"),
        ("run --dtype fp16 --exclude no/such/path s.py", "neither a module"),
        ("run --dtype fp16 --fail-under 101 s.py", "from 0 to 100"),
        ("run --dtype fp16 --include numpy s.py", "cannot be included"),
        ("run --dtype fp32 --hardware A100 s.py", "has no model for fp32"),
        ("run --dtype fp16 --seed -1 s.py", "at least 0"),
        ("watch --report r.txt s.py", "must end in .html or .json"),
        ("watch --report missing/r.json s.py", "cannot write"),
    ],
)
def test_bad_command_lines_run_nothing(line, message, lowprec):
    done = lowprec(line, files={"s.py": "print('ran')"})
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_threads_take_the_options_and_are_in_the_report(lowprec):
    source = """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        x = np.ones(1000)
        size: int = 3
        with ThreadPoolExecutor() as pool:
            print(float(pool.submit(lambda: x @ x).result()))
            print(type(pool.submit(lambda: x * np.float64(3)).exception()).__name__)
        import __main__
        print(__main__.__annotations__)
    """
    done = lowprec(
        "run --dtype bfloat16 --accumulate float32 --strict a.py", files={"a.py": source}
    )
    assert done.stdout.splitlines() == ["1000.0", "EscapeError", "{'size': <class 'int'>}"]
    assert "x @ x" in done.stderr


def test_what_pip_has_installed_in_a_target_folder_is_not_the_users(lowprec):
    files = {
        "a.py": "import sys; sys.path.append('site'); import theirs, mine; print(theirs.x, mine.x)",
        "site/theirs.py": "import numpy; x = numpy.ones(1).dtype",
        "site/mine.py": "import numpy; x = numpy.ones(1).dtype",
        "site/theirs-1.0.dist-info/RECORD": "theirs.py,sha256=0,40",
    }
    assert lowprec("run --dtype fp16 a.py", files=files).stdout == "float64 lowprec_fp16\n"
