"""Every instruction set gives the scalar path's bits and flags in elementwise work."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support.checks import assert_levels_agree, assert_same, exhaustive, with_flags
from support.oracle import MODES, OPERATIONS
from support.samples import (
    DISTINCT,
    PRESETS,
    SMALL,
    every_value,
    hard_operands,
    hard_values,
    seeds,
    types,
)

UFUNCS = [
    *OPERATIONS.values(),
    *(np.negative, np.absolute, np.positive, np.maximum, np.minimum),
    *(np.less, np.less_equal, np.equal, np.not_equal, np.greater, np.greater_equal),
    *(np.isnan, np.isinf, np.isfinite),
]


def check_all_ufuncs(dtype, rng, count):
    for ufunc in UFUNCS:
        x = hard_operands(rng, dtype, ufunc.nin, count)
        assert_levels_agree(partial(ufunc, *x))
        # A long array raises every flag, so a wrong one shows only in short ones.
        for start in range(0, 20, 5):
            assert_levels_agree(partial(ufunc, *(v[start : start + 5] for v in x)))


@pytest.mark.parametrize("dtype", DISTINCT)
def test_presets(dtype, rng):
    check_all_ufuncs(dtype, rng, 60_003)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "fp32", "fp64", "float8_e4m3fnuz"])
def test_modes(base, mode, rng):
    check_all_ufuncs(lp.float_type(base, rounding=mode), rng, 10_001)


@pytest.mark.parametrize("bits", [1, 13, 17, *exhaustive(3, 12, 16, 32)])
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "fp64"])
def test_few_random_bits(base, bits, rng):
    check_all_ufuncs(lp.float_type(base, rounding="stochastic", random_bits=bits), rng, 50_001)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "tf32"])
def test_ordinary_data_with_a_sprinkling_of_hard_values(base, mode, rng):
    """Hard values alone would drive the one-pass kernels off at once."""
    dtype, count = lp.float_type(base, rounding=mode), 60_011
    a, b = rng.standard_normal((2, count)) * 2.0 ** rng.integers(-6, 6, (2, count))
    doubles = np.where(rng.random(count) < 0.3, a.astype(np.float16) * (1 + 2.0**-40), a)
    with np.errstate(all="ignore"):
        a, b = a.astype(dtype), b.astype(dtype)
        b[::7] = rng.choice([0.0, -0.0], b[::7].size)
        for x in (a, b, doubles):
            x[rng.integers(count, size=500)] = hard_values(rng, dtype, 500)
        doubles[rng.integers(count, size=300)] *= rng.choice([1e-300, 1e300, 1.001], 300)
        singles = doubles.astype(np.float32)
    for ufunc in (np.add, np.subtract, np.multiply, np.divide):
        for x, y in [
            (a, b),
            (b, -b),
            (a[5], b),
            (b, -0.999),
            (1e-3, a),
            (b, 1 + 2.0**-11),
            (a[::-3], b[::3]),
        ]:
            assert_levels_agree(partial(ufunc, x, y))
        assert_levels_agree(lambda ufunc=ufunc: ufunc(x := a.copy(), b, out=x))
    assert_levels_agree(partial(doubles.astype, dtype))
    assert_levels_agree(partial(singles.astype, dtype))


@pytest.mark.parametrize(
    "dtype",
    [x for x in PRESETS if np.dtype(x).itemsize <= 2]
    + [
        lp.float_type("fp16", precision=7, rounding="stochastic", random_bits=3),
        lp.float_type("float8_e4m3fnuz", rounding="stochastic_equal"),
    ],
)
def test_tables_give_the_scalar_paths_bits(dtype, rng):
    x = np.resize(every_value(dtype), 70_001)
    for ufunc in (np.exp, np.log, np.square):
        for operand in (x, x[::-3], x[:9], x[1000:1021]):
            assert_levels_agree(partial(ufunc, operand))


@settings(max_examples=60)
@given(types(), seeds)
def test_any_format(dtype, seed):
    check_all_ufuncs(dtype, np.random.default_rng(seed), 2001)


@settings(max_examples=60)
@given(types(), types(), seeds)
def test_casts_between_any_formats(source, target, seed):
    rng = np.random.default_rng(seed)
    x = hard_values(rng, source, 2001)
    assert_levels_agree(partial(x.astype, target))
    with np.errstate(all="ignore"):
        nearby = hard_values(rng, target, 2001).astype(np.float64) * rng.uniform(0.5, 2, 2001)
        singles = nearby.astype(np.float32)
    assert_levels_agree(partial(nearby.astype, target))
    assert_levels_agree(partial(singles.astype, target))


@pytest.mark.parametrize("dtype", [x for x in PRESETS if lp.info(x).precision <= 11])
def test_every_code_converts_alike(dtype):
    x = every_value(dtype)
    for target in (np.float16, np.float32, np.float64, lp.float8_e4m3fn, lp.bfloat16_sr):
        assert_levels_agree(partial(x.astype, target))


BYTES = [*SMALL, *(f"p3109_k8p{t}s{end}" for t, end in [(2, "e"), (3, "f"), (4, "e"), (7, "f")])]
BYTES += [lp.float_type(precision=3, emax=x + 5, emin=x) for x in (-120, -59, -2, 59, 120)]


@pytest.mark.parametrize("dtype", BYTES)
def test_bytes_convert_alike_with_one_special_code_or_none(dtype, rng):
    """One special code sends a whole span another way, so each is tried alone."""
    codes = np.arange(256, dtype=np.uint8).view(lp.float_type(dtype))
    finite = np.isfinite(codes)
    ordinary = np.resize(codes[finite], 300)
    for x in (ordinary, *(np.insert(ordinary, rng.integers(64), x) for x in codes[~finite])):
        assert_levels_agree(partial(x.astype, np.float32))
        assert_levels_agree(partial(np.negative, x))


@pytest.mark.parametrize("precision", range(2, 12))
def test_ties_go_to_even_at_every_scale(precision):
    dtype = lp.float_type(precision=precision, emax=127)
    members = np.resize(np.arange(2 ** (precision - 1), 2**precision), 1024)
    nudges = np.array([[-1], [0], [1]]) * 2.0 ** (precision - 24)
    rounded = np.rint(members + 0.5 + nudges)
    for exponent in (-125, 0, 99, 100, 101, 126):
        scale = (-1) ** exponent * 2.0 ** (exponent + 1 - precision)
        singles = ((members + 0.5 + nudges) * scale).astype(np.float32)
        assert_same(singles.astype(dtype), rounded * scale)
        assert_levels_agree(partial(singles.astype, dtype))


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.tf32])
def test_doubles_near_a_tie_round_once(dtype, rng):
    """Rounded to float32 first, these would all be ties."""
    top = 2 ** lp.info(dtype).precision
    x = rng.integers(top // 2, top - 1, 20_000) + rng.choice([0.25, 0.5], 20_000, p=[0.9, 0.1])
    x = (x + rng.integers(-1, 2, x.size) * 2.0**-30) * rng.choice(
        [-1, 1, 0], x.size, p=[0.5, 0.49, 0.01]
    )
    assert_same(x.astype(dtype), np.rint(x))
    assert_levels_agree(partial(x.astype, dtype))


@pytest.mark.parametrize("precision", [2, 5, 8, 11])
def test_tiny_products_at_every_depth(precision, rng, quiet):
    dtype = lp.float_type(precision=precision, emax=127)
    a, b = (rng.standard_normal((2, 50_000)) * 2.0 ** rng.integers(-72, -58, (2, 50_000))).astype(
        dtype
    )
    a[::301], b[::903] = 0, np.inf
    assert_same(a * b, (a.astype(float) * b.astype(float)).astype(dtype))
    assert_levels_agree(partial(np.multiply, a, b))


@pytest.mark.parametrize("dtype", [lp.fp16, lp.fp16_sr, lp.bfloat16, lp.bfloat16_sr, lp.fp32_sr])
def test_tiny_products_underflow_only_if_inexact(dtype, rng):
    half = 2.0 ** (lp.info(dtype).emin // 2 - 2)
    exact = rng.integers(-2, 3, (2, 3000)) * half
    inexact = rng.standard_normal((2, 100_000)) * 4 * half
    for (a, b), flags in [(exact, set()), (inexact, {"underflow"})]:
        work = partial(np.multiply, a.astype(dtype), b.astype(dtype))
        assert set(with_flags(work)[1]) == flags
        assert_levels_agree(work)


@pytest.mark.parametrize("number", [0.999, 1 / 3, 3, 1e-30, 2**60 + 1, np.inf])
@pytest.mark.parametrize("dtype", [lp.bfloat16_sr, lp.fp16_sr, lp.fp32_sr, lp.float8_e4m3fn_sr])
def test_python_numbers_with_stochastic_types(dtype, number, rng):
    x = hard_values(rng, dtype, 20_001)
    for ufunc in (np.add, np.subtract, np.multiply, np.divide, np.maximum, np.less):
        assert_levels_agree(partial(ufunc, x, number))
        assert_levels_agree(partial(ufunc, number, x))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "fp32", "fp64", "float8_e4m3fn"])
def test_running_sums_and_products(base, mode, rng):
    dtype = lp.float_type(base, rounding=mode)
    with np.errstate(under="ignore"):
        samples = [rng.normal(0, 1, 3000), rng.random(3000), rng.normal(1, 0.05, 3000)]
        samples = [x.astype(dtype) for x in samples] + list(
            hard_values(rng, dtype, 400).reshape(-1, 20)
        )
    for x in samples:
        for function in (np.cumsum, np.cumprod, np.sum, np.prod, np.max, np.min):
            assert_levels_agree(partial(function, x))


@pytest.mark.parametrize("dtype", [lp.float8_e5m2, lp.bfloat16, lp.tf32, lp.fp64])
def test_any_length_and_stride_touches_only_its_own_items(dtype, rng):
    a, b = rng.integers(-2, 3, (2, 2000)).astype(np.float64)
    for count in [*range(40), 255, 256, 257, 600]:
        for step in (1, 3, -1, -2):
            part = np.arange(2000)[5:-5][::step][:count]
            out, expected = np.full(2000, 7, dtype), np.full(2000, 7.0)
            x, y, target = (
                v[5:-5][::step][:count] for v in (a.astype(dtype), b.astype(dtype), out)
            )
            np.add(x, y, out=target)
            expected[part] = a[part] + b[part]
            assert_same(out, expected)


def test_elementwise_work_allocates_only_its_result():
    x = np.ones(2**21)
    a = x.astype(lp.bfloat16_sr)
    for work in (lambda: a + a, lambda: a / 0.3, lambda: np.exp(a), lambda: x.astype(lp.fp16)):
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert a.nbytes <= peak < a.nbytes + 100_000
