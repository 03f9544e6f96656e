"""Code that cannot take our types, against the same lines under Python."""

import re
import sys
import textwrap
import types

import numpy as np
import pytest

import lowprec as lp

from support.programs import run_in, run_plainly

START = "x = np.array([1., 2.]).mean(); a = np.array([1., 2., 4.])\n"
# With each, whether it is an escape.
LINES = [
    ("import datetime; y = datetime.timedelta(seconds=x), datetime.timedelta(1) * x", True),
    ("import decimal; y = decimal.Decimal(x)", True),
    ("import fractions; y = fractions.Fraction(x)", False),
    ("match [x, x * 1j]:\n    case [float(), complex()]: y = 1\n    case _: y = 0", False),
    (
        "import functools\nf = functools.singledispatch(lambda v: 0)\n"
        "f.register(float, lambda v: 1); y = f(x)",
        False,
    ),
    (
        "import sqlite3; db = sqlite3.connect(':memory:'); db.execute('create table t (v)')\n"
        "db.execute('insert into t values (?)', (x,))\n"
        "db.execute('insert into t values (:v)', {'v': x})\n"
        "db.executemany('insert into t values (?)', zip(a))\n"
        "y = db.execute('select v, typeof(v) from t').fetchall(); db.close()",
        True,
    ),
    ("import json; y = json.dumps({x: [x]}, indent=1), json.dumps([x])", False),
    ("a.tofile(path); y = np.fromfile(path).tolist(), np.fromfile(path, a.dtype).tolist()", False),
    ("import scipy.linalg; y = scipy.linalg.coshm(np.zeros((2, 2))).tolist()", None),
    ("y = np.trapezoid(a, np.arange(3).astype('m8[s]') * 4), a * np.timedelta64(2, 's')", True),
    ("y = a.dtype == np.float64, a.dtype in ('f4', 'float64'), isinstance(x, np.float64)", False),
    ("y = np.issubdtype(a.dtype, np.float64), a.dtype != 'float32'", False),
    (
        "import ctypes; ctypes.memmove(a.ctypes.data, np.ones(2).ctypes.data, 16); y = a.tolist()",
        True,
    ),
    ("y = memoryview(a).tolist(), (np.polynomial.Polynomial([0, 1]) * x).coef.tolist()", True),
    (
        "import pandas as pd; f = pd.DataFrame({'k': [0, 0, 1], 'v': a})\n"
        "y = f.groupby('k').v.mean().tolist(), f.v.nlargest(1).tolist(), f.set_index('v').k[2]\n"
        "f.loc[1, 'v'] = np.nan; f.ffill(inplace=True)\n"
        "y += (f.v.tolist(), pd.Series(1, index=a)[4])",
        True,
    ),
    ("import scipy.sparse; m = scipy.sparse.lil_array((2, 3)); m[0] = a; y = m.sum() > 6", False),
    ("import scipy.ndimage; scipy.ndimage.shift(a.copy(), 1, a, order=0); y = a.tolist()", True),
    ("import torch; y = torch.from_numpy(np.ones(3)).dtype, (torch.ones(1) * x).tolist()", True),
    ("import cvxopt; m = cvxopt.matrix(a); m[0] = x; y = list(m * x)", True),
    ("import numba\n@numba.njit\ndef f(n): return n + 1\ny = f(1)", False),
    (
        "import numba\n@numba.njit(fastmath=False)\ndef f(v):\n    v[0] += x * np.zeros(1).size\n"
        "    return v\ny = f(a) is a, a.tolist()",
        True,
    ),
]


@pytest.mark.parametrize("dtype", [lp.fp64, lp.bfloat16])
@pytest.mark.parametrize(("line", "escapes"), LINES, ids=[x[:40] for x, _ in LINES])
def test_a_line_gives_what_it_does_under_python(line, escapes, dtype, tmp_path):
    for package in re.findall(r"import (torch|numba|cvxopt)", line):
        pytest.importorskip(package)
    expected = run_plainly(START + line, path=tmp_path / "x")["y"]
    with lp.watch() as report:
        actual = run_in(dtype, START + line, path=tmp_path / "x")["y"]
    assert repr(actual) == repr(expected)
    assert escapes is None or bool(report.totals["escaped"]) == escapes


