"""Each hook is needed where it says, and each fallback is forced and tried."""

import re
import textwrap
from importlib.util import find_spec

import numpy as np
import pytest
import scipy

from support.checks import run_python
from support.systems import IS_WINDOWS

NUMPY, SCIPY = (tuple(map(int, x.__version__.split(".")[:2])) for x in (np, scipy))
# By hook, the module that it waits for.
AWAITED = {
    "ml_dtypes_casts": "ml_dtypes",
    "quaddtype_promoters": "numpy_quaddtype",
    "scipy_dtypes": "scipy.linalg",
    "difference_steps": "scipy.optimize",
    "spawn": "multiprocessing.spawn",
    "joblib_spawn": "joblib.externals.loky.backend.spawn",
    "loky_spawn": "loky.backend.spawn",
    "pytest_asserts": "pytest",
    "torch_compile": "torch._dynamo",
}
ABSENT = {name for name, module in AWAITED.items() if not find_spec(module.partition(".")[0])}
SHOW = f"import lowprec, {', '.join(AWAITED[x] for x in AWAITED if x not in ABSENT)}"
SHOW += "; lowprec.show_config()"
START = """
import io, numpy as np, pytest
from numpy import isdtype, genfromtxt
from numpy.fft import fft
import lowprec as lp
from lowprec._runner.state import Policy
T = lp.bfloat16
a = np.array([1.5, 0.25, 3], T)
def run(source):
    from lowprec._runner import importer, runtime, state
    with state.applied(Policy(np.dtype(T))):
        names = {**globals(), "__lowprec__": runtime}
        exec(importer.compiled(source.encode(), "x"), names)
    return names["x"]
def report_on(source):
    import os, tempfile
    from lowprec._runner import config, run
    with tempfile.TemporaryDirectory() as folder:
        with open(path := os.path.join(folder, "test_it.py"), "w") as file:
            file.write(source)
        return run.run(config.Config(program=path, dtype=np.dtype(T))).report.to_dict()
"""
NO_WORKERS = """
found = report_on("import numpy, {}; numpy.ones(9).sum()")
assert "not in this report" in found["remarks"][0] and found["least_share"] < 0.01
"""
NO_TWIN = 'with pytest.raises(RuntimeError, match="no complex twin"): lp.complex_type(T)'
FINFO = """
found, own = np.finfo({}), lp.info(T)
assert (found.eps, found.max, found.tiny, found.nexp) == (own.eps, own.max, 2.0**-126, 8)
assert found.eps.dtype == T and isinstance(np.finfo(float), np.finfo)
"""
FALLBACKS = {
    "type_number": """
        with pytest.raises(RuntimeError, match="use @"): np.dot(a, a)
        assert a @ a == 11.3125 and np.dot([1, 2], [3, 4]) == 11
    """,
    "private_ufuncs": """
        for x in (a, a.astype(lp.float_type(precision=9, emax=9)), a.astype(lp.complex_type(T))):
            assert x.clip(1, 2).dtype == x.dtype and x.clip(1, 2).tolist() == [1.5, 1, 2]
            assert not hasattr(np, "minmax") or np.minmax(x)[1].dtype == x.dtype
    """,
    "borrowed_loops": """
        x = np.linspace(0.1, 9, 300).astype(T)
        wide = x.astype(float)
        assert (np.arctan2(x, x[::-1]) == np.arctan2(wide, wide[::-1]).astype(T)).all()
        for other in (np.linspace(0.1, 9, 300), np.linspace(0.1, 9, 300, dtype="f")):
            other[5] = np.nan
            for compare in (np.less, np.equal, np.not_equal, np.greater_equal):
                assert (compare(x, other) == compare(wide, other)).all()
    """,
    "elision": """
        up = lp.float_type("fp64", rounding="up")
        assert (np.full(2**18, 2.0**-80) + np.ones(2**18, up)).min() == 1 + 2**-52
        assert (np.ones(2**18, np.float16) // lp.fp16(1)).dtype == lp.fp16
        assert np.bincount([0, 0], np.ones(2, lp.fp64)) == 2
    """,
    "partition": "assert np.partition(np.tile(a, 9), 9)[9] == np.median(a) == 1.5",
    "products": "assert (np.dot(np.ones((3, 300), T), np.ones((300, 3), T)) == 256).all()",
    "sums": "assert (np.ones((9, 300), T).sum(1) == 256).all()",
    "context_version": """
        import contextvars
        def draw():
            return np.full(99, 0.1).astype(lp.fp16_sr).tobytes()
        lp.seed(1)
        first, second = draw(), draw()
        lp.seed(1)
        with lp.seeded(1):
            assert (draw(), contextvars.Context().run(draw), draw()) == (first, first, second)
    """,
    "dtype_names": """
        np.save(file := io.BytesIO(), a)
        file.seek(0)
        with pytest.raises(RuntimeError, match="reading .npy files"): lp.load(file)
    """,
    "isdtype": """
        assert isdtype(T, "real floating") and isdtype(a.dtype, ("bool", T, "numeric"))
        assert isdtype(lp.complex_type(T), "complex floating") and isdtype(np.int8, "integral")
        assert not isdtype(T, ("complex floating", np.float16)) and not isdtype(np.float16, T)
    """,
    "finfo": FINFO.format("T"),
    "complex_finfo": FINFO.format("lp.complex_type(T)"),
    "masked_extremes": """
        np.ma.array([1])
        x = np.ma.array([-np.inf, 5], lp.float_type(precision=9, emax=9), mask=[0, 1])
        assert x.max() == -np.inf and (-x).min() == np.inf
    """,
    "masked_unwrap": "assert np.unwrap(np.ma.array(a, mask=[0, 0, 1]))[1] == 0.25",
    "genfromtxt": """
        with pytest.raises(RuntimeError, match="use np.loadtxt"): genfromtxt(["1"], dtype=T)
        assert genfromtxt(["1"]) == 1
    """,
    "assertions": """
        np.testing.assert_array_almost_equal(a.astype(lp.fp16), a.astype(lp.fp16), 20)
        assert np.testing.assert_array_max_ulp(a, np.nextafter(a, 9)).tolist() == [[1, 1, 1]]
    """,
    "ml_dtypes_casts": """
        import ml_dtypes
        with pytest.raises((TypeError, ValueError)): a.astype(lp.fp16).astype(ml_dtypes.bfloat16)
    """,
    "quaddtype_promoters": """
        import numpy_quaddtype
        if np.__version__ < "2.5":
            with pytest.raises((RuntimeError, TypeError)): a * np.int8(2)
        assert (a + a).dtype == T
    """,
    "parts": NO_TWIN,
    "conjugates": NO_TWIN,
    "python_complex": NO_TWIN,
    "fft": """
        z = np.array([256, 1, 1], lp.complex_type(T))
        assert fft(z)[0] == np.fft.fftn(z)[0] == 256 and fft(z.real)[0] == 258
        with lp.patch_numpy(fft=True):
            assert np.fft.rfft(z.real).dtype == z.dtype and fft([256, 1, 1])[0] == 258
    """,
    "relabel": 'assert run("x = np.ones(2, np.float64)[1:] / 3").tolist() == [1 / 3]',
    "printing": """
        T = lp.fp64
        assert "fp64" in run("x = repr(np.ones(1))")
    """,
    "bytecode": """
        import linecache
        def escapes(line):
            linecache.cache[line] = 0, None, [line], line
            with lp.watch() as report:
                exec(compile(line, line, "exec"), {"a": a, "np": np, "wide": np.ones(3)})
            return bool(report.totals["escaped"])
        assert escapes("a * wide") and escapes("wide[:] = a") and escapes("np.cov(a)")
        quiet = "a.astype(float)", "np.sum(a, dtype=float)", "np.array(a, float)", "a.mean()"
        assert not any(map(escapes, [*quiet, "a == 1j", "np.isclose(a, wide)"]))
    """,
    "averages": "with lp.strict(), pytest.raises(lp.EscapeError): np.ones((2, 2), T).mean(0)",
    "linalg_module": """
        with lp.patch_numpy():
            assert np.linalg.inv(np.eye(2, dtype=T)).dtype == T
            with pytest.raises(TypeError): np.linalg.matrix_power(np.eye(2, dtype=T), -1)
    """,
    "scipy_dtypes": """
        import scipy.linalg
        with lp.watch() as report:
            assert run("x = scipy.linalg.toeplitz(a)").dtype == T
        assert report.totals["escaped"] == 3
    """,
    "difference_steps": """
        found = report_on("import scipy.optimize as o; o.minimize(lambda x: x @ x, [1.0])")
        assert "may vanish" in found["remarks"][0]
    """,
    **{x: NO_WORKERS.format(AWAITED[x]) for x in ("spawn", "joblib_spawn", "loky_spawn")},
    "pytest_asserts": """
        found = report_on("import pytest\\nif __name__ == '__main__': pytest.main([__file__])")
        assert "could not be rewritten" in found["remarks"][0]
    """,
    "torch_compile": """
        import torch, warnings
        warnings.simplefilter("ignore")
        source = "x = torch.compile(lambda t: t * 2 + 1, backend='eager')(torch.ones(1))"
        assert run(source).item() == 3
    """,
}


