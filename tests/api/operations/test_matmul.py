import asyncio
import threading
from functools import partial

import numpy as np
import pytest

import lowprec as lp

from support import formulas, oracle
from support.checks import assert_levels_agree, assert_same
from support.samples import hard_values, normal_complex

pytestmark = pytest.mark.usefixtures("quiet")

UP = lp.float_type("fp16", rounding="up")
DOWN = lp.float_type("fp32", rounding="down")
PAIRS = [
    *((lp.bfloat16, x) for x in (np.float32, np.float64, lp.bfloat16, lp.tf32, UP, lp.float8_e5m2)),
    *((lp.float8_e4m3fn, x) for x in (lp.fp16, lp.bfloat16, lp.float6_e3m2fn, lp.fp32)),
    *((lp.fp16, x) for x in (np.float32, lp.bfloat16, DOWN)),
    *((np.float32, x) for x in (np.float32, lp.fp16, np.float64)),
    *((np.float64, x) for x in (np.float32, np.float64, lp.float_type("fp64", rounding="up"))),
]


def by_rationals(a, b, c, accumulate, fused=False, block=None):
    """The documented rule, on exact rationals."""
    terms, sums = lp.info(a.dtype), lp.info(accumulate)

    def add_up(info, total, row, column):
        for x, y in zip(row, column, strict=True):
            product = oracle.EXACT["multiply"](None, x, y)
            product = product if fused else oracle.round_exact(info, product)
            total = oracle.round_exact(info, oracle.EXACT["add"](info.rounding, total, product))
        return total

    result = c.astype(np.float64)
    for i, j in np.ndindex(result.shape):
        row, column, total = a[i].tolist(), b[:, j].tolist(), float(result[i, j])
        if block is None:
            total = add_up(sums, total, row, column)
        for k in range(0, len(row), block) if block else ():
            run = add_up(terms, 0.0, row[k : k + block], column[k : k + block])
            total = oracle.round_exact(sums, oracle.EXACT["add"](sums.rounding, total, run))
        result[i, j] = total
    return result


def draw(rng, dtype, shape, kind):
    if kind == "hard":
        return hard_values(rng, lp.float_type(dtype), np.prod(shape)).view(dtype).reshape(shape)
    x = rng.standard_normal(shape)
    return (x * (rng.random(shape) < 0.15) if kind == "zeros" else x).astype(dtype)


@pytest.mark.parametrize(
    "options", [{}, {"fused": True}, {"block": 4}, {"block": 3, "fused": True}], ids=str
)
@pytest.mark.parametrize(("dtype", "accumulate"), PAIRS)
def test_options_match_rationals(dtype, accumulate, options, rng):
    for kind in ("normal", "zeros", "hard"):
        a, b = draw(rng, dtype, (3, 10), kind), draw(rng, dtype, (10, 5), kind)
        c = draw(rng, accumulate, (3, 5), kind)
        result = lp.matmul(a, b, c, accumulate=accumulate, **options)
        assert result.dtype == accumulate
        assert_same(result, by_rationals(a, b, c, accumulate, **options))


@pytest.mark.parametrize("options", [{}, {"fused": True}, {"block": 7}], ids=str)
@pytest.mark.parametrize(
    ("dtype", "accumulate"), [*PAIRS, (lp.bfloat16, lp.fp32_sr), (lp.float8_e5m2_sr, lp.fp16_sr)]
)
def test_every_instruction_set_gives_the_same_bits(dtype, accumulate, options, rng):
    for kind in ("normal", "zeros", "hard"):
        for batch, m, k, n in [((), 17, 20, 35), ((), 1, 30, 1), ((), 1, 9, 150), ((40,), 2, 3, 2)]:
            a, b = draw(rng, dtype, (*batch, m, k), kind), draw(rng, dtype, (*batch, k, n), kind)
            c = draw(rng, accumulate, (*batch, m, n), kind)
            assert_levels_agree(partial(lp.matmul, a, b, c, accumulate=accumulate, **options))


def test_a_wide_accumulator_does_not_stagnate():
    ones = np.ones(1000, lp.bfloat16)
    assert lp.matmul(ones, ones) == lp.matmul(ones, ones, 0) == 256
    assert lp.matmul(ones, ones, accumulate="fp32") == 1000
    assert lp.matmul(ones, ones, accumulate=np.float32, block=300) == 3 * 256 + 100
    nine_bits = lp.float_type(precision=9, emax=15, rounding="up")
    a, b = np.arange(1, 9).astype(nine_bits), np.arange(9, 1, -1).astype(nine_bits)
    assert lp.matmul(a, b, accumulate=np.float64) == 156


@pytest.mark.parametrize(
    "shapes",
    [
        [(4,), (4,), ()],
        [(4,), (4,), (3,)],
        [(3, 4), (4,), (3,)],
        [(4,), (2, 4, 5), (5,)],
        [(2, 1, 3, 4), (6, 4, 5), (3, 1)],
        [(3, 4), (4, 5), (2, 3, 5)],
        [(1, 4), (4, 1), (3, 5)],
        [(3, 0), (0, 5), (5,)],
        [(0, 3, 4), (4, 5), ()],
    ],
    ids=str,
)
def test_broadcasting_is_that_of_c_plus_a_times_b(shapes, rng):
    a, b, c = (np.asarray(rng.integers(-3, 4, shape)).astype(lp.bfloat16) for shape in shapes)
    result = lp.matmul(a, b, c, accumulate=np.float32)
    assert result.shape == (c + a @ b).shape
    assert np.array_equal(result, c + a @ b)


