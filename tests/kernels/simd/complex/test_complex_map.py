import operator
from functools import partial

import apytypes
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import formulas
from support.checks import assert_levels_agree, assert_same, with_flags
from support.oracle import DETERMINISTIC_MODES, by_rationals
from support.samples import (
    NEAREST,
    every_value,
    hard_complex,
    joined,
    normal_complex,
    seeds,
    twin_parts,
)

pytestmark = pytest.mark.usefixtures("quiet")

OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]


@settings(max_examples=80)
@given(twin_parts(DETERMINISTIC_MODES), seeds)
def test_each_operation_is_its_written_out_real_ones(dtype, seed):
    z, w = hard_complex(np.random.default_rng(seed), dtype, 600).reshape(2, -1)
    assert_same(z + w, joined(z.real + w.real, z.imag + w.imag), z, w)
    assert_same(z[::2] - w[::2], joined(z.real - w.real, z.imag - w.imag)[::2])
    assert_same(z * w, formulas.product(z, w), z, w)
    assert_same(z / w, formulas.quotient(z, w), z, w)
    assert_same(np.square(z), formulas.product(z, z), z)
    assert_same(-z, joined(-z.real, -z.imag))
    assert_same(z.conj(), joined(z.real, -z.imag))
    assert with_flags(lambda: z * w)[1] == with_flags(lambda: formulas.product(z, w))[1]


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
def test_every_product_and_quotient_of_a_four_bit_format(mode):
    values = every_value(lp.float_type("float4_e2m1fn", rounding=mode))
    a, b, c, d = (x.ravel() for x in np.meshgrid(*[values] * 4))
    z, w = joined(a, b), joined(c, d)
    assert_same(z * w, formulas.product(z, w), z, w)
    assert_same(z / w, formulas.quotient(z, w), z, w)


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
def test_products_match_rationals(mode, rng):
    dtype = lp.float_type("bfloat16", rounding=mode)
    z, w = normal_complex(rng, dtype, 2, 100)
    ac, bd = (by_rationals(dtype, "multiply", *x) for x in [(z.real, w.real), (z.imag, w.imag)])
    assert_same((z * w).real, by_rationals(dtype, "subtract", ac, bd))


APYTYPES_MODES = {
    "nearest_even": "TIES_EVEN",
    "nearest_away": "TIES_AWAY",
    "up": "TO_POS",
    "down": "TO_NEG",
    "toward_zero": "TO_ZERO",
}


@pytest.mark.parametrize("mode", APYTYPES_MODES)
@pytest.mark.parametrize(
    ("name", "bits"), [("bfloat16", (8, 7)), ("fp16", (5, 10)), ("tf32", (8, 10))]
)
def test_apytypes_agrees(name, bits, mode, rng):
    z, w = normal_complex(rng, lp.float_type(name, rounding=mode), 2, 24, 24)
    x, y = (apytypes.APyCFloatArray.from_complex(v.astype(complex), *bits) for v in (z, w))
    with apytypes.APyFloatQuantizationContext(
        getattr(apytypes.QuantizationMode, APYTYPES_MODES[mode])
    ):
        for operation in [*OPERATORS, operator.matmul]:
            assert np.array_equal(operation(z, w).astype(complex), operation(x, y).to_numpy())


@settings(max_examples=60)
@given(twin_parts(), seeds)
def test_any_layout_gives_the_same_bits_on_every_instruction_set(dtype, seed):
    rng = np.random.default_rng(seed)
    z, w = hard_complex(rng, dtype, 2 * int(rng.integers(1, 300))).reshape(2, -1)
    for operation in OPERATORS:
        for a, b in [(z, w), (z[::-1], w[0]), (0.1 - 3j, w[::2])]:
            assert_levels_agree(lambda: operation(a, b))  # noqa: B023
    assert_levels_agree(lambda: np.stack([z**-5, z.conj(), z.cumprod(), z.cumsum()]))
    assert_levels_agree(lambda: abs(z))
    assert_levels_agree(
        lambda: np.stack([z == w, z != z[0], z == 0.1, np.isnan(z), np.isinf(z), np.isfinite(z)])
    )


@pytest.mark.parametrize("dtype", NEAREST)
@pytest.mark.parametrize("share", [0, 0.003, 0.2])
def test_any_layout_with_a_share_of_hard_values(dtype, share, rng):
    z, w = normal_complex(rng, dtype, 2, 5000)
    z.imag[::7], z[::31], w[::5] = -0.0, 0, z[::5].conj()
    z = np.where(rng.random(5000) < share, hard_complex(rng, dtype, 5000), z)
    assert_same(z * w, formulas.product(z, w), z, w)
    assert_levels_agree(lambda: np.stack([z * w, w[0] * z, z * z, operator.imul(z.copy(), -1j)]))


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, lp.tf32])
@pytest.mark.parametrize("scale", [1, 2**-8, 2**-13])
def test_small_products_keep_their_zeros_signs_and_flags(dtype, scale, rng):
    whole = np.round(rng.standard_normal((4, 5000)) * 2)
    for parts in (whole, whole * rng.random(whole.shape)):
        a, b, c, d = (parts * scale).astype(dtype)
        z, w = joined(a, b), joined(c, d)
        expected, expected_flags = with_flags(partial(formulas.product, z, w))
        actual, flags = with_flags(partial(np.multiply, z, w))
        assert actual.tobytes() == expected.tobytes()
        assert flags == expected_flags
        assert_levels_agree(partial(np.multiply, z, w))