def states_in(text):
    rows = re.findall(
        r"^  (\w+) +(installed|not needed|fallback|failed|waiting) +(.{17})", text, re.M
    )
    return {name: (state, versions.strip()) for name, state, versions in rows}


def is_needed(versions):
    if versions == "all":
        return True
    package, side, *version = re.split("[ .]", versions)
    return ((NUMPY if package == "NumPy" else SCIPY) < tuple(map(int, version))) == (
        side == "before"
    )


def test_each_hook_is_installed_on_just_the_versions_that_it_names():
    states = states_in(run_python(SHOW, LOWPREC_DISABLE_HOOKS=""))
    assert states.keys() == FALLBACKS.keys()
    for name, (state, versions) in states.items():
        allowed = {"installed" if is_needed(versions) else "not needed"}
        allowed = {"not needed"} if name == "elision" and IS_WINDOWS else allowed
        allowed = {"waiting"} if name in ABSENT else allowed
        assert state in allowed | ({"fallback"} if name == "elision" else set()), name


def test_hooks_for_other_packages_wait_for_them():
    states = states_in(run_python("import lowprec; lowprec.show_config()"))
    waiting = {name for name, (state, _) in states.items() if state == "waiting"}
    # NumPy 2.6 imports pytest itself.
    assert waiting | {"pytest_asserts"} == AWAITED.keys()


