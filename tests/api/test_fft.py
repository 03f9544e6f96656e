import inspect
import math

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec._operations import fourier

from support import formulas
from support.checks import assert_levels_agree, assert_same
from support.oracle import DETERMINISTIC_MODES, rounded
from support.samples import joined, normal_complex, seeds

ALONG_ONE_AXIS = ["fft", "ifft", "rfft", "irfft", "hfft", "ihfft"]
ALONG_SEVERAL = [f"{name}{end}" for name in ALONG_ONE_AXIS[:4] for end in "2n"]
NORMS = [None, "backward", "ortho", "forward"]


def error(actual, expected):
    return np.linalg.norm(actual.astype(expected.dtype) - expected) / np.linalg.norm(expected)


def test_it_has_numpys_functions_and_parameters():
    assert set(lp.fft.__all__) == set(np.fft.__all__) - {"test"}
    for name in lp.fft.__all__:
        ours, theirs = (inspect.signature(getattr(x, name)).parameters for x in (lp.fft, np.fft))
        assert [(x, ours[x].default) for x in ours if x != "dtype"] == [
            (x, theirs[x].default) for x in theirs
        ]


@settings(max_examples=200)
@given(st.sampled_from(ALONG_ONE_AXIS + ALONG_SEVERAL), st.sampled_from(NORMS), seeds)
def test_any_arguments_mean_what_they_do_in_numpy(name, norm, seed):
    rng = np.random.default_rng(seed)
    z = normal_complex(rng, lp.fp64, *rng.integers(2, 20, 3)).astype(complex)
    a = z.real if name.startswith(("rfft", "ihfft")) or rng.random() < 0.2 else z
    axes = rng.permutation(3)[: rng.integers(1, 4)] - rng.choice([0, 3])
    sizes = rng.choice([-1, *range(1, 40)], len(axes))
    arguments = (abs(sizes[0]), axes[0]) if name in ALONG_ONE_AXIS else (sizes, axes)
    arguments = [(), (None, arguments[1]), arguments][rng.integers(3)]
    expected, before = getattr(np.fft, name)(a, *arguments, norm=norm), a.copy()
    actual = getattr(lp.fft, name)(a, *arguments, norm=norm)
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    assert error(actual, expected) < 2e-15
    out = np.empty_like(expected)
    assert getattr(lp.fft, name)(a, *arguments, norm=norm, out=out) is out
    assert np.array_equal(out, actual)
    assert np.array_equal(a, before)