@pytest.mark.slow
def test_torch_compiles_the_programs_functions_whole(lowprec):
    pytest.importorskip("torch")
    source = """
        import torch
        def twice(x): return x * 2
        class Model(torch.nn.Module):
            def forward(self, x):
                y = twice(torch.sin(x)) + x[0]
                y[0] += 1
                return y
        print(torch.compile(Model(), fullgraph=True, backend="eager")(torch.zeros(2)).tolist())
    """
    done = lowprec("run --dtype bfloat16 s.py", files={"s.py": source})
    assert done.stdout == "[1.0, 0.0]\n", done.stderr
    assert "of torch, works outside the type" in done.stderr


@pytest.fixture
def library(monkeypatch):
    module = types.ModuleType("theirs")
    module.__file__ = "/site-packages/theirs.py"
    source = """
        import numpy as np
        calls = []
        def plain(x): return helper(x).sum()
        def helper(x): return np.abs(x) * 1
        def picky(options, *, out):
            calls.append(1)
            if options["x"][0].dtype != np.float64: raise Exception("no")
            out[1:] = options["x"][0][1:] / 3
        def failing(x):
            x[0] = 5
            raise KeyError(x.dtype.name)
    """
    exec(compile(textwrap.dedent(source), module.__file__, "exec"), vars(module))
    monkeypatch.setitem(sys.modules, "theirs", module)
    return module


def test_a_library_is_called_once_and_its_writes_come_back(library):
    source = """
        out = np.ones(4)
        theirs.picky({"x": [np.ones(2)]}, out=out[::2])
        try: theirs.failing(out)
        except KeyError as error: seen = error.args
    """
    with lp.watch() as report:
        names = run_in(lp.bfloat16, source, theirs=library)
    assert (names["out"].tolist(), names["seen"]) == ([5, 1, 0.333984375, 1], ("float64",))
    assert library.calls == [1]
    assert (report.lines[0].escaped, report.lines[0].uncounted) == (4, 1)
    assert "--include theirs" in report.lines[0].remedies[0]


def test_what_takes_our_types_keeps_them(library):
    source = """
        import collections, heapq, pandas as pd
        a = np.ones(1000)
        box = collections.deque([a[0]]); heapq.heappush(heap := [], a[0])
        x = theirs.plain(a), pd.Series(a).sum(), box[0] * 256 + 1, heap[0] * 256 + 1
    """
    with lp.strict():
        assert run_in(lp.bfloat16, source, theirs=library)["x"] == (256,) * 4


def test_a_scalar_passes_for_a_float_only_during_a_run():
    assert run_in(lp.fp16, "x = isinstance(np.ones(1)[0], float), isinstance(lp.tf32(1), float)")[
        "x"
    ] == (True, False)
    assert not isinstance(lp.fp16(1), float)


MODEL = """
t = np.linspace(0, 2, 30); data = 3 * np.exp(-1.5 * t)
def f(t, p, q): return p * np.exp(-q * t)
"""


@pytest.mark.parametrize(("dtype", "error"), [(lp.fp32, 5e-3), (lp.fp16, 0.1)])
@pytest.mark.parametrize(
    "call",
    [
        "curve_fit(f, t, data)[0]",
        "curve_fit(f, t, data, bounds=(0, 9))[0]",
        "least_squares(lambda p: f(t, *p) - data, [1, 0]).x",
        "leastsq(lambda p: f(t, *p) - data, [1, 1])[0]",
        "fsolve(lambda p: (f(t, *p) - data)[[0, 9]], [2, 1])",
        "root(lambda p: (f(t, *p) - data)[[0, 9]], [2, 1], method='lm').x",
        *(
            f"minimize(lambda p: np.sum((p - np.array([3, 1.5])) ** 2), [1, 1], method={x!r}).x"
            for x in ("BFGS", "L-BFGS-B", "SLSQP", "CG")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(progress|encountered in)")
def test_optimisers_take_steps_that_the_type_can_see(call, dtype, error):
    found = run_in(dtype, f"from scipy.optimize import *\n{MODEL}x = {call}")["x"]
    np.testing.assert_allclose(found.astype(float), [3, 1.5], atol=error)


def test_a_step_that_the_program_gives_is_kept():
    source = """
        from scipy.optimize import minimize
        x = minimize(lambda p: np.sum((p - 3) ** 2), [1.0], options={"eps": 1e-8}).x
    """
    assert run_in(lp.fp32, source)["x"] == 1