@pytest.mark.parametrize("name", FALLBACKS)
@pytest.mark.slow
def test_each_fallback(name):
    if name in ABSENT:
        pytest.skip(f"{AWAITED[name]} is not installed")
    code = "\n".join([START, textwrap.dedent(FALLBACKS[name]), "lp.show_config()"])
    assert states_in(run_python(code, LOWPREC_DISABLE_HOOKS=name))[name][0] == "fallback"


VANISH = """
import sys, numpy as np, numpy.ma, numpy.fft, numpy.testing, numpy.lib._iotools
for module, names in {
    "testing._private.utils": "nulp_diff",
    "ma.core": "min_filler",
    "fft._pocketfft": "_raw_fft",
    "_core.getlimits": "_convert_to_float",
    "_core._multiarray_umath": "clip _ones_like",
    "lib._iotools": "StringConverter",
}.items():
    for name in names.split():
        vars(sys.modules[f"numpy.{module}"]).pop(name, None)
del sys.modules["numpy.linalg._linalg"]
"""


def test_private_names_that_vanish_do_not_stop_the_import():
    code = """
import lowprec as lp
a = np.array([1, 2, 3], lp.complex_type("bfloat16"))
np.testing.assert_array_max_ulp(a.real, a.real.clip(0, 5), 0)
assert np.fft.fft(a)[0] == 6 and np.finfo(a.dtype).nmant == 7
lp.show_config()
"""
    states = states_in(run_python(VANISH + code))
    for name in ("private_ufuncs", "masked_extremes", "fft", "genfromtxt", "linalg_module"):
        assert states[name][0] == "fallback"


@pytest.mark.parametrize(
    ("change", "count"), [("import numpy as np", 0), (VANISH, 1)], ids=["fits", "differs"]
)
def test_an_untested_numpy_gets_one_warning_if_a_probe_fails(change, count):
    code = """
import warnings
np.__version__ = "2.99.0"
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import lowprec as lp
    lp.show_config()
print([str(x.message) for x in caught])
"""
    warned = run_python(change + code, LOWPREC_DISABLE_HOOKS="").splitlines()[-1]
    assert warned.count("do not fit NumPy 2.99.0") == warned.count("Upgrade lowprec") == count


def test_the_warning_does_not_stop_the_import_where_warnings_are_errors():
    done = run_python(VANISH + 'np.__version__ = "2.99.0"; import lowprec', check=False)
    assert (done.returncode, done.stderr.count("do not fit")) == (0, 1)


def test_there_is_one_import_finder():
    run_python("""
        import sys, numpy
        before = len(sys.meta_path)
        import lowprec
        from lowprec._runner.config import Config
        from lowprec._runner.run import run
        config = Config(dtype=numpy.dtype(lowprec.fp16))
        assert run(config, lambda: len(sys.meta_path)).value == before + 1
    """)