@pytest.mark.parametrize("n", [8, 1024, 2**15, 360, 1001, 3**7, 17, 1009, 34 * 19, 20011])
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.bfloat16_sr, lp.fp32])
def test_the_error_is_near_the_unit_roundoff_times_the_root_of_log_n(dtype, n, rng):
    z = normal_complex(rng, dtype, max(2000 // n, 1), n)
    u, wide = lp.info(dtype).unit_roundoff, z.astype(complex)
    for name, norm in [("fft", None), ("ifft", "ortho")]:
        with lp.strict():
            actual = getattr(lp.fft, name)(z, norm=norm)
        assert actual.dtype == z.dtype
        # One rounding of a wide result would be off by 0.43u.
        assert (
            0.7 * u
            < error(actual, getattr(np.fft, name)(wide, norm=norm))
            < 2 * u * math.log2(n) ** 0.5
        )


@pytest.mark.parametrize("mode", ["up", "toward_zero"])
@pytest.mark.parametrize("n", [1024, 360, 1009])
def test_the_error_of_directed_modes_is_near_u_log_n(mode, n, rng):
    z = normal_complex(rng, lp.float_type("tf32", rounding=mode), n)
    assert 2**-11 < error(lp.fft.fft(z), np.fft.fft(z.astype(complex))) < 5 * 2**-11 * math.log2(n)


def twiddle(dtype, powers, n):
    with gmpy2.context(precision=200):
        angles = [-2 * gmpy2.const_pi() * k / n for k in powers]
        values = (
            [gmpy2.mpq(gmpy2.rint(f(x) * 2**150)) / 2**150 for x in angles]
            for f in (gmpy2.cos, gmpy2.sin)
        )
        return joined(*(rounded(dtype, x).astype(dtype) for x in values))


def by_the_manual(x, primes):
    """Decimation in time, recursively, where the last prime is the outermost step."""
    if not primes:
        return x
    *inner, p = primes
    n, dtype, m = len(x), x.real.dtype, len(x) // p
    terms = [by_the_manual(x[j::p], inner) for j in range(p)]
    for j in range(1, p):
        terms[j] = formulas.product(terms[j], twiddle(dtype, range(0, j * m, j), n))
    if p == 2:
        return np.concatenate([terms[0] + terms[1], terms[0] - terms[1]])
    matrix = np.array([twiddle(dtype, [q * j for j in range(p)], p) for q in range(p)])
    return formulas.matrix_product(matrix, np.array(terms)).ravel()


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
@pytest.mark.parametrize("primes", [[2] * 5, [5, 3, 2, 2], [13, 3]])
def test_the_order_is_the_manuals(primes, mode, rng):
    z = normal_complex(rng, lp.float_type("bfloat16", rounding=mode), 3, math.prod(primes))
    assert np.array_equal(lp.fft.fft(z)[1], by_the_manual(z[1], primes))


@pytest.mark.parametrize(
    ("dtype", "n"), [(lp.fp16, 70_000), (lp.fp16, 70_001), (lp.float8_e4m3fn, 512)]
)
def test_scaling_neither_rounds_n_nor_overflows(dtype, n):
    u, ones, spike = lp.info(dtype).unit_roundoff, np.ones(n, dtype), np.eye(1, n, dtype=dtype)[0]
    for module, a in [(lp.fft, ones), (np.fft, ones.astype(lp.complex_type(dtype)))]:
        assert error(module.ifft(a), spike.astype(complex)) < 8 * u
    assert error(lp.fft.ifft(spike * 256), np.full(n, 256 / n + 0j)) < 8 * u
    assert error(lp.fft.fft(ones, norm="ortho"), spike.astype(complex) * n**0.5) < 8 * u


def test_the_last_division_is_by_the_exact_count():
    n = 3**6  # which bfloat16 cannot hold
    spikes = np.outer(np.arange(128, 256), np.eye(1, n)).astype(lp.bfloat16)
    assert_same(lp.fft.ifft(spikes)[:, 0].real, (np.arange(128, 256) / n).astype(lp.bfloat16))


@pytest.mark.parametrize("n", [16, 15, 17])
def test_stochastic_transforms_are_unbiased_and_portable(n, rng):
    z = normal_complex(rng, lp.bfloat16_sr, n)
    errors = lp.fft.ifft(np.tile(z, (4000, 1))).astype(complex) - np.fft.ifft(z.astype(complex))
    assert (abs(errors.mean(0)) < 5 * errors.std(0) / 4000**0.5).all()
    assert_levels_agree(lambda: lp.fft.ifft(np.tile(z, (5, 1))))


@pytest.mark.parametrize(
    ("real", "expected"),
    [
        (lp.tf32, lp.complex_type("tf32")),
        (np.float16, lp.complex_type("fp16")),
        (np.float32, np.complex64),
        (np.float64, np.complex128),
        (np.dtype(lp.fp16).newbyteorder(), lp.complex_type("fp16")),
    ],
)
def test_types(real, expected):
    x = np.array([1, 2, 3, 5], real)
    assert (lp.fft.rfft(x).dtype, lp.fft.rfft(x).tolist()) == (expected, [11, -2 + 3j, -3])
    assert lp.fft.irfft(x).dtype == x.dtype.type
    assert lp.fft.fft([1, 2]).dtype == np.complex128
    assert lp.fft.fft(x[:0].reshape(0, 4)).shape == (0, 4)
    assert lp.fft.fft(x[:0], 2).tolist() == [0, 0]


def test_real_spectra_have_real_ends(rng):
    assert not lp.fft.rfft(rng.standard_normal(34).astype(lp.bfloat16)).imag[[0, -1]].any()


def test_the_matmul_mode_has_no_say(rng):
    z = normal_complex(rng, lp.bfloat16, 45)
    with lp.matmul_mode(accumulate=np.float32):
        inside = lp.fft.fft(z)
    assert_same(inside, lp.fft.fft(z))


def test_frequencies_are_rounded_once():
    for name in ("fftfreq", "rfftfreq"):
        ours, theirs = getattr(lp.fft, name), getattr(np.fft, name)
        assert np.array_equal(ours(7, 0.1), theirs(7, 0.1))
        for actual in (ours(70_000, lp.fp16(0.5)), ours(70_000, 0.5, dtype=lp.fp16)):
            assert actual.dtype == lp.fp16
            assert_same(actual, theirs(70_000, 0.5).astype(np.float16))


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        ("fft(x, 0)", ValueError, "at least 1"),
        ("fft(x, 2.5)", TypeError, "number of points"),
        ("irfft(x[:1])", ValueError, "at least 1"),
        ("fft(x, axis=1)", IndexError, "out of bounds"),
        ("fft(x[0])", IndexError, "out of bounds"),
        ("hfft(x, norm='unitary')", ValueError, "norm must be one of"),
        ("rfft(x * 1j)", TypeError, "takes real numbers"),
        ("fft(['a'])", TypeError, "must be a lowprec type"),
        ("fft(x, out=x[:2])", ValueError, r"shape \(4,\)"),
        ("fft(x, out=[])", TypeError, "must be an array"),
        ("fft(x, out=x)", TypeError, "Cannot cast"),
        ("fftn(x, [2, 2], [0])", ValueError, "one length"),
        ("rfftn(x, axes=())", ValueError, "needs an axis"),
        ("fftfreq(2.5, x[0])", ValueError, "integer"),
    ],
)
def test_bad_arguments(call, kind, message):
    with pytest.raises(kind, match=message):
        eval(call, {**vars(lp.fft), "x": np.ones(4, lp.bfloat16)})


@pytest.mark.parametrize(
    "dtype", [lp.bfloat16, lp.fp16, lp.fp32, lp.float8_e5m2, lp.float_type("fp16", rounding="up")]
)
@pytest.mark.parametrize("scale", [1, 2e-5, 3e3])
@pytest.mark.parametrize("n", [2, 12, 64, 35])
def test_the_compiled_transform_has_the_bits_of_the_numpy_code(n, scale, dtype, rng, monkeypatch):
    a = scale * rng.standard_normal((2, 19, n))
    a[:, 3], a[0, 4, 1], a[1, 5, 0], a[0, 6] = [[0.0], [-0.0]], -np.nan, np.inf, np.nan
    with np.errstate(all="ignore"):
        z = joined(*a.astype(dtype))

        def transforms():
            fft = lp.fft
            return [
                fft.fft(z),
                fft.ifft(z[0]),
                fft.rfft(z.real),
                fft.irfft(z),
                fft.fft2(z, norm="ortho"),
            ]

        with lp.watch() as report:
            found = transforms()
        monkeypatch.setattr(fourier, "_plan_for", lambda *_: None)
        with lp.watch() as plain_report:
            assert [x.tobytes() for x in found] == [x.tobytes() for x in transforms()]
    assert report.totals == plain_report.totals
