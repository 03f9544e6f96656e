import dis
import io
import math
import operator

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.special

import lowprec as lp

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def run(code, dtype=lp.bfloat16):
    a = np.array([1, 2, 3, 4], dtype)
    names = {"a": a, "m": a.reshape(2, 2), "wide": np.ones(4), "T": dtype, "double": np.float64}
    modules = {"np": np, "lp": lp, "scipy": scipy, "pd": pd, "operator": operator, "math": math}
    exec(code, names | modules | {"io": io, "Figure": matplotlib.figure.Figure})


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr])
@pytest.mark.parametrize(
    ("code", "count", "remedy"),
    [
        ("a / np.sqrt(2)", 4, "use a Python float"),
        ("np.float32(2) * a[0]", 1, "np.float32"),
        ("a * np.arange(4)", 4, "wide integer"),
        ("a += wide", 4, "astype"),
        ("a.astype(float) * a", 4, "astype"),
        ("np.asarray(wide, dtype=float) @ a", 4, "astype"),
        ("(a * wide).astype(T)", 4, "astype"),
        ("(a * wide) < 1", 4, "astype"),
        ("wide[0] = a[0]", 1, "stored into"),
        ("wide[:] = a", 4, "stored into"),
        ("np.add(a, a, out=wide)", 4, "add works in float64"),
        ("np.array([a[0], 0.5])", 1, "array works in float64"),
        ("np.concatenate([a, wide])", 4, "concatenate"),
        ("np.dot(a, 2.0)", 4, "operands of the type"),
        ("np.cov(a)", 4, "lowprec run"),
        ("np.cov(a, dtype=T)", 1, "lowprec run"),
        ("np.interp(a, wide, wide)", 4, "lowprec run"),
        ("np.histogram(wide, weights=a)", 4, "patch_numpy"),
        ("a * 1j", 4, "complex"),
        ("np.fft.fft(a)", 4, "complex"),
        ("scipy.special.erf(a)", 4, "erf"),
        ("scipy.interpolate.CubicSpline(wide.cumsum(), a)", 4, "of scipy"),
        ("scipy.integrate.solve_ivp(lambda t, y: y, (0, 1), a, t_eval=[1])", 4, "--include"),
        ("pd.Series(a).rolling(2).mean()", 4, "of pandas"),
        ("lp.linalg.solve(m, wide[:2])", 4, "solve"),
        ("lp.matmul(a, wide, fused=True)", 4, "matmul"),
    ],
)
def test_escapes(code, count, remedy, dtype):
    with lp.watch() as report:
        run(code, dtype)
    assert report.totals["escaped"] == count
    assert remedy in " ".join(report.lines[-1].remedies + report.lines[0].remedies)
    with pytest.raises(lp.EscapeError, match=remedy), lp.strict():
        run(code, dtype)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.fp64])
@pytest.mark.parametrize(
    "code",
    [
        "a.astype(float), a.astype(np.float32), np.astype(a, complex), a[0].astype('f8')",
        "(a\n  .reshape(2, 2)\n  .astype(float if a.size else int))",
        "np.array(a, float), np.asarray(a, dtype=np.float64), np.array(a, *[], dtype=float)",
        "np.float64(a[0]), np.float32(a), double(a[0]), (lambda to: to(a))(np.single)",
        "float(a[0]), a.tolist(), a[0].item(), math.sqrt(a[0]), complex(a[0])",
        "a.sum(dtype='f'), a.sum(0, float), np.mean(a, dtype=float), np.sum(a, 0, float)",
        "np.add(a, a, dtype=float), np.concatenate([a, a], dtype=float)",
        "pd.Series(a).astype(float), np.ma.array(a) / np.ma.array(a)",
        "a < wide, wide == a, a[0] >= wide[0], a != np.arange(4), a < a.astype(lp.tf32_sr)",
        "[f(a, wide) for f in (np.less, operator.ge, np.array_equal, np.isclose, np.allclose)]",
        "a == 1j, 2.0 in a, a < np.longdouble(2), np.isin(a, wide), np.digitize(a, wide)",
        "wide.searchsorted(a), np.histogram(a, [0, 2.5, 5]), np.testing.assert_allclose(a, a + 0)",
        "np.histogram(a, 3, (0, 5)), np.histogram(a, 'auto'), np.isnan([a[0], 1.0])",
        "a.mean(), m.mean(0), a.var(), m.std(1), np.nanmean(a), np.nanstd(m, 0), np.median(a)",
        "str(a), repr(a[0]), f'{a[0]:.3f}', str(pd.Series(a)), np.savetxt(io.StringIO(), a)",
        "x = (f := Figure()).gca(); x.plot(a), x.hist(a), x.imshow(m), f.savefig(io.BytesIO())",
        "lp.sum(a, accumulate=np.float32), lp.matmul(m, m, m, accumulate=np.float32), lp.chop(a)",
        "a.astype(int), a * 2.0, a * np.int8(2), a.astype(lp.fp64)",
        "with lp.patch_numpy(): np.round(a, 2), np.histogram(a, weights=a), np.linalg.inv(m)",
        "with lp.native(): a * wide",
    ],
)
def test_what_is_no_escape(code, dtype):
    with lp.watch() as report, lp.strict():
        run(code, dtype)
    assert report.totals["escaped"] == 0


