"""Stochastic rounding: its probabilities, and the independence of its draws.

Every test is seeded. Each bound is five standard deviations.
"""

import math

import gfloat
import gfloat.formats
import gmpy2
import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import assert_rate, assert_same, simd_level
from support.samples import STOCHASTIC, codes, every_value

pytestmark = pytest.mark.usefixtures("quiet")
COUNT = 400_000
WIDE = [lp.fp32_sr, lp.float_type("fp64", rounding="stochastic")]


def assert_proportional(dtype, results, exact):
    info = lp.info(dtype)
    inner, outer = (oracle.round_exact(info, exact, m) for m in ("toward_zero", "away_from_zero"))
    results = results.astype(np.float64)
    assert np.isin(results, [inner, outer]).all()
    assert_rate(results == outer, float(oracle.neighbours(info, abs(gmpy2.mpq(exact)))[1]))


@pytest.mark.parametrize("dtype", [*STOCHASTIC, *WIDE, lp.float8_e5m2_sr])
@pytest.mark.parametrize("sign", [1, -1])
def test_probabilities_follow_the_exact_result(dtype, sign):
    info = lp.info(dtype)
    top_spacing = math.ldexp(1, info.emax - info.precision + 1)
    count = COUNT if info.precision < 53 else COUNT // 10
    for name, *values in [
        ("add", 1, info.eps / 4),
        ("add", 1, -info.eps / 8),  # just under a power of two, where the spacing halves
        ("add", 2 - info.eps, info.eps * 0.75),
        ("add", info.max, top_spacing / 4),  # the neighbour above is overflow
        ("multiply", 1 + info.eps, 1.25),
        ("multiply", info.smallest_subnormal, 0.375),  # between zero and the least subnormal
        ("multiply", info.smallest_subnormal * 3, 1.25),
        ("divide", 1, 3),
        ("sqrt", 2),
        ("fma", 1.25, 1 + info.eps, 4),
    ]:
        if name in ("add", "fma"):
            values[-1] *= sign
        if name != "sqrt":
            values[0] *= sign
        values = [float(v) for v in values]
        results = oracle.OPERATIONS[name](*(np.full(count, v, dtype) for v in values))
        assert_proportional(dtype, results, oracle.EXACT[name]("stochastic", *values))


def test_an_addend_that_float32_loses_still_counts():
    ones, moved = np.ones(2**20, lp.bfloat16_sr), 0
    addend = np.full(2**20, 2.0**-25, lp.bfloat16_sr)
    for _ in range(100):
        moved += np.count_nonzero(ones + addend != 1)
    expected = 100 * 2**20 * 2.0**-18
    assert abs(moved - expected) < 5 * math.sqrt(expected)


def test_an_addend_that_float32_loses_still_counts_in_a_product():
    a = np.tile(np.array([1] + [2.0**-25] * 255, lp.bfloat16_sr), (512, 1))
    moved = np.count_nonzero(a @ np.ones((256, 1024), lp.bfloat16_sr) != 1)
    expected = 512 * 1024 * (1 - (1 - 2.0**-18) ** 255)
    assert abs(moved - expected) < 5 * math.sqrt(expected)


@pytest.mark.parametrize("source", [np.float32, np.float64, np.longdouble])
def test_casts(source):
    for dtype, value in [(lp.bfloat16_sr, 256.5), (lp.fp16_sr, 2.0**-25), (lp.fp16_sr, -65520.0)]:
        assert_proportional(dtype, np.full(COUNT, value, source).astype(dtype), value)
    assert np.isposinf(np.full(100, np.inf, source).astype(lp.fp16_sr)).all()
    assert np.isposinf(np.full(100, 65536, source).astype(lp.fp16_sr)).all()


@pytest.mark.parametrize("value", [256.5, 513, "256.5", 2**70 + 2**61])
def test_python_objects(value):
    results = np.array([value] * 5000, dtype=lp.bfloat16_sr)
    assert_proportional(lp.bfloat16_sr, results, float(value))


def test_scalar_arithmetic():
    a, b = lp.bfloat16_sr(256), lp.bfloat16_sr(0.5)
    assert_proportional(lp.bfloat16_sr, np.array([a + b for _ in range(20_000)]), 256.5)
    assert_proportional(lp.bfloat16_sr, np.array([a * 0.999 for _ in range(20_000)]), 256 * 0.999)


@pytest.mark.parametrize("dtype", STOCHASTIC)
def test_a_python_number_counts_at_its_exact_value(dtype):
    w = np.ones(COUNT, dtype)
    w *= 0.9999
    assert_proportional(dtype, w, 0.9999)


def test_a_python_integer_counts_at_its_exact_value():
    assert_same(np.full(9, 2**62, lp.bfloat16_sr) - (2**62 + 1), np.full(9, -1))


@pytest.mark.parametrize("mode", ["stochastic", "stochastic_equal"])
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "tf32"])
def test_members_never_move(base, mode):
    x = every_value(lp.float_type(base, rounding=mode))
    for _ in range(5):
        for same in (x * 1, x / 1, x - 0, x.astype(np.float64).astype(x.dtype)):
            assert_same(same, x)


