"""Each way out of the type, against the same line converted by hand."""

import functools
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.io
import scipy.linalg
import scipy.ndimage
import scipy.sparse.linalg
import scipy.special

import lowprec as lp

from support.checks import assert_same
from support.programs import run_in, run_plainly

TYPES = [lp.bfloat16, lp.fp16_sr]


def operands(dtype):
    m = np.array([[4.3, 1.1, 0.7], [1.1, 3.3, 0.9], [0.7, 0.9, 2.1]])
    with lp.seeded(0):
        a, m = np.array([0.3, 1.7, 2.9]).astype(dtype), m.astype(dtype)
    modules = {"scipy": scipy, "pd": pd, "io": io, "functools": functools, "json": json}
    return {
        "a": a,
        "m": m,
        "i": np.array([1, 301, 7]),
        "T": dtype,
        "foreign": a.astype(float) / 3,
    } | modules


def pickled(x):
    """With no memo, so that it tells nothing of which equal dtypes are one object."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True
    pickler.dump(x)
    return stream.getvalue()


def value(expression, dtype=lp.bfloat16, **options):
    return run_in(dtype, f"x = {expression}", **options, **operands(dtype))["x"]


CONVERSIONS = [
    ("np.zeros(3)", "np.zeros(3, T)"),
    ("np.eye(2, 3, dtype=float)", "np.eye(2, 3, dtype=T)"),
    ("np.ones(3, 'float') / 3", "np.ones(3, T) / 3"),
    ("np.full(3, 0.1)", "np.full(3, 0.1, T)"),
    ("np.array([[0.1, 2], [a[0], 0.7]])", "np.array([[0.1, 2], [a[0], 0.7]], T)"),
    ("np.asarray(i, float)", "i.astype(T)"),
    ("i.astype(float)", "i.astype(T)"),
    ("np.zeros_like(foreign)", "np.zeros(3, T)"),
    ("np.array([(0.1,)], [('x', float)])['x']", "np.array([0.1], T)"),
    ("np.linspace(0, 1, 7)", "np.linspace(0, 1, 7, dtype=T)"),
    ("np.arange(100, 101, 0.1)", "np.arange(100, 101, 0.1).astype(T)"),
    ("np.arange(a[0], 2)", "np.arange(float(a[0]), 2).astype(T)"),
    ("np.mgrid[0:1:4j]", "np.mgrid[0:1:4j].astype(T)"),
    ("np.r_[0.1, a, 1:3]", "np.concatenate([[T(0.1)], a, np.arange(1, 3).astype(T)])"),
    ("np.hanning(5)", "np.hanning(5).astype(T)"),
    ("np.loadtxt(['0.1 0.7'])", "np.loadtxt(['0.1 0.7'], T)"),
    ("np.genfromtxt(['0.1 0.7'])", "np.genfromtxt(['0.1 0.7'], T)"),
    ("np.random.RandomState(0).randn(3)", "np.random.RandomState(0).randn(3).astype(T)"),
    ("np.random.default_rng(0).normal(a)", "np.random.default_rng(0).normal(a).astype(T)"),
    ("np.random.default_rng(0).random(3, float)", "np.random.default_rng(0).random(3).astype(T)"),
    ("np.random.default_rng(0).random(out=a)", "np.random.default_rng(0).random(3).astype(T)"),
    ("np.array(pd.Series([0.1, 0.7]))", "np.array([0.1, 0.7]).astype(T)"),
    ("functools.partial(np.ones, 3)()", "np.ones(3, T)"),
    ("next(map(np.zeros, [3]))", "np.zeros(3, T)"),
    ("np.finfo(float).eps", "np.finfo(T).eps"),
    ("np.vectorize(lambda k: int(k) / 3)([1, 2])", "(np.array([1, 2]) / 3).astype(T)"),
    ("a / np.sqrt(3)", "a / np.sqrt(3).astype(T)"),
    ("a * i", "a * i.astype(T)"),
    ("a * i[1]", "a * 301"),
    ("i / 3", "i.astype(T) / 3"),
    ("0.1 * i", "0.1 * i.astype(T)"),
    ("a - [0.1, 0.2, 1]", "a - np.array([0.1, 0.2, 1], T)"),
    ("a * foreign", "a * foreign.astype(T)"),
    ("foreign**2", "foreign.astype(T) ** 2"),
    ("m @ i", "m @ i.astype(T)"),
    ("np.sin(i)", "np.sin(i.astype(T))"),
    ("np.hypot(a, i)", "np.hypot(a, i.astype(T))"),
    ("np.float_power(a, 3)", "a**3"),
    ("np.multiply.outer(a, i)", "np.multiply.outer(a, i.astype(T))"),
    ("(np.ma.array(a) * 0.1).data", "a * T(0.1)"),
    ("np.ma.multiply(a, 0.1).data", "a * T(0.1)"),
    ("np.ma.power(a, 3).data", "a ** T(3)"),
    ("np.ma.where(a > 1, a, 0.1).data", "np.where(a > 1, a, T(0.1))"),
    ("divmod(a, i)[1]", "a % i.astype(T)"),
    ("np.poly1d(a)(0.1)", "np.polyval(a, T(0.1))"),
    ("np.poly1d([3, 1])(a)", "np.polyval(np.array([3, 1], T), a)"),
    ("np.histogram(a, 2, (0, 4), True)[0]", "np.array([2 / 6, 1 / 6]).astype(T)"),
    ("np.vectorize(float)(['0.1'])", "np.array([0.1]).astype(T)"),
    ("np.mean(i)", "np.mean(i).astype(T)"),
    ("i.std()", "i.astype(T).std()"),
    ("np.sum([0.1, 0.7])", "np.array([0.1, 0.7], T).sum()"),
    ("np.max([a[0], 0.7])", "np.array([a[0], 0.7], T).max()"),
    ("np.where(a > 1, a, i)", "np.where(a > 1, a, i.astype(T))"),
    ("np.where(a > 1, 0.1, 0)", "np.where(a > 1, 0.1, 0).astype(T)"),
    ("a.clip(i)", "a.clip(i.astype(T))"),
    ("np.append(a, 0.1)", "np.append(a, T(0.1))"),
    ("np.hstack([a, i])", "np.hstack([a, i.astype(T)])"),
    ("np.block([[a, 0.5]])", "np.block([[a, T(0.5)]])"),
    ("np.outer(i, a)", "np.outer(i.astype(T), a)"),
    ("np.convolve(a, [1, 2])", "np.convolve(a, np.array([1, 2], T))"),
    ("np.dot(m, i)", "m @ i.astype(T)"),
    ("m.dot(m)", "m @ m"),
    ("np.inner(m, a)", "m @ a"),
    ("np.vdot(m, m)", "m.ravel() @ m.ravel()"),
    ("np.tensordot(m, m, 1)", "m @ m"),
    ("np.einsum('ij,j', m, i)", "m @ i.astype(T)"),
    ("np.polyval([0.1, 2], a)", "np.polyval(np.array([0.1, 2], T), a)"),
    (
        "np.interp(a[1], a[::2], m[0, :2])",
        "(m[0, 1] - m[0, 0]) / (a[2] - a[0]) * (a[1] - a[0]) + m[0, 0]",
    ),
    ("np.percentile(a, [30, 60])", "np.array([np.percentile(a, 30.0), np.percentile(a, 60.0)])"),
    ("a.round(1)", "np.round(a, 1)"),
    ("np.linalg.solve(m, i)", "lp.linalg.solve(m, i.astype(T))"),
    ("np.linalg.inv([[1, 2], [3, 5]])", "lp.linalg.inv(np.array([[1, 2], [3, 5]], T))"),
    ("np.linalg.norm(a)", "lp.linalg.norm(a)"),
    ("scipy.linalg.solve(m, a, check_finite=False)", "lp.linalg.solve(m, a)"),
    ("scipy.linalg.cholesky(m)", "lp.linalg.cholesky(m, upper=True)"),
    ("scipy.linalg.schur(m)[0]", "lp.linalg.schur(m)[0]"),
    ("np.linalg.eigvals(m).real", "lp.linalg.eigvals(m)"),
    (
        "scipy.linalg.cossin([[[0.6]], [[-0.8]], [[0.8]], [[0.6]]])[1]",
        "lp.linalg.cossin(T([[0.6, -0.8], [0.8, 0.6]]), 1)[1]",
    ),
    ("scipy.linalg.eigh(m, m)[0]", "lp.linalg.eigh(m, b=m)[0]"),
    ("scipy.linalg.expm(m)", "lp.linalg.expm(m)"),
    ("scipy.special.gamma(3.5)", "scipy.special.gamma(3.5).astype(T)"),
]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("written", "converted"), CONVERSIONS, ids=[x for x, _ in CONVERSIONS])
def test_a_line_gives_the_bits_of_its_explicit_conversion(written, converted, dtype):
    with lp.seeded(1), lp.patch_numpy():
        expected = run_plainly(f"x = {converted}", **operands(dtype))["x"]
    with lp.seeded(1), lp.strict(), lp.watch() as report:
        actual = value(written, dtype)
    assert actual.dtype == dtype
    assert_same(actual, expected)
    assert (report.totals["wide"] == 0) != ("pd." in written or "int(k) /" in written)


@pytest.mark.parametrize(
    "expression",
    [
        "i * i, i // 2, i @ i, np.sum(i), np.dot(i, i)",
        "np.arange(3), np.array([1, 2]), np.full(2, 7), np.random.RandomState(0).rand()",
        "np.hstack([i, i]), np.where(i > 1, i, 0), np.maximum(i, 2), i < 300.5, np.floor(i)",
        "0.1 * 3, 1 / 3, 2**0.5, 7 // 2.0, float('0.1'), np.pi / 2",
        "[0.1] * i[0], (1, 2) + (3,), '%.3f' % foreign[0]",
        "np.array(['a', 0.5]), np.array([None, 0.5]), np.poly1d([1, 2])(301), divmod(i, 2)",
        "np.where(i > 1, 'float', 'int'), np.repeat('float', 2), np.strings.upper('float')",
        "np.zeros(2, np.float64) + 0.1, np.float32(0.1) * 3, np.sqrt(np.ones(2, 'f') * 2)",
        "np.linspace(0, 1, 4, dtype=np.float64).sum(), np.dot(i.astype('f8'), [0.1, 0.2, 0.3])",
        "np.arange(0, 1, 0.3, 'f8'), np.float16([0.1]), np.int64([1001.0]), i.sum(0, 'float32')",
        "np.zeros(2, np.complex128) + 0.1, np.exp(np.complex64(1j)), 0.1j * 3, np.float16(0.1) * 3",
        "np.fft.fft(np.ones(3, np.float64)) / 3, np.ones(2, 'D').real / 3",
        "np.timedelta64(3, 's') * 0.5, np.frombuffer(bytes(8)), int(np.ceil(100.05 / 0.1))",
    ],
)
def test_integers_python_floats_and_named_types_are_as_in_python(expression):
    expected = run_plainly(f"x = {expression}", **operands(lp.bfloat16))["x"]
    assert pickled(value(expression)) == pickled(expected)


COMPLEX_CONVERSIONS = [
    ("a * 1j", "z * 1j"),
    ("0.1j / a[0] + 0.3", "0.1j / z[0] + 0.3"),
    ("i * 0.1j + (a > 1) * 1j", "i.astype(C) * 0.1j + (a > 1).astype(C) * 1j"),
    ("np.exp(-1j * np.pi * a) * foreign", "np.exp(-1j * np.pi * z) * foreign.astype(T)"),
    ("np.exp(0.3j)", "np.exp(0.3j).astype(C)"),
    ("np.zeros(2, complex) + np.ones(2, 'complex') / 3", "np.zeros(2, C) + np.ones(2, C) / 3"),
    ("a.astype(complex) / 3", "z / 3"),
    ("np.array([0.1j, 2]) * np.full(2, 0.3j)", "np.array([0.1j, 2], C) * np.full(2, 0.3j, C)"),
    ("np.linspace(0, 1j, 7)", "np.linspace(0, 1j, 7).astype(C)"),
    ("np.where(a > 1, 0.1j, a)", "np.where(a > 1, 0.1j, z)"),
    ("np.r_[a, 0.1j]", "np.r_[z, C(0.1j)]"),
    ("np.vdot(a * 1j, [1, 2, 0.5j])", "np.vecdot(z * 1j, C([1, 2, 0.5j]))"),
    ("np.dot(m, a * 1j)", "m @ (z * 1j)"),
    ("np.fft.fft(a) * np.fft.fftfreq(3)", "lp.fft.fft(a) * lp.fft.fftfreq(3, dtype=T)"),
    ("np.fft.ifftn([[1, 2], [3, 301]])", "lp.fft.ifftn(np.array([[1, 2], [3, 301]], T))"),
    (
        "np.fft.fftshift(np.fft.rfft2(m, norm='ortho'))",
        "lp.fft.fftshift(lp.fft.rfft2(m, norm='ortho'))",
    ),
    ("scipy.fft.ifft(a, 5, workers=2)", "lp.fft.ifft(a, 5)"),
    ("np.linalg.norm(a * 1j) * 1j", "C(np.linalg.norm(z * 1j)) * 1j"),
    (
        "np.vectorize(lambda x: x * 1j)(a)",
        "np.array([(z[0] * 1j, z[k] * 1j)[1] for k in range(3)])",
    ),
]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("written", "converted"), COMPLEX_CONVERSIONS, ids=lambda x: x)
def test_a_complex_line_gives_the_bits_of_its_explicit_conversion(written, converted, dtype):
    names, twin = operands(dtype), lp.complex_type(dtype)
    with lp.seeded(1):
        expected = run_plainly(f"x = {converted}", **names, C=twin, z=names["a"].astype(twin))["x"]
    with lp.seeded(1), lp.strict(), lp.watch() as report:
        actual = value(written, dtype)
    assert actual.dtype == twin
    assert_same(actual, expected)
    assert report.totals["wide"] == written.count("1j * np.pi")


@pytest.mark.parametrize(
    "expression",
    [
        "np.cov(m + 1j * m**2), np.corrcoef(m + 1j * m**2), np.cov(m * 1j, aweights=a)",
        "np.interp([0.5, 2], a, a * (1 - 2j)), np.polyval([1j, 2], a), np.vander(a * 1j)",
        "np.round(a * 1j, 1), np.median(m * 1j), np.var(m + 1j), np.angle(a - 1j)",
        "np.einsum('ij,j', m, a * 1j), np.inner(a * 1j, a), np.kron(a, [1j]), np.outer(a, 1j)",
        "np.linalg.solve(m, a * 1j), np.linalg.norm(m * 1j, 2), scipy.linalg.inv(m * 1j)",
        "np.polyfit(a, a * a * 1j + a, 1), np.sort(np.roots([0, 1, 2, 5, 0])), np.roots([3, -6])",
        "np.sort(np.linalg.eigvals(m)), np.sort(scipy.linalg.eig(m)[0]), np.linalg.eig([[2]])[1]",
        "scipy.linalg.sqrtm(-m), scipy.linalg.logm(m), scipy.linalg.funm(m, np.sin)",
        "scipy.linalg.solve_sylvester(m, m, m), scipy.linalg.hessenberg(m), scipy.linalg.cosm(m)",
        "scipy.linalg.cho_solve(scipy.linalg.cho_factor(m + 0.5j * np.sign(a - a[:, None])), a),",
    ],
)
def test_substitutes_take_complex_numbers(expression):
    with lp.strict():
        results = value(expression, lp.fp32)
    expected = run_plainly(f"x = {expression}", **operands(np.float64))["x"]
    for actual, wanted in zip(results, expected, strict=True):
        assert actual.dtype == (lp.complex_type("fp32") if wanted.dtype.kind == "c" else lp.fp32)
        np.testing.assert_allclose(actual.astype(complex), wanted, 1e-5, 1e-6)


def test_a_twin_passes_for_complex():
    assert value("isinstance(a[0] * 1j, complex), (a * 1j).dtype == complex") == (True, True)
    assert value("isinstance(a[0] * 1j, float), a.dtype == complex") == (False, False)
    assert (
        value("np.complex64(1), a.astype('D')", all_floats=True)[1].dtype.name
        == "lowprec_bfloat16_complex"
    )
    with pytest.raises(TypeError, match="Cannot cast"):
        run_in(lp.bfloat16, "a *= 1j", **operands(lp.bfloat16))


def test_a_named_type_wins_and_is_reported():
    with lp.watch() as report:
        difference = value("a - np.array([0.3, 1.7, 2.9], np.float64)")
        value("np.ones(5, np.float32) * 2")
    assert difference.dtype == np.float64
    assert difference.all()
    assert (report.totals["escaped"], report.totals["wide"]) == (3, 8)


def test_all_floats():
    expression = (
        "np.zeros(2, np.float32), np.float64(0.1), i.astype('f8'), a.sum(dtype=np.double),"
        "np.random.default_rng(0).random(2, dtype=np.float32), np.ones(2, np.dtype('float32'))"
    )
    assert [x.dtype for x in value(expression, all_floats=True)] == [lp.bfloat16] * 6
    assert value("np.append(['single'], 'double')", all_floats=True).tolist() == [
        "single",
        "double",
    ]


def test_native_opts_out_a_block_and_what_it_calls():
    source = """
        def grid():
            return np.arange(0, 1000, 1.0)[-3:] / np.sqrt(1)
        with lp.native():
            exact = grid()
        rounded, later = grid(), exact + 1
    """
    with lp.strict():
        names = run_in(lp.bfloat16, source)
    assert names["rounded"].tolist() == [996, 1000, 1000]
    assert (names["exact"].tolist(), names["later"].tolist()) == ([997, 998, 999], [998, 999, 1000])


def test_updates_in_place_reach_the_same_array():
    source = """
        views = a[:], foreign[:], i[:]
        a += i; a[:2] *= foreign[:2]; np.add.at(a, [0], 0.1); np.putmask(a, a > 100, i)
        foreign *= 3
        i += 1
    """
    with lp.strict():
        a, foreign, i = run_in(lp.bfloat16, source, **operands(lp.bfloat16))["views"]
    assert (a.tolist(), i.tolist()) == ([0.23046875, 300, 9.875], [2, 302, 8])
    assert_same(foreign, (operands(lp.bfloat16)["foreign"].astype(lp.bfloat16) * 3))


@pytest.mark.parametrize(
    "expression",
    [
        "1 * scipy.linalg.eigvals(m, m).real",
        "np.poly(m)",
        "scipy.special.erf(a * 0.1j).imag",
        "np.poly(a * 0.5j).imag",
        "np.polynomial.Polynomial.fit(a, a, 1)(a)",
        "np.polyfit(a, a, 1, full=True)[0]",
        "scipy.special.erf(a)",
        "scipy.fft.dct(a)",
        "scipy.ndimage.map_coordinates(m, [a / 2, a / 2], float, 1)",
        "scipy.sparse.linalg.lsqr(m, a)[0]",
    ],
)
def test_what_cannot_run_in_the_type_still_runs_and_is_reported(expression):
    with lp.watch() as report:
        actual = value(expression)
    expected = run_plainly(f"x = {expression}", **operands(np.float64))["x"]
    assert actual.dtype == lp.bfloat16
    np.testing.assert_allclose(actual.astype(float), expected, atol=0.06)
    assert report.totals["escaped"] > 0
    with pytest.raises(lp.EscapeError), lp.strict():
        value(expression)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("", "m.T, 300"),
        ("otypes=[float]", "m.T, y=300"),
        ("", "y=300, x=np.ma.array(m.T, mask=m > 4)"),
        ("excluded=[1]", "m.T.tolist(), T(300)"),
        ("signature='(n),()->(n)'", "m.T, T(300)"),
    ],
)
def test_a_vectorised_function_gets_scalars_of_the_type(options, arguments):
    with lp.strict():
        actual = value(f"np.vectorize(lambda x, y: (x + y) - y, {options})({arguments})")
    assert actual.dtype == lp.bfloat16
    assert_same(np.asarray(actual), [[4, 2, 0], [2, 4, 0], [0, 0, 2]])


def test_a_vectorised_function_may_return_constants_too():
    with lp.strict():
        parts = value("np.vectorize(lambda x: (x + 256 if x > 1 else 0.5, x > 1))(a)")
    assert [x.dtype for x in parts] == [lp.bfloat16, bool]
    assert parts[0].tolist() == [0.5, 258, 258]


def test_products_follow_the_accumulator():
    products = "np.dot(x, x), x.dot(x), np.inner(x, x), np.vdot(x, x), np.tensordot(x, x, 1)"
    with lp.matmul_mode(accumulate=np.float32):
        assert (
            value(f"(lambda x: [{products}, np.einsum('i,i', x, x)])(np.ones(1000))") == [1000] * 6
        )


def test_files_hold_what_they_would_have(tmp_path):
    np.savez(tmp_path / "x.npz", x=np.full(2, 0.1), k=np.arange(2))
    np.full(2, 0.1).tofile(tmp_path / "x.bin")
    source = """
        with np.load(folder / "x.npz") as archive:
            results = [archive["x"], np.fromfile(folder / "x.bin"), archive["k"]]
        scipy.io.mmwrite(folder / "x.mtx", m)
    """
    with lp.strict():
        names = run_in(lp.bfloat16, source, folder=tmp_path, **operands(lp.bfloat16))
    assert [x.dtype for x in names["results"]] == [lp.bfloat16, lp.bfloat16, int]
    assert_same(names["results"][:2], np.full((2, 2), 0.1, lp.bfloat16))
    assert_same(scipy.io.mmread(tmp_path / "x.mtx"), names["m"])


def test_the_type_passes_for_float():
    assert value("isinstance(a.sum(), float), a.dtype == float, float != a.dtype") == (
        True,
        True,
        False,
    )
    assert value("json.dumps({'x': a[0] * 0})") == '{"x": 0.0}'
    assert value("np.random.default_rng(0).choice(3, 99, p=np.ones(3) / 3).max()") == 2
    assert pickle.loads(pickle.dumps(value("functools.partial(np.ones, 2)")))().tolist() == [1, 1]


def test_a_class_of_the_users_does_not_share_the_route_of_one_of_numpys():
    source = """
        import abc
        class Mine(abc.ABC):
            def __init__(self, x): self.x = x
            @classmethod
            def fit(cls, x): return x
        np.polynomial.Polynomial([1.0]), np.polynomial.Polynomial.fit([0, 1], [0, 1], 1)
        kept = Mine(a).x is a, Mine.fit(a) is a
    """
    assert run_in(lp.bfloat16, source, **operands(lp.bfloat16))["kept"] == (True, True)


@pytest.mark.parametrize(
    "call",
    ["toeplitz(a)", "hankel(a, a)", "companion(a)", "khatri_rao(m, m)", "orth(m)", "pinvh(m)"],
)
def test_scipy_does_not_warn_of_a_type_that_the_program_did_not_choose(call):
    expected = run_plainly(f"x = scipy.linalg.{call}", **operands(np.float64))["x"]
    actual = value(f"scipy.linalg.{call}", lp.fp32)
    assert actual.dtype == lp.fp32
    np.testing.assert_allclose(actual.astype(float), expected, atol=1e-5)
