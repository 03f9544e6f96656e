import numpy as np
import pytest

import lowprec as lp

from support.systems import measurable

# Each function, with its derivative. None has a zero of the derivative in the range.
FUNCTIONS = {
    "product": (lambda x: x * (x + 1) * x, lambda x: 3 * x**2 + 2 * x),
    "quotient": (lambda x: (x - 1) / (x + 2), lambda x: 3 / (x + 2) ** 2),
    "cube of a negative": (lambda x: (-x) ** 3, lambda x: -3 * x**2),
    "inverse square of a negative": (lambda x: (-x) ** -2, lambda x: -2 / x**3),
    "real power": (lambda x: x**2.5, lambda x: 2.5 * x**1.5),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "exp": (np.exp, np.exp),
    "expm1": (np.expm1, np.exp),
    "log": (np.log, np.reciprocal),
    "log1p": (np.log1p, lambda x: 1 / (1 + x)),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: np.cos(x) ** -2),
    "tanh": (np.tanh, lambda x: np.cosh(x) ** -2),
    "arctan": (np.arctan, lambda x: 1 / (1 + x**2)),
    "arcsin": (lambda x: np.arcsin(x / 2), lambda x: (4 - x**2) ** -0.5),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    "dtype", measurable(lp.bfloat16, lp.fp16, lp.tf32, lp.fp64, np.float16, np.float32, np.float64)
)
def test_derivatives_are_good_to_a_few_units(dtype, name):
    f, derivative = FUNCTIONS[name]
    x = np.linspace(0.25, 1.4, 100).astype(dtype)
    with lp.strict():
        actual = lp.complex_step(f, x)
    assert actual.dtype == dtype
    errors = actual.astype(np.longdouble) / derivative(x.astype(np.longdouble)) - 1
    assert abs(errors).max() < 6 * lp.info(dtype).unit_roundoff


def test_a_large_whole_power_of_a_negative_number():
    x = lp.bfloat16(-1.25)
    assert float(lp.complex_step(lambda z: z**101, x)) == pytest.approx(101 * 1.25**100, 2**-8)


def test_the_published_errors_for_exp_at_1():
    def error(h):
        return abs(lp.complex_step(np.exp, 1.0, h) / np.e - 1)

    assert error(1e-5) == pytest.approx(1.67e-11, 0.01)
    assert max(map(error, [2.1e-8, 1e-11, 1e-16, 1e-50, 1e-100, None])) <= 2**-52
    forward = [abs((np.exp(1 + h) - np.e) / h / np.e - 1) for h in (1e-5, 2.1e-8, 1e-11)]
    assert forward == pytest.approx([5.0e-6, 9.2e-9, 1.2e-5], 0.05)


@pytest.mark.parametrize(
    ("dtype", "step"),
    [
        (lp.bfloat16, 2**-65),
        (lp.fp16_sr, 2**-9),
        (lp.float8_e4m3fn, 2**-4),
        (lp.float4_e2m1fn, 1),
        (np.float64, 2**-524),
    ],
)
def test_the_default_step(dtype, step):
    seen = []
    result = lp.complex_step(lambda z: seen.append(z) or z, dtype(2))
    assert (type(result), result, complex(*seen)) == (dtype, 1, complex(2, step))


def test_shapes_steps_and_other_types():
    x = np.array([[1, 2], [3, 4]], lp.bfloat16)
    assert lp.complex_step(np.square, x, [2**-20, -(2**-100)]).tolist() == [[2, 4], [6, 8]]
    assert lp.complex_step(np.square, [1, 2]).dtype == np.float64
    assert lp.complex_step(np.square, np.longdouble(3)) == 6
    assert lp.complex_step(np.square, np.ma.masked_less(x, 2)).tolist() == [[None, 4], [6, 8]]
    with np.errstate(all="raise"):
        assert lp.complex_step(np.square, x)[0, 0] == 2


@pytest.mark.parametrize(
    ("f", "x", "h", "kind", "message"),
    [
        (np.abs, 1.0, None, TypeError, "dropped the step"),
        (np.exp, 1j, None, TypeError, "real numbers"),
        (np.exp, lp.fp16(1), 1e-20, ValueError, "least positive number is 5.96e-08"),
        (np.exp, 1.0, np.nan, ValueError, "finite"),
        (np.exp, 1.0, 1j, TypeError, "real number"),
        (np.exp, 1.0, [1, 2], ValueError, "broadcast"),
    ],
)
def test_bad_arguments(f, x, h, kind, message):
    with pytest.raises(kind, match=message):
        lp.complex_step(f, x, h)