def test_out_may_be_an_operand_or_of_another_type(rng):
    a, b, c = rng.standard_normal((3, 20, 20)).astype(lp.bfloat16)
    wide = lp.matmul(a, b, c, accumulate=np.float32)
    assert lp.matmul(a, b, c, accumulate=np.float32, out=c) is c
    assert_same(c, wide.astype(lp.bfloat16))
    swapped = a.astype(a.dtype.newbyteorder())
    assert_same(lp.matmul(swapped, b, fused=True), lp.matmul(a, b, fused=True))


def test_exceptions_reach_errstate():
    big = np.full((2, 2), 300, lp.bfloat16)
    with np.errstate(over="raise"), pytest.raises(FloatingPointError, match=r"overflow.*matmul"):
        lp.matmul(big, big, accumulate=lp.fp16)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((), {"accumulate": int}, TypeError, "accumulate must be a lowprec type"),
        ((), {"block": 0}, ValueError, "block must be an integer from 1"),
        ((), {"fused": "yes"}, ValueError, "fused must be"),
        ((), {"hardware": "A100", "fused": True}, ValueError, "leave out fused"),
        ((np.ones(3),), {}, ValueError, "broadcast"),
        ((1j,), {}, TypeError, "complex"),
        ((np.ma.masked,), {}, TypeError, "c has masked entries"),
        ((0,), {"out": np.empty(2)}, ValueError, r"out must be an array of shape \(2, 2\)"),
    ],
)
def test_errors(arguments, options, error, message):
    a = np.ones((2, 2), lp.fp16)
    with pytest.raises(error, match=message):
        lp.matmul(a, a, *arguments, **options)


def test_bad_operands():
    with pytest.raises(ValueError, match="last axis of a must match"):
        lp.matmul(np.ones((2, 3), lp.fp16), np.ones(2, lp.fp16), fused=True)
    with pytest.raises(TypeError, match="common type of a and b"):
        lp.matmul([1], [2], fused=True)


@pytest.mark.parametrize(
    "options",
    [
        {"accumulate": np.float32},
        {"fused": True},
        {"block": 8, "accumulate": lp.tf32},
        {"hardware": "H100"},
    ],
    ids=str,
)
def test_the_mode_rounds_once_at_the_end(options, rng):
    a, b = rng.standard_normal((2, 3, 40, 40)).astype(lp.bfloat16)
    expected, plain = lp.matmul(a, b, **options).astype(lp.bfloat16), a @ b
    with lp.matmul_mode(**options):
        assert (a @ b).dtype == lp.bfloat16
        assert_same(a @ b, expected)
        assert_same(lp.einsum("bij,bjk->bik", a, b), expected)
        assert_same(np.matvec(a, b[..., 0]), expected[..., 0])
        assert_same(np.vecmat(a[:, 0], b), expected[:, 0])
        assert_same(np.vecdot(a[:, 0], b[..., 0]), expected[:, 0, 0])
        assert_same(np.dot(a[0], b[0]), plain[0])
        assert (a.astype(np.float32) @ b).dtype == np.float32
        with lp.matmul_mode():
            assert_same(a @ b, plain)
    assert_same(a @ b, plain)


def test_the_mode_is_local_to_its_thread_and_task():
    ones, seen = np.ones(1000, lp.bfloat16), []
    with lp.matmul_mode(accumulate=np.float32):
        thread = threading.Thread(target=lambda: seen.append(ones @ ones))
        thread.start()
        thread.join()

    async def total(accumulate):
        with lp.matmul_mode(accumulate=accumulate):
            await asyncio.sleep(0)
            return ones @ ones

    async def both():
        return await asyncio.gather(total(np.float32), total(None))

    assert [*seen, *asyncio.run(both())] == [256, 1000, 256]


def test_the_mode_reports_what_the_hardware_lacks_and_then_ends():
    ones = np.ones(1000, lp.bfloat16)
    with pytest.raises(ValueError, match="V100 has no model"), lp.matmul_mode(hardware="V100"):
        ones @ ones
    assert ones @ ones == 256


@pytest.mark.parametrize("accumulate", [lp.tf32, np.float32, np.complex64, "tf32_complex"])
def test_twins_with_a_wider_accumulator(accumulate, rng):
    a, b, c = normal_complex(rng, lp.bfloat16, 3, 9, 9)
    wide = lp.complex_type(accumulate)
    expected = formulas.matrix_product(*(x.astype(wide) for x in (a, b, c)))
    actual = lp.matmul(a, b, c, accumulate=accumulate)
    assert actual.dtype == (wide if wide is lp.complex_type("tf32") else np.complex64)
    assert_same(actual, expected)
    with lp.matmul_mode(accumulate=accumulate):
        assert_same(a @ b, lp.matmul(a, b, accumulate=accumulate).astype(a.dtype))
        assert (a.real @ b.real).dtype == lp.bfloat16


@pytest.mark.parametrize("options", [{"fused": True}, {"hardware": "A100"}, {"hardware": "BFMMLA"}])
def test_a_unit_takes_each_part_as_one_real_product(options, rng):
    a, b = normal_complex(rng, lp.bfloat16, 2, 20, 20)
    actual = lp.matmul(a, b, **options)
    for part, rows in [(actual.real, [b.real, -b.imag]), (actual.imag, [b.imag, b.real])]:
        assert_same(
            part, lp.matmul(a.view(lp.bfloat16), np.stack(rows, 1).reshape(40, 20), **options)
        )


def test_blocks_of_complex_terms(rng):
    a, b = normal_complex(rng, lp.bfloat16, 2, 6, 6)
    runs = [(a[:, k : k + 4] @ b[k : k + 4]).astype(np.complex64) for k in (0, 4)]
    assert_same(lp.matmul(a, b, block=4, accumulate=np.float32), runs[0] + runs[1])
