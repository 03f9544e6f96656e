"""Elementary functions against MPFR."""

import math

import gmpy2
import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import assert_same, with_flags
from support.oracle import DETERMINISTIC_MODES
from support.samples import SMALL, every_value, hard_operands, hard_values

pytestmark = pytest.mark.usefixtures("quiet")

NAMES = [
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt", "degrees", "radians"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
]
UNARY = {name: name.replace("arc", "a") for name in NAMES}
BINARY = {"power": "pow", "arctan2": "atan2", "hypot": "hypot"}


def to_odd(name, *columns):
    """MPFR's results to 100 bits, rounded to odd, so that any later rounding of them is correct."""
    context = gmpy2.context(precision=100, emax=3000, emin=-3000, round=gmpy2.RoundToZero)
    results = []
    for y in map(getattr(context, name), *map(oracle.to_mpfr, columns)):
        if not gmpy2.is_finite(y) or (y == 0 and y.rc == 0):
            results.append(math.nan if gmpy2.is_nan(y) else float(y))
        elif y == 0:
            results.append(gmpy2.mpq(-1 if gmpy2.is_signed(y) else 1, 2**3000))
        else:
            results.append(gmpy2.mpq(y) * (1 + gmpy2.mpq(y.rc != 0, 2**110)))
    return results


def as_odd_floats(results):
    """The same at 53 bits, with float64's range stretched: an exponent and a fraction each."""
    fractions, exponents = [], []
    for y in results:
        exponent = 0
        if not isinstance(y, float):
            exponent = y.numerator.bit_length() - y.denominator.bit_length()
            whole, rest = divmod(abs(y) * oracle.TWO ** (50 - exponent), 1)
            y = math.ldexp(int(whole) | (rest != 0), -50) * (1 if y > 0 else -1)
        fractions.append(y)
        exponents.append(exponent)
    return np.array(fractions), np.array(exponents)


def check_every_mode(base, name, x):
    exact = to_odd(UNARY[name], x)
    # The casts from float64 that round these are themselves checked against MPFR.
    fractions, exponents = as_odd_floats(exact)
    odd = np.ldexp(fractions, np.clip(exponents, -1000, 1000))
    extreme = np.flatnonzero(abs(exponents) > 1000) if lp.info(base).emax > 900 else []
    for mode in DETERMINISTIC_MODES:
        dtype = lp.float_type(base, rounding=mode)
        expected = odd.astype(dtype).astype(np.float64)
        expected[extreme] = oracle.rounded(dtype, [exact[i] for i in extreme])
        assert_same(getattr(np, name)(x.view(dtype)), expected, x)


@pytest.mark.parametrize("name", UNARY)
def test_every_input_of_small_formats_and_a_sample_of_16_bit_ones(name):
    for base in SMALL:
        check_every_mode(base, name, every_value(base))
    for base in (lp.bfloat16, lp.fp16):
        x = every_value(base)
        check_every_mode(base, name, np.concatenate([x[::23], x[::128]]))
    check_every_mode(lp.tf32, name, every_value(lp.tf32)[::509].copy())
    base = lp.float_type(precision=5, emax=1023)
    check_every_mode(base, name, every_value(base)[::41].copy())


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", UNARY)
@pytest.mark.parametrize("precision", range(5, 15))
def test_every_input_of_every_16_bit_format(precision, name):
    base = lp.float_type(precision=precision, emax=2 ** (15 - precision) - 1)
    check_every_mode(base, name, every_value(base))


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", UNARY)
def test_every_input_of_tf32(name):
    """Float64 has the range and the bits to hold each result rounded to odd, which is faster."""
    x = every_value(lp.tf32)
    context = gmpy2.context(precision=53, emax=1000, emin=-1000, round=gmpy2.RoundToZero)
    results = list(map(getattr(context, UNARY[name]), oracle.to_mpfr(x)))
    inexact = np.array([y.rc != 0 for y in results], np.uint64)
    odd = (np.array(results, np.float64).view(np.uint64) | inexact).view(np.float64)
    for mode in DETERMINISTIC_MODES:
        dtype = lp.float_type("tf32", rounding=mode)
        assert_same(getattr(np, name)(x.view(dtype)), odd.astype(dtype), x)


