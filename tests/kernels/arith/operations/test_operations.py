"""The basic operations against MPFR, exact rationals, ml_dtypes and np.float16."""

import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.checks import assert_same, exhaustive, simd_level, with_flags
from support.oracle import DETERMINISTIC_MODES, OPERATIONS
from support.samples import NEAREST, SMALL, all_pairs, every_value, hard_operands, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")
BINARY = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
QUICK = [lp.float8_e4m3fn, lp.float6_e2m3fn, lp.float6_e3m2fn, lp.float4_e2m1fn]


@pytest.mark.parametrize("dtype", NEAREST)
@pytest.mark.parametrize("count", [100_000, *exhaustive(700_000)])
def test_hard_pairs_match_mpfr(count, dtype, rng):
    a, b = hard_operands(rng, dtype, 2, count)
    context, exact_a, exact_b = oracle.mpfr_context(dtype), oracle.to_mpfr(a), oracle.to_mpfr(b)
    for name, mpfr_name in BINARY.items():
        expected = oracle.to_floats(map(getattr(context, mpfr_name), exact_a, exact_b))
        assert_same(OPERATIONS[name](a, b), expected, a, b)
        with simd_level("scalar"):
            assert_same(OPERATIONS[name](a, b), expected, a, b)


@pytest.mark.parametrize("mode", oracle.MPFR_MODES)
@pytest.mark.parametrize("base", NEAREST)
def test_every_square_root_matches_mpfr(base, mode):
    dtype = lp.float_type(base, rounding=mode)
    x = every_value(dtype)[:: 1 if mode == "nearest_even" or base is not lp.tf32 else 7]
    expected = oracle.to_floats(map(oracle.mpfr_context(dtype).sqrt, oracle.to_mpfr(x)))
    assert_same(np.sqrt(x), expected, x)


@pytest.mark.parametrize(
    "base", [pytest.param(x, marks=[] if x in QUICK else pytest.mark.exhaustive) for x in SMALL]
)
def test_all_pairs_of_small_formats_match_rationals(base):
    a, b = (x.astype(np.float64) for x in all_pairs(base))
    for name in BINARY:
        for mode in DETERMINISTIC_MODES:
            dtype = lp.float_type(base, rounding=mode)
            expected = small_format_results(dtype, name, a, b)
            assert_same(OPERATIONS[name](a.astype(dtype), b.astype(dtype)), expected, a, b)


def small_format_results(dtype, name, a, b):
    """Rounds each distinct result once. Float64 tells them apart, and is exact or far from ties."""
    approximate = getattr(np, name)(a, b)
    signs = np.signbit(a) + 2 * np.signbit(b)
    keys = np.where(approximate == 0, signs, -1) + 1j * np.nan_to_num(approximate, nan=1e99)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return oracle.by_rationals(dtype, name, a[first], b[first])[inverse]


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
@pytest.mark.parametrize("base", SMALL)
def test_roots_and_fma_of_small_formats_match_rationals(base, mode, rng):
    dtype = lp.float_type(base, rounding=mode)
    x = every_value(dtype)
    assert_same(np.sqrt(x), oracle.by_rationals(dtype, "sqrt", x), x)
    a, b, c = rng.choice(x, (3, 3000))
    assert_same(lp.fma(a, b, c), oracle.by_rationals(dtype, "fma", a, b, c), a, b, c)


@pytest.mark.exhaustive
@pytest.mark.parametrize("base", SMALL)
def test_fma_on_all_pairs_of_small_formats(base, rng):
    a, b = all_pairs(base)
    for mode in DETERMINISTIC_MODES:
        dtype = lp.float_type(base, rounding=mode)
        x = [v.view(dtype) for v in (a, b, rng.permutation(a))]
        assert_same(lp.fma(*x), oracle.by_rationals(dtype, "fma", *x), *x)


