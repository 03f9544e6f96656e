"""Products equal the written-out loop, on every instruction set."""

from functools import partial

import gmpy2
import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.checks import assert_levels_agree, assert_same, exhaustive, with_flags
from support.samples import DISTINCT, NEAREST, hard_values, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")

# They cover each kernel, ragged tiles, and more than one block in each direction.
SHAPES = [
    ((19, 33), (33, 37)),
    ((9, 300), (300, 17)),
    ((260, 3), (3, 530)),
    ((150, 101), (101, 1)),
    ((2, 40), (40, 150)),
    ((1, 600), (600, 1)),
    ((140, 3, 5), (140, 5, 2)),
    ((37, 1, 300), (37, 300, 1)),
    ((2, 18, 4), (4, 18)),
]


def written_out(a, b):
    total = np.zeros(np.matmul(np.zeros(a.shape), np.zeros(b.shape)).shape, a.dtype)
    for k in range(a.shape[-1]):
        total = total + a[..., :, k, None] * b[..., None, k, :]
    return total


def operands(rng, dtype, shapes, kind):
    info = lp.info(dtype)

    def one(shape):
        x = rng.standard_normal(shape)
        if kind == "hard":
            return hard_values(rng, dtype, x.size).reshape(shape)
        if kind == "tiny":
            x *= 2.0 ** (info.emin / 2 + rng.integers(-info.precision, 4, shape))
        elif kind == "huge":
            x *= 2.0 ** (info.emax / 2 - 2)
        elif kind == "spread":
            x *= 2.0 ** rng.integers(-min(info.emax // 3, 20), min(info.emax // 3, 20) + 1, shape)
        elif kind == "sparse":
            x = np.round(x) * (rng.random(shape) < 0.2)
        elif kind == "special":
            x.flat[rng.integers(x.size, size=3)] = [np.inf, -np.inf, np.nan]
        return x.astype(dtype)

    return [one(shape) for shape in shapes]


KINDS = ["normal", "tiny", "huge", "spread", "sparse", "special", "hard"]


def check(dtype, rng, shapes):
    deterministic = not lp.info(dtype).rounding.startswith("stochastic")
    for kind in KINDS:
        for pair in shapes:
            a, b = operands(rng, dtype, pair, kind)
            assert_levels_agree(partial(np.matmul, a, b))
            if deterministic:
                expected, expected_flags = with_flags(partial(written_out, a, b))
                actual, flags = with_flags(partial(np.matmul, a, b))
                assert_same(actual, expected)
                assert flags == expected_flags


@pytest.mark.parametrize("dtype", DISTINCT)
def test_presets(dtype, rng):
    check(dtype, rng, SHAPES)


@pytest.mark.parametrize("options", [{}, {"subnormals": False}, {"saturate": True}], ids=str)
@pytest.mark.parametrize("mode", oracle.MODES)
@pytest.mark.parametrize("base", ["bfloat16", *exhaustive("fp16", "float8_e4m3fn")])
def test_modes_and_options(base, mode, options, rng):
    dtype = lp.float_type(base, rounding=mode, **options)
    check(dtype, rng, [pair for pair in SHAPES if pair[0] != (260, 3)])


@pytest.mark.parametrize("mode", oracle.MODES)
@pytest.mark.parametrize("base", ["float4_e2m1fn", "float8_e3m4", "float8_e5m2", "float8_e4m3fnuz"])
def test_short_ranges_that_overflow_and_underflow_all_the_time(base, mode, rng):
    check(lp.float_type(base, rounding=mode), rng, [((17, 70), (70, 40))])


@pytest.mark.parametrize("mode", ["nearest_even", "stochastic", "up"])
@pytest.mark.parametrize("base", ["bfloat16", "tf32"])
def test_products_under_float32s_range(base, mode, rng, quiet):
    """They are lifted into it, unless a large term then overflows."""
    a, b = (rng.standard_normal((2, 40, 40)) * 2.0**-66).astype(lp.float_type(base, rounding=mode))
    for large in (0, 2.0**20, 2.0**70, 2.0**120):
        a[3, 5] = b[5, 7] = large
        assert_levels_agree(partial(np.matmul, a, b))
        assert_levels_agree(partial(np.multiply, a, b))


@pytest.mark.parametrize("precision", [8, 9, 11, 21, 24, 25])
def test_enough_stochastic_terms_to_meet_near_carries(precision, rng):
    dtype = lp.float_type(precision=precision, emax=127, rounding="stochastic")
    a, b = (rng.standard_normal((2, 8, 300, 130)) * 2.0 ** rng.integers(-9, 9, (300, 1))).astype(
        dtype
    )
    assert_levels_agree(partial(np.matmul, a[0, :, :16].T, b[0]))
    assert_levels_agree(partial(np.matmul, a[:, None, :, 0], b))
    assert_levels_agree(partial(np.vecdot, a, b))


@pytest.mark.parametrize("precision", [8, 10, 11])
@pytest.mark.parametrize("scale", [2**-2, 2**-7, 2**-11])
def test_the_same_where_products_underflow(precision, scale, rng):
    dtype = lp.float_type("fp16", precision=precision, rounding="stochastic")
    a, b = (rng.standard_normal((2, 300, 260)) * scale).astype(dtype)
    a[::5] = 0
    assert_levels_agree(partial(np.matmul, a[:, :16].T, b))
    assert_levels_agree(partial(np.matmul, a[:, :3].T, b))
    assert_levels_agree(partial(np.vecdot, a, b))


def test_tiny_stochastic_products_underflow_only_if_inexact(rng):
    a, b = (rng.integers(-3, 4, (2, 32, 32)) * 2.0**-12).astype(lp.fp16_sr)
    product, flags = with_flags(partial(np.matmul, a, b))
    assert_same(product, a.astype(float) @ b.astype(float))
    assert not flags
    a[21, 30] = 2.0**-20
    assert set(with_flags(partial(np.matmul, a, b))[1]) == {"underflow"}


@settings(max_examples=30)
@given(types(), seeds)
def test_any_format(dtype, seed):
    check(dtype, np.random.default_rng(seed), [SHAPES[0], SHAPES[4], SHAPES[5], SHAPES[6]])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("dtype", "peer"), [(lp.bfloat16, ml_dtypes.bfloat16), (lp.fp16, np.float16)]
)
def test_against_the_loop_in_a_peer_type(dtype, peer, kind, rng):
    a, b = operands(rng, dtype, [(90, 300), (300, 70)], kind)
    assert_same(a @ b, written_out(a.view(peer), b.view(peer)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", NEAREST)
def test_against_the_loop_in_mpfr(dtype, kind, rng):
    a, b = operands(rng, dtype, [(10, 40), (40, 20)], kind)
    context = oracle.mpfr_context(dtype)
    expected = np.empty((10, 20))
    for i, j in np.ndindex(expected.shape):
        total = gmpy2.mpfr(0)
        for x, y in zip(oracle.to_mpfr(a[i]), oracle.to_mpfr(b[:, j]), strict=True):
            total = context.add(total, context.mul(x, y))
        expected[i, j] = total
    assert_same(a @ b, expected)


@pytest.mark.parametrize("dtype", [*NEAREST, lp.float8_e4m3fn])
def test_every_pair_of_significands_multiplies_and_adds_correctly(dtype):
    t = lp.info(dtype).precision
    x = (np.arange(2 ** (t - 1), 2**t) / 2**t).astype(dtype)
    for scale in (1, 2.0 ** (lp.info(dtype).emin - 1)):
        assert_same(x[:, None] @ (x * scale)[None], x[:, None] * (x * scale))
    for gap in range(min(26, t - lp.info(dtype).emin)):
        for sign in (1, -1):
            y = x * (sign * 2.0**-gap)
            a, b = np.stack([x, np.ones_like(x)], 1), np.stack([np.ones_like(x), y])
            assert_same(a @ b, x[:, None] + y)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.tf32, lp.float_type(precision=3, emax=127)])
def test_a_sliding_scale_at_every_magnitude(dtype, rng):
    """Sums and factors that overflow on the way must fall back, and tiny ones must stay exact."""
    for of_a, of_b in [(-60, -60), (0, 0), (20, 22), (25, 25), (-100, 100), (100, -120), (60, 62)]:
        a = (rng.uniform(-2, 8, (8, 43)) * 2.0**of_a).astype(dtype)
        b = (rng.uniform(-1, 8, (43, 16)) * 2.0**of_b).astype(dtype)
        assert_same(a @ b, written_out(a, b))
        for start in (2.0**-130, 2.0**70, 2.0**127):
            assert_levels_agree(partial(lp.matmul, a, b, np.full((8, 16), start).astype(dtype)))