def test_equal_chance_ignores_the_distance():
    ones = np.ones(COUNT, lp.float_type("fp16", rounding="stochastic_equal"))
    assert_rate(ones + 2.0**-70 == 1, 0.5)
    assert_rate(ones + 2.0**-10 * 0.99 == 1, 0.5)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_few_bits_are_gfloats_fastest_variant(bits, rng):
    dtype = lp.float_type("float8_e5m2", rounding="stochastic", random_bits=bits)
    for x in [*rng.normal(0, 1, 20), *rng.normal(0, 2**-15, 10), 1.001, 1.249]:
        theirs = gfloat.round_ndarray(
            gfloat.formats.format_info_ocp_e5m2,
            np.full(2**bits, x),
            gfloat.RoundMode.StochasticFastest,
            srbits=np.arange(2**bits),
            srnumbits=bits,
        )
        ours = np.full(20_000, x).astype(dtype).astype(np.float64)
        assert set(ours) == set(theirs)
        assert_rate(ours == theirs[0], np.mean(theirs == theirs[0]))


def coins(shape):
    """One fair coin for each draw."""
    return np.full(shape, 257.0).astype(lp.bfloat16_sr) == 258


def assert_uncorrelated(a, b):
    assert_rate(a == b, 0.5)


@pytest.mark.parametrize("lag", [1, 2, 3, 4, 8, 16, 128, 255, 256, 257, 512, 65536])
def test_elements_are_uncorrelated(lag):
    flips = coins(2**21)
    assert_uncorrelated(flips[lag:], flips[:-lag])


def test_calls_and_seeds_are_uncorrelated():
    calls = np.array([coins(1024) for _ in range(1000)])
    seeds = []
    for seed in range(1000):
        lp.seed(seed)
        seeds.append(coins(1024))
    for flips in (calls, np.array(seeds)):
        assert_uncorrelated(flips[1:], flips[:-1])
        assert_uncorrelated(flips[1:, 1:], flips[:-1, :-1])
        # A generator that only added a key to a counter would fail on rectangles.
        assert_uncorrelated(
            flips[::2, ::2] ^ flips[::2, 1::2], flips[1::2, ::2] ^ flips[1::2, 1::2]
        )


def assert_binomial(counts, trials):
    """Correlated steps would change the variance."""
    counts = counts.astype(np.float64)
    assert abs(counts.mean() - trials / 2) < 5 * math.sqrt(trials / 4 / counts.size)
    assert abs(counts.var() / (trials / 4) - 1) < 5 * math.sqrt(2 / counts.size)


def test_steps_and_entries_of_a_product_are_uncorrelated():
    # Each of the 600 additions of 1 to a sum over 2048 adds 2 or nothing.
    a = np.tile(np.array([2048] + [1] * 600, lp.fp16_sr), (300, 1))
    heads = ((a @ np.ones((601, 600), lp.fp16_sr)).astype(np.int64) - 2048) // 2
    assert_binomial(heads, 600)
    odd = heads % 2
    assert_uncorrelated(odd[1:], odd[:-1])
    assert_uncorrelated(odd[:, 1:], odd[:, :-1])
    assert_uncorrelated(odd[:, 512:], odd[:, :-512])
    assert_uncorrelated(odd[256:], odd[:-256])


def test_the_two_roundings_of_a_term_are_uncorrelated():
    # 3 * 87 = 261 becomes 260 or 262. Added to 512, where the spacing is 4, only 262 is a tie.
    a, b = (np.tile(np.array(v, lp.bfloat16_sr), (600, 1)) for v in ([512, 3], [1, 87]))
    assert_rate(a @ b.T == 776, 1 / 4)


def test_steps_of_a_sum_are_uncorrelated():
    terms = np.tile(np.array([2048] + [1] * 600, lp.fp16_sr), (3000, 1))
    for sums in (terms.sum(1), terms.T.copy().sum(0), terms.cumsum(1)[:, -1]):
        assert_binomial((sums.astype(np.int64) - 2048) // 2, 600)


@pytest.mark.parametrize("level", ["scalar", "baseline"])
def test_a_seed_gives_the_documented_bits(level):
    """The expected bits come from the definition in docs/randomness.md."""

    def mix(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    def key(parent, index):
        return mix((parent + index * gamma) % 2**64)

    def scramble(x, key):
        x = (x ^ key) * 0x7FEB352D % 2**32
        x = (x ^ x >> 15 ^ key >> 32) * 0x846CA68B % 2**32
        return x ^ x >> 16

    gamma = 0x9E3779B97F4A7C15
    ticket = key(key(1, 7), 0)
    draws = [scramble(scramble(i % 256, gamma), key(ticket, i // 256)) for i in range(600)]
    with simd_level(level), lp.seeded(7):
        assert np.array_equal(codes(coins(600)), np.array(draws) >> 31)