@settings(max_examples=80)
@given(types(DETERMINISTIC_MODES), seeds)
def test_any_format_matches_rationals(dtype, seed):
    for name, ufunc in OPERATIONS.items():
        x = hard_operands(np.random.default_rng(seed), dtype, ufunc.nin, 300)
        assert_same(ufunc(*x), oracle.by_rationals(dtype, name, *x), *x)


@settings(max_examples=40)
@given(types(["stochastic", "stochastic_equal"]), seeds)
def test_stochastic_results_are_neighbours_of_the_exact_one(dtype, seed):
    for name, ufunc in OPERATIONS.items():
        x = hard_operands(np.random.default_rng(seed), dtype, ufunc.nin, 200)
        actual = ufunc(*x).astype(np.float64)
        inner, outer = (
            oracle.by_rationals(dtype, name, *x, mode=mode)
            for mode in ("toward_zero", "away_from_zero")
        )
        assert_same(actual, np.where(actual == inner, inner, outer), *x)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_fma_rounds_once_for_numpy_floats_too(dtype, rng):
    x = [v.view(dtype) for v in hard_operands(rng, lp.float_type(dtype), 3, 3000)]
    result = lp.fma(*x)
    assert result.dtype == dtype
    assert_same(result, oracle.by_rationals(dtype, "fma", *x), *x)


@pytest.mark.parametrize("count", [1, 100])
def test_an_addend_that_float64_loses_still_rounds_up(count):
    ones = np.ones(count, lp.float_type("bfloat16", rounding="up"))
    assert_same(ones + 2.0**-100, np.full(count, 1 + 2.0**-7))


@pytest.mark.parametrize("count", [1, 100])
@pytest.mark.parametrize("dtype", [*NEAREST, lp.bfloat16_sr, lp.fp32, lp.fp64, lp.float8_e5m2])
def test_flags_are_those_of_ieee_754(dtype, count):
    info = lp.info(dtype)
    big, least, inf, nan = info.max, info.smallest_subnormal, np.inf, np.nan
    cases = [
        (np.add, (big, big), {"overflow"}),
        (np.multiply, (big, big), {"overflow"}),
        (np.divide, (big, least), {"overflow"}),
        (np.multiply, (least, 0.75), {"underflow"}),
        (np.multiply, (least, least), {"underflow"}),
        (np.divide, (least, big), {"underflow"}),
        (np.divide, (1, 0), {"divide"}),
        (np.divide, (0, 0), {"invalid"}),
        (np.divide, (inf, inf), {"invalid"}),
        (np.subtract, (inf, inf), {"invalid"}),
        (np.multiply, (inf, 0), {"invalid"}),
        (np.sqrt, (-1,), {"invalid"}),
        (np.multiply, (info.smallest_normal, 0.5), set()),
        (np.add, (least, least), set()),
        (np.add, (inf, big), set()),
        (np.subtract, (big, big), set()),
        (np.divide, (inf, 0), set()),
        (np.divide, (1, inf), set()),
        (np.multiply, (nan, 0), set()),
        (np.less, (nan, 1), set()),
        (np.maximum, (nan, 1), set()),
        (lp.fma, (big, 2, -big), set()),
    ]
    for ufunc, values, expected in cases:
        x = [np.full(count, value, dtype) for value in values]
        assert with_flags(lambda: ufunc(*x))[1] == expected, (ufunc, values)  # noqa: B023


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize(
    ("dtype", "peer"), [(lp.bfloat16, ml_dtypes.bfloat16), (lp.fp16, np.float16)]
)
def test_all_16_bit_pairs_match_a_peer(dtype, peer, name):
    values = every_value(dtype)
    infinity = np.array(np.inf, peer).view(np.uint16)
    for rows in values.reshape(-1, 16, 1):
        ours = OPERATIONS[name](rows, values).view(np.uint16)
        theirs = OPERATIONS[name](rows.view(peer), values.view(peer)).view(np.uint16)
        both_nan = (ours & 0x7FFF > infinity) & (theirs & 0x7FFF > infinity)
        assert ((ours == theirs) | both_nan).all()
