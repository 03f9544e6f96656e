from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import assert_same, with_flags
from support.samples import NEAREST, PRESETS, STOCHASTIC, codes, every_value

pytestmark = pytest.mark.usefixtures("quiet")
INTEGERS = [np.dtype(code) for code in "bBhHiIlLqQ"]
TARGETS = [
    *NEAREST,
    lp.float_type("bfloat16", rounding="up"),
    lp.float_type("fp64", rounding="odd"),
]


def near_boundaries(rng, bits, precision, count=300):
    """Integers at, and one away from, members and midpoints."""
    result = []
    for _ in range(count):
        size = int(rng.integers(1, bits + 1))
        kept = min(size, precision + 1)
        value = int(rng.integers(2 ** (kept - 1), 2**kept)) << (size - kept)
        result += [value - 1, value, min(value + 1, 2**bits - 1)]
    return result


@pytest.mark.parametrize("source", INTEGERS)
@pytest.mark.parametrize("dtype", TARGETS)
def test_integers_round_once(dtype, source, rng):
    limits = np.iinfo(source)
    values = near_boundaries(rng, limits.max.bit_length(), lp.info(dtype).precision)
    values += [limits.min, limits.max] + [-v for v in values if limits.min]
    assert_same(np.array(values, source).astype(dtype), oracle.rounded(dtype, values))
    small = [v for v in values if abs(v) < 2**52]
    assert_same(np.array(small, source).astype(dtype), oracle.rounded(dtype, small))


@pytest.mark.parametrize("source", [np.int16, np.uint16, np.float16, lp.bfloat16, lp.fp16])
@pytest.mark.parametrize("dtype", NEAREST)
def test_every_16_bit_value_rounds_once(dtype, source):
    x = np.arange(2**16, dtype=np.uint16).view(source)
    expected = oracle.to_floats(map(oracle.mpfr_context(dtype).plus, oracle.to_mpfr(x)))
    assert_same(x.astype(dtype), expected, x)


@pytest.mark.parametrize("dtype", TARGETS)
def test_python_integers_round_once(dtype, rng):
    values = [16973823, 10**400, -(10**4000), *near_boundaries(rng, 200, lp.info(dtype).precision)]
    expected = oracle.rounded(dtype, values)
    assert_same(np.array(values, dtype), expected)
    assert_same(np.array(values, object).astype(dtype), expected)
    assert_same([dtype(v) for v in values], expected)


def test_a_reported_int64_fault():
    assert float(np.int64(16973823).astype(lp.bfloat16)) == 16908288


def test_exact_python_numbers_round_once():
    just_over_a_tie = Fraction(257, 256) + Fraction(1, 10**40)
    for value in (just_over_a_tie, Decimal("1.00390625" + "0" * 30 + "1")):
        assert float(lp.bfloat16(value)) == 1.0078125
        assert np.array([value], lp.bfloat16).tolist() == [1.0078125]


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="long double is float64 here")
@pytest.mark.parametrize("source", [np.longdouble, np.clongdouble])
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_long_double_rounds_once(source):
    x = np.longdouble(1 + 2**-8) + np.array([0, 2.0**-62, -(2.0**-62)], np.longdouble)
    x = np.append(x, [np.longdouble(2) ** 9000, -(np.longdouble(2) ** -9000), np.nan, -np.inf])
    expected = [1, 1.0078125, 1, np.inf, -0.0, np.nan, -np.inf]
    assert_same(x.astype(source).astype(lp.bfloat16), expected)
    assert_same(x.astype(object).astype(lp.bfloat16), expected)


@pytest.mark.parametrize("target", ["?", "e", "f", "d", "g", "F", "D", "G", "O"])
@pytest.mark.parametrize("dtype", [*NEAREST, lp.bfloat16_sr, lp.float8_e4m3fnuz])
def test_every_value_casts_out_as_its_float64_does(dtype, target):
    x = every_value(dtype)
    actual, expected = x.astype(target), x.astype(np.float64).astype(target)
    assert actual.dtype == target
    if target == "O":
        assert {type(v) for v in actual} == {float}
        actual, expected = actual.astype(np.float64), expected.astype(np.float64)
    assert_same(actual.real, expected.real)
    assert not actual.imag.any()


