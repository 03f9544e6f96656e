"""Objects whose conversion to a number goes wrong. A crash would end the process."""

from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, run_python

TYPES = [lp.bfloat16, lp.fp16_sr]


@pytest.mark.parametrize("dtype", TYPES)
def test_a_masked_element_becomes_nan_as_for_float16(dtype):
    a, m = np.zeros(2, dtype), np.ma.array([[1, 2], [3, 4]], dtype, mask=[[0, 0], [1, 1]])
    for masked in (np.ma.masked, np.ma.array(1.0, mask=True)):
        with pytest.warns(UserWarning, match="masked element"):
            a[0] = masked
        assert_same(a, [np.nan, 0])
    with pytest.warns(UserWarning, match="masked element"):
        assert_same(np.array([row.max() for row in m], dtype), [2, np.nan])


@pytest.mark.parametrize("dtype", TYPES)
def test_objects_that_stand_for_a_number(dtype):
    class Itself(np.ndarray):
        def __getitem__(self, key):
            return self

    nested = np.empty((), object)
    nested[()] = np.array(Fraction(1, 4))
    a = np.zeros(3, dtype)
    a[0], a[1], a[2] = np.array(1.5).view(Itself), nested, mock.MagicMock()
    assert a.tolist() == [1.5, 0.25, 1]


def test_conversions_that_recurse_or_raise_give_an_exception():
    run_python("""
        import numpy as np, lowprec as lp, pytest
        # NumPy itself crashes, for any dtype, on a plain ndarray that contains itself.
        loop = np.empty((), object).view(type("Loop", (np.ndarray,), {}))
        holder = np.empty(1, object)
        holder[0] = loop
        loop.reshape(1)[:] = holder
        def make(**methods):
            return type("Odd", (), methods)()
        def store(value):
            np.zeros(1, lp.bfloat16)[0] = value
        cases = [
            (loop, ValueError),
            (make(__float__=lambda self: self), TypeError),
            (make(__float__=lambda self: 1 / 0), ZeroDivisionError),
            (make(__float__=store), RecursionError),
            (make(__float__=lambda self: lp.bfloat16(self)), RecursionError),
            (make(as_integer_ratio=store), RecursionError),
            (make(as_integer_ratio=lambda self: (1, 0)), ValueError),
            (make(as_integer_ratio=lambda self: (1, -2)), ValueError),
            (make(as_integer_ratio=lambda self: (self, self)), TypeError),
            (make(as_integer_ratio=lambda self: self), TypeError),
        ]
        for value, error in cases:
            holder[0] = value
            for convert in (store, lp.fp16_sr, lambda _: holder.astype(lp.tf32)):
                with pytest.raises(error):
                    convert(value)
    """)
