import copy
import math
import numbers
import operator
import pickle
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, with_flags
from support.samples import PRESETS, codes, every_value, hard_operands

ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow"]
OPERATORS = [getattr(operator, x) for x in [*ARITHMETIC, "lt", "le", "eq", "ne", "gt", "ge"]]


@pytest.mark.parametrize("dtype", [*PRESETS, lp.float_type("fp16", rounding="up")])
def test_arithmetic_gives_the_bits_and_flags_of_arrays(dtype, rng):
    a, b = hard_operands(rng, dtype, 2, 60)
    for operation in [*OPERATORS, lambda x, _: -x, lambda x, _: abs(x), lambda x, _: 0.3 - x]:
        for i in range(a.size):
            with lp.seeded(i):
                scalar, flags = with_flags(lambda: operation(a[i], b[i]))  # noqa: B023
            with lp.seeded(i):
                array, expected = with_flags(lambda: operation(a[i, None], b[i, None]))  # noqa: B023
            assert type(scalar) is array.dtype.type
            assert (codes(scalar), flags) == (codes(array)[0], expected)


def test_scalars_are_complete_numbers():
    x = lp.bfloat16(-2.5)
    assert isinstance(x, np.floating)
    assert isinstance(x, numbers.Real)
    assert (int(x), float(x), complex(x), bool(x), x.item()) == (-2, -2.5, -2.5 + 0j, True, -2.5)
    assert (math.floor(x), math.ceil(x), round(x)) == (-3, -2, -2)
    assert (x.as_integer_ratio(), x.is_integer(), (x * 2).is_integer()) == ((-5, 2), False, True)
    assert Fraction(*x.as_integer_ratio()) == Fraction(-5, 2)
    assert f"{x:8.2f}|{x:e}|{x}" == "   -2.50|-2.500000e+00|-2.5"
    assert (x.real, x.imag, x.conjugate(), x.dtype) == (x, 0, x, lp.bfloat16)
    assert not lp.bfloat16()
    assert lp.bfloat16([1, 2]).dtype == lp.bfloat16
    assert type(lp.bfloat16(np.float32(1))) is type(lp.bfloat16(lp.fp16(1))) is lp.bfloat16
    with pytest.raises(OverflowError):
        int(lp.fp16("inf"))
    with pytest.raises(ValueError, match="NaN"):
        lp.fp16("nan").as_integer_ratio()


def test_round_to_decimals():
    assert round(lp.fp16(3.14159), 2) == lp.fp16(3.14)
    assert round(lp.fp16(1234), 2) == 1234  # 1234 * 100 would overflow
    assert round(lp.fp16(1234), -2) == 1200
    assert_same(round(lp.fp16(-0.01), 1), -0.0)
    assert type(round(lp.fp16("inf"), 1)) is lp.fp16


def test_hash_is_that_of_the_float():
    values = [x for x in every_value(lp.bfloat16) if x == x]
    assert list(map(hash, values)) == [hash(float(x)) for x in values]
    assert {lp.fp16(2): "found"}[2] == "found"


@pytest.mark.parametrize("dtype", [*PRESETS, lp.float_type(precision=7, emax=9, rounding="odd")])
def test_pickle_and_copy(dtype):
    x = dtype(-1.5)
    copies = [pickle.loads(pickle.dumps(x, protocol)) for protocol in range(6)]
    for twin in [*copies, copy.copy(x), copy.deepcopy(x)]:
        assert (type(twin), twin) == (dtype, x)


def test_errstate_applies():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError, match="scalar divide"):
        lp.fp16(1) / 0
    with pytest.warns(RuntimeWarning, match="overflow"):
        lp.fp16(60000) + lp.fp16(60000)


def test_bad_arguments():
    with pytest.raises(ValueError, match="could not convert"):
        lp.fp16("one")
    with pytest.raises(TypeError):
        lp.fp16(object())
    with pytest.raises(TypeError):
        lp.fp16(1, 2)
    with pytest.raises(TypeError):
        type("Derived", (lp.fp16,), {})
    with pytest.raises(ValueError, match="sequence"):
        np.zeros(2, lp.fp16)[0] = [1, 2]