@pytest.mark.parametrize("target", INTEGERS)
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr])
def test_casts_to_integers_cut_toward_zero(dtype, target):
    x = every_value(dtype)
    limits = np.iinfo(target)
    x = x[[np.isfinite(v) and limits.min <= int(v) <= limits.max for v in x.tolist()]]
    result, flags = with_flags(lambda: x.astype(target))
    assert result.tolist() == [int(v) for v in x.tolist()]
    assert not flags


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_value_that_no_integer_holds_is_invalid(value):
    assert with_flags(lambda: np.full(3, value, lp.bfloat16).astype(int))[1] == {"invalid"}


@pytest.mark.parametrize("target", [np.complex64, np.complex128, "twin"])
def test_a_long_cast_to_a_complex_type_has_zero_imaginary_parts(target):
    x = every_value(lp.fp16)[::-7]
    z = x.astype(lp.complex_type(lp.fp16) if target == "twin" else target)
    assert_same(z.real.astype(np.float64), x.view(np.float16).astype(np.float64))
    assert not z.imag.tobytes().strip(b"\0")


def test_bools_complex_numbers_and_times():
    assert np.array([True, False]).astype(lp.fp16).tolist() == [1, 0]
    with pytest.warns(np.exceptions.ComplexWarning):
        assert np.array([1 + 2**-8 + 2**-40 + 1j]).astype(lp.bfloat16).tolist() == [1.0078125]
    with pytest.raises(TypeError, match="complex"):
        lp.bfloat16(1j)
    times = np.array([3, np.nan], lp.fp16).astype("m8[s]")
    np.testing.assert_array_equal(times, np.array([3, "NaT"], "m8[s]"))
    assert times[:1].astype(lp.fp16).tolist() == [3]


@pytest.mark.parametrize("dtype", [*NEAREST, *STOCHASTIC])
def test_a_copy_keeps_every_bit(dtype, rng):
    x = np.frombuffer(rng.bytes(40_000), dtype)
    swapped = x.astype(x.dtype.newbyteorder())
    assert np.array_equal(codes(x[::-3].copy()), codes(x)[::-3])
    assert swapped.tobytes() == codes(x).byteswap().tobytes()
    assert np.array_equal(codes(swapped.astype(dtype)), codes(x))
    assert_same(swapped, x)
    assert_same(swapped.tolist(), x)


@pytest.mark.parametrize("source", PRESETS)
def test_a_safe_cast_is_one_that_changes_no_value(source):
    if lp.info(source).precision > 11:
        pytest.skip("too many values to try them all")
    x = every_value(source)
    for target in [*PRESETS, np.float16, np.float32]:
        keeps = np.array_equal(x.astype(target).astype(float), x.astype(float), equal_nan=True)
        assert np.can_cast(source, target) == keeps, target
        assert np.can_cast(source, target, "same_kind")
    assert not np.can_cast(source, np.int64, "same_kind")


def test_same_value_casting():
    assert np.array([1.5, np.nan]).astype(lp.fp16, casting="same_value")[0] == 1.5
    assert np.array([3], lp.fp16).astype(np.int8, casting="same_value")[0] == 3
    for x, target in [(np.array([0.1]), lp.fp16), (np.array([1.5], lp.fp16), np.int8)]:
        with pytest.raises(ValueError, match="same_value"):
            x.astype(target, casting="same_value")


def test_a_cast_to_the_type_that_loses_promotion_is_still_safe_if_exact():
    x = np.array([0, 1, 2], lp.fp64)
    assert x.astype(np.float64, casting="safe").tolist() == [0, 1, 2]
    assert np.interp(x / 2, x, x * x).tolist() == [0, 0.5, 1]
    assert np.bincount([0, 0, 1], x).tolist() == [1, 2]
    assert x.astype(x.dtype.newbyteorder()).astype(">f8", casting="same_value")[2] == 2
