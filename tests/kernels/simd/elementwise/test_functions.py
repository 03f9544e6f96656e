"""Formulas, estimates and tables give the scalar path's bits, flags and place in the stream."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support.checks import VECTOR_LEVELS, assert_levels_agree, exhaustive, simd_level, with_flags
from support.samples import every_value, hard_operands, hard_values, seeds, types

UFUNCS = [
    ufunc
    for ufunc in sorted({x for x in vars(np).values() if isinstance(x, np.ufunc)}, key=str)
    if not ufunc.signature and any(x.startswith("e" * ufunc.nin + "-") for x in ufunc.types)
]
NUMBERS = [0.3, -1.7, 2, 3, -1, 0.5, 1 + 2.0**-30, 1e-7]
TF32_SR = lp.float_type("tf32", rounding="stochastic")
TYPES = [lp.bfloat16, lp.fp16_sr, TF32_SR, lp.fp32_sr, lp.float8_e4m3fn, lp.float4_e2m1fn]
TYPES += [lp.float_type("fp16", rounding="up", subnormals=False)]


def check(function, *operands):
    """A draw that follows shows how far the stream has moved."""

    def with_next_draw(output):
        results = function(*operands)
        result = results[output] if isinstance(results, tuple) else results
        after = np.full(32, 1 / 3).astype(lp.bfloat16_sr)
        return np.concatenate(
            [np.ascontiguousarray(x).view(np.uint8).ravel() for x in (result, after)]
        )

    for output in range(getattr(function, "nout", 1)):
        assert_levels_agree(partial(with_next_draw, output))


def check_everything(dtype, rng, count):
    with np.errstate(all="ignore"):
        usual = rng.standard_normal((2, count)) * (rng.random((2, count)) < 0.95)
        halves = rng.integers(-8, 9, (2, count // 8)) / 2
        sets = hard_operands(rng, dtype, 2, count // 4), usual.astype(dtype), halves.astype(dtype)
    for a, b in sets:
        for ufunc in UFUNCS:
            check(ufunc, *(a, b)[: ufunc.nin])
            if ufunc.nin == 2:
                check(ufunc, a, NUMBERS[rng.integers(len(NUMBERS))])
                check(ufunc, NUMBERS[rng.integers(len(NUMBERS))], b[::-1])
        check(np.clip, a, -0.3, b)
        for exponents in (
            rng.integers(-5, 5, a.size, np.int32),
            rng.integers(-300, 300, a.size),
            np.int64(1 << 40),
            1 << 30,
        ):
            check(np.ldexp, a, exponents)


@pytest.mark.parametrize("dtype", TYPES)
def test_every_ufunc(dtype, rng):
    check_everything(dtype, rng, 600)


@settings(max_examples=8)
@given(types(), seeds)
def test_any_format(dtype, seed):
    check_everything(dtype, np.random.default_rng(seed), 100)


@pytest.mark.exhaustive
@settings(max_examples=300)
@given(types(), seeds)
def test_many_more_formats(dtype, seed):
    check_everything(dtype, np.random.default_rng(seed), 3000)


@pytest.mark.parametrize("count", [2**17, *exhaustive(2**23)])
@pytest.mark.parametrize("dtype", [lp.bfloat16_sr, lp.fp16_sr, lp.fp32_sr, lp.tf32])
def test_enough_elements_to_meet_near_misses(dtype, count, rng):
    """One result in some thousands lies so near a boundary that only a margin keeps it right."""
    a, b = rng.standard_normal((2, count)).astype(dtype)
    for ufunc in (np.add, np.subtract, np.divide):
        assert_levels_agree(partial(ufunc, a, 0.3))
        assert_levels_agree(partial(ufunc, -1.1, a))
    for compute in [
        partial(np.power, abs(a), 4 * b),
        partial(np.power, a, 7),
        partial(np.arctan2, a, b),
        partial(np.sin, a * 1000),
        partial(np.cos, a),
        partial(np.exp, a),
    ]:
        assert_levels_agree(compute)


@pytest.mark.parametrize("dtype", [lp.tf32, TF32_SR])
def test_tables_of_19_bits(dtype):
    assert_levels_agree(partial(np.tanh, every_value(dtype)[::5]))


def test_a_borrowed_loop_neither_raises_nor_hides_an_exception():
    """A cast makes NumPy call our loop piece by piece, and it reads the flags only at the end."""
    exponents = np.ones(100_000, np.int8)
    exponents[0] = 100
    bases = np.full(exponents.size, 3, lp.fp16)
    assert with_flags(lambda: bases**exponents)[1] == {"overflow"}
    assert with_flags(lambda: np.power(np.full(99, np.inf, lp.fp16), bases[:99]))[1] == set()


@pytest.mark.parametrize("dtype", [lp.fp16_sr, lp.float8_e4m3fn])
def test_watch_counts_alike_at_every_level(dtype, rng, quiet):
    a, b = hard_operands(rng, dtype, 2, 3000)
    totals = []
    for level in ("scalar", *VECTOR_LEVELS):
        with simd_level(level), lp.seeded(1), lp.watch() as report:
            (
                np.ceil(a),
                a**2,
                a**b,
                np.hypot(a, b),
                a + 0.3,
                0.3 / a,
                np.divmod(a, b),
                np.ldexp(a, 9),
            )
        totals.append(report.totals)
    assert all(x == totals[0] for x in totals)


@pytest.mark.parametrize("dtype", TYPES)
def test_casts_of_integers(dtype, rng):
    x = np.concatenate([rng.uniform(-300, 300, 2048), hard_values(rng, lp.fp32, 50)])
    for kind in "?bBhHiIqQ":
        bits = 8 * np.dtype(kind).itemsize
        check(
            np.ndarray.astype,
            np.append(
                rng.integers(-200, 200, 2048), rng.integers(2 ** min(bits, 63) - 1, size=50)
            ).astype(kind),
            dtype,
        )
        with np.errstate(all="ignore"):
            check(np.ndarray.astype, x.astype(dtype), kind)