def test_printing_is_no_operation():
    a = np.array([6e4, 1e-7], lp.fp16)
    with lp.watch() as report:
        str(a)
    assert report.lines == []


@pytest.mark.parametrize("name", [x for x in lp.linalg.__all__ if x.islower()])
def test_lowprecs_own_decisions_are_no_escape(name):
    a = lp.gallery.hilbert(4, dtype=lp.fp16) + np.eye(4, dtype=lp.fp16)
    factors = lp.linalg.lu_factor(a)
    arguments = {
        **dict.fromkeys(["solve", "solve_triangular", "lstsq", "refine"], (a, a[0])),
        "expm_frechet": (a, a),
        "cossin": (lp.gallery.orthogonal(4, rng=0, dtype=lp.fp16), 2, 2),
        "fractional_matrix_power": (a, 0.3),
        "frechet": (np.tanh, a, a),
        "funm": (a, np.tanh),
        "funm_cond": (lp.linalg.sqrtm, a),
        "rsf2csf": lp.linalg.schur(lp.gallery.grcar(4, dtype=lp.fp16)),
        "solve_sylvester": (a, a, a),
        "lu_solve": (factors, a),
        "woodbury_solve": (factors, a[0], a[1], a[2]),
    }
    with lp.strict(), lp.watch() as report:
        getattr(lp.linalg, name)(*arguments.get(name, (a,)))
    assert report.totals["escaped"] == 0


def test_the_error_names_the_line_the_types_and_the_remedy_and_nothing_is_written():
    a = np.ones(3, lp.fp16)
    with pytest.raises(lp.EscapeError) as caught, lp.strict():
        a *= np.float64(2)
    place = f"{__file__}:{caught.traceback[0].lineno + 1}"
    assert str(caught.value).startswith(f"fp16 escaped to float64 at {place}, in `a *= np.float64")
    assert "use a Python float" in str(caught.value)
    assert a.tolist() == [1, 1, 1]


def test_twins_escape_as_their_parts_do():
    z = np.ones(4, lp.complex_type("bfloat16"))
    with lp.watch() as report:
        z * np.complex128(2)
    assert report.totals["escaped"] == 4
    with lp.strict():
        z * 2j + z.real, z.astype(complex), z == np.arange(4), z.mean(), z.std(), repr(z)
        for call, remedy in [
            (lambda: z.real * 1j, "complex_type"),
            (lambda: np.fft.fft(z.real), r"lp\.fft"),
        ]:
            with pytest.raises(lp.EscapeError, match=remedy):
                call()


def test_a_long_module_is_read_once_and_not_for_each_operation(monkeypatch):
    readings, read = [], dis.get_instructions
    monkeypatch.setattr(
        dis, "get_instructions", lambda *x, **y: readings.append(x) or read(*x, **y)
    )
    lines = "".join(f"x = a * {i}.5 + wide\n" for i in range(300))
    with lp.watch() as report:
        exec(compile(lines, "<long>", "exec"), {"a": np.ones(2, lp.fp16), "wide": np.ones(2)})
    assert [(x.lineno, x.operations) for x in report.lines] == [(i + 1, 2) for i in range(300)]
    assert len(readings) == 1