@pytest.mark.parametrize("mode", ["nearest_even", "up"])
@pytest.mark.parametrize("base", [lp.bfloat16, lp.fp16, lp.tf32, lp.fp32, lp.fp64])
def test_the_stated_bound_holds_elsewhere(base, mode, rng):
    """Each result is the rounding of a value within 2**-50, relatively, of the exact one."""
    dtype = lp.float_type(base, rounding=mode)
    info = lp.info(dtype)
    for name, theirs in (BINARY | UNARY if info.itemsize > 2 else BINARY).items():
        ufunc = getattr(np, name)
        x = hard_operands(rng, dtype, ufunc.nin, 300)
        x = [np.concatenate([v, rng.normal(0, 3, 200).astype(dtype)]) for v in x]
        for actual, y in zip(ufunc(*x).tolist(), to_odd(theirs, *x), strict=True):
            if isinstance(y, float):
                assert_same(actual, y)
                continue
            error = abs(y) / 2**50 + (oracle.TWO**-1074 if base is lp.fp64 else 0)
            assert oracle.round_exact(info, y - error) <= actual, name
            assert actual <= oracle.round_exact(info, y + error), name


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
def test_hypot_and_simple_powers_are_correctly_rounded(mode, rng):
    dtype = lp.float_type("bfloat16", rounding=mode)
    a, b = hard_operands(rng, dtype, 2, 1000)
    assert_same(np.hypot(a, b), oracle.rounded(dtype, to_odd("hypot", a, b)), a, b)
    for power in (0, 1, 2, 3, -1, 0.5):
        exact = to_odd("pow", a, np.full(a.size, power))
        assert_same(np.power(a, power), oracle.rounded(dtype, exact), a)


@pytest.mark.parametrize(("name", "base"), [("logaddexp", None), ("logaddexp2", 2)])
def test_logaddexp(name, base, rng):
    dtype = lp.float_type("fp16", rounding="up")
    a, b = rng.normal(0, 20, (2, 500)).astype(dtype)
    with gmpy2.context(precision=400):
        scale = gmpy2.log(base) if base else 1
        pairs = zip(oracle.to_mpfr(a), oracle.to_mpfr(b), strict=True)
        exact = [gmpy2.log(gmpy2.exp(x * scale) + gmpy2.exp(y * scale)) / scale for x, y in pairs]
    assert_same(getattr(np, name)(a, b), oracle.rounded(dtype, map(gmpy2.mpq, exact)), a, b)


def test_stochastic_results_are_unbiased(rng):
    for x in (0.75, 2.0**-12, 9.5):
        for name in ("exp", "tanh", "log1p"):
            results = getattr(np, name)(np.full(100_000, x, lp.bfloat16_sr)).astype(np.float64)
            exact = getattr(math, name)(x)
            assert abs(results.mean() - exact) < 5 * exact * 2**-8 / math.sqrt(results.size)


@pytest.mark.parametrize("name", [*UNARY, *BINARY])
def test_flags_are_those_of_float64_where_the_range_is_no_matter(name):
    ufunc = getattr(np, name)
    values = np.array([0, -0.0, 1, -1, 2, -2, 0.5, np.inf, -np.inf, np.nan])
    for x in np.stack(np.meshgrid(*[values] * ufunc.nin), -1).reshape(-1, ufunc.nin):
        if name == "power" and x.tolist() in ([0, -np.inf], [-np.inf, 0.5]):
            continue  # IEEE 754 raises nothing here, but NumPy may
        expected = with_flags(lambda x=x: ufunc(*x))[1]
        assert with_flags(lambda x=x: ufunc(*x.astype(lp.fp16)))[1] == expected, x


@pytest.mark.parametrize("count", [1, 200_000])
def test_overflow_and_underflow_are_the_formats(count):
    for value, expected in [(12, {"overflow"}), (-12, {"underflow"}), (3, set())]:
        assert with_flags(lambda v=value: np.exp(np.full(count, v, lp.fp16)))[1] == expected


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.float8_e4m3fn, lp.float6_e2m3fn])
def test_long_arrays_give_what_short_ones_do(dtype, rng):
    x = hard_values(rng, dtype, 200_001)
    for ufunc in (np.exp, np.log, np.floor):
        pieces = np.concatenate([ufunc(piece) for piece in np.array_split(x[:3000], 100)])
        assert_same(ufunc(x)[:3000], pieces)
        assert_same(ufunc(x[::-2])[-1500:], pieces[::2][::-1])