def test_smiths_method_overflows_only_near_the_top():
    z = np.array([30000 + 30000j, 1e-4 + 1e-4j, 40000 + 40000j], lp.complex_type("fp16"))
    assert (z / z)[:2].tolist() == [1, 1]
    assert np.isnan(z / z)[2]


def test_integer_powers_multiply(rng):
    z = normal_complex(rng, lp.bfloat16, 50)
    square = z * z
    expected = {0: np.ones_like(z), 1: z, 2: square, 3: z * square, 6: square * (square * square)}
    for n, power in expected.items():
        assert_same(z**n, power)
        assert_same(np.power(z, float(-n)), 1 / power)
    mixed = z[:4] ** np.array([3, 3, 0.5, 6], z.dtype)
    assert_same(mixed, np.array([*expected[3][:2], np.sqrt(z[2]), expected[6][3]]))


@pytest.mark.parametrize("ufunc", [np.add, np.subtract, np.multiply, np.divide, np.maximum])
def test_reductions_run_first_to_last(ufunc, rng):
    z = normal_complex(rng, lp.float_type("bfloat16", rounding="down"), 40, 5)
    running = [z[0]]
    for row in z[1:]:
        running.append(ufunc(running[-1], row))
    for layout in (z, np.asfortranarray(z)):
        assert_same(ufunc.accumulate(layout), running)
        assert_same(ufunc.reduce(layout), running[-1])


@pytest.mark.parametrize("operation", [*OPERATORS, operator.pow, lambda z, w: np.exp(z)])
@pytest.mark.parametrize("weak", [False, True])
def test_stochastic_results_are_unbiased(operation, weak):
    twin, count = lp.complex_type("bfloat16_sr"), 40_000
    z, w = 1.2109375 - 0.71484375j, 0.333 + 1.37j if weak else 0.33203125 + 1.3671875j
    results = operation(np.full(count, z, twin), w if weak else np.full(count, w, twin))
    errors = results.astype(complex) - operation(z, w)
    for part in (errors.real, errors.imag):
        # Five standard errors, and the second-order bias of dividing by a rounded number.
        assert abs(part.mean()) <= 5 * part.std() / count**0.5 + 2**-16
    assert errors.std() > 2**-11


def test_a_python_number_is_exact_beside_a_stochastic_twin():
    z = np.full(100, 60000 + 30000j, lp.complex_type("fp16_sr"))
    assert abs((z / 1e5).astype(complex) - (0.6 + 0.3j)).max() < 2**-10
    assert not (np.full(100, 0.1j, z.dtype) == 0.1j).any()


@pytest.mark.parametrize("number", [0.1j, -3j, 0.1 + 0j, 0.1 + 0.3j])
@pytest.mark.parametrize("dtype", [lp.bfloat16_sr, lp.fp16_sr])
def test_a_python_number_draws_alike_on_every_instruction_set(dtype, number, rng):
    z = normal_complex(rng, dtype, 3000)
    z[::97] = hard_complex(rng, dtype, 31)
    assert_levels_agree(lambda: np.stack([number * z, z * number]))


def test_threads_change_no_bit(rng):
    z, w = normal_complex(rng, lp.bfloat16_sr, 2, 300, 1000)

    def on(threads):
        lp.set_num_threads(threads)
        with lp.seeded(3):
            return [z * w, z / w, np.sqrt(z[:30]), z[:80] @ w[:80].T, lp.fft.fft(z[:9])]

    try:
        for alone, shared in zip(on(1), on(3), strict=True):
            assert_same(alone, shared)
    finally:
        lp.set_num_threads(None)


def test_a_negative_power_is_found_where_the_positive_one_overflows():
    twin = lp.complex_type(lp.fp16)
    assert twin(2) ** -17 == 2**-17
    z = np.array([2, -2, 2j, 1.0625, 1e4], twin)
    z **= -17
    assert z.tolist() == [2**-17, -(2**-17), -(2**-17) * 1j, twin(1.0625) ** -17, 0]


@pytest.mark.parametrize(
    "dtype",
    [
        *(lp.fp16, lp.fp16_sr, lp.bfloat16, lp.fp32, lp.float_type("fp16", saturate=True)),
        lp.float_type("fp16", rounding="toward_zero"),
    ],
)
@pytest.mark.parametrize("n", [2, 3, 17, 24])
def test_negative_powers_are_close_down_to_the_least_number(dtype, n, rng):
    limits = lp.info(dtype)
    sizes = 2 ** (rng.uniform(limits.emax - 3, limits.emax + limits.precision + 3, 3000) / n)
    z = (sizes * np.exp(2j * np.pi * rng.random(3000))).astype(lp.complex_type(dtype))
    expected = z.astype(complex) ** -n
    with np.errstate(over="raise", invalid="raise"):
        errors = abs((z**-n).astype(complex) - expected)
    assert (errors <= 2 * n * limits.eps * abs(expected) + 2 * limits.smallest_subnormal).all()
