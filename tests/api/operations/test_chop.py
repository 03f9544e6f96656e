import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support import oracle
from support.checks import assert_levels_agree, assert_rate, assert_same, public_data
from support.samples import codes, hard_values, seeds

MODES = {1: "nearest_even", 2: "up", 3: "down", 4: "toward_zero"}


def around_the_format(rng, t, emax, count=3000):
    exponents = rng.choice([emax, 1 - emax, 2 - emax - t, 0], count) + rng.integers(-3, 3, count)
    short = rng.integers(2**3, 2**4, count) / 2**3
    kinds = [short, rng.uniform(1, 2, count), 2 - short * 2.0**-t]
    with np.errstate(all="ignore"):
        x = np.ldexp(rng.permuted(kinds, axis=0)[0], exponents)
    return np.append(x, [0, -0.0, np.inf, np.nan]) * rng.choice([-1, 1], count + 4)


def test_matlabs_own_results():
    data = public_data("chop_matlab.npz")
    sets = [key[:-2] for key in data if key.endswith(".x")]
    assert len(sets) == 32
    for key in sets:
        name, mode, subnormal = key.split(".")
        result = lp.chop(data[f"{key}.x"], name, round=int(mode), subnormal=int(subnormal))
        assert np.array_equal(codes(result), codes(data[f"{key}.y"])), key


def test_published_figures():
    errors = [lp.chop(0.1, round=mode) - 0.1 for mode in (1, 2, 3, 4)]
    assert errors == pytest.approx([-2.4414e-5, 3.6621e-5, -2.4414e-5, -2.4414e-5], rel=1e-4)
    for chop, expected in [
        (lp.Chop("h"), (7.0859375, 513)),
        (lp.Chop(format="b"), (5.0625, 65)),
        (lp.Chop("c", params=(5, 3)), (3.5, 16)),
        (lp.Chop(round=3), (5.74609375, 257)),
    ]:
        s, n = 0.0, 1
        while chop(s + chop(1 / n)) != s:
            s, n = chop(s + chop(1 / n)), n + 1
        assert (s, n) == expected


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["fp8-e4m3", "q52", "bfloat16", "half", "t", "s", "double"])
def test_it_is_ieee_rounding_from_the_least_subnormal_up(name, mode, rng):
    base = {"f": "float8_e4m3", "q": "float8_e5m2", "b": "bfloat16", "h": "fp16", "t": "tf32"}
    dtype = lp.float_type((base | {"s": "fp32", "d": "fp64"})[name[0]], rounding=MODES[mode])
    info = lp.info(dtype)
    x = around_the_format(rng, info.precision, info.emax, 1000)
    x = x[~(abs(x) < info.smallest_subnormal)]
    assert_same(lp.chop(x, name, round=mode, subnormal=1), oracle.rounded(dtype, x.tolist()), x)


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize(
    ("x", "options", "expected"),
    [
        (-0.0, {}, 0.0),
        (-1e-30, {}, 0.0),
        (2.0**-25 * (1 + 2**-12), {}, 0.0),  # rounded to 11 bits first, which makes a tie
        (2.0**-25 * (1 + 2**-10), {}, 2.0**-24),
        (2.0**-15, {"subnormal": 0}, 2.0**-14),
        (2.0**-15 - 2.0**-24, {"subnormal": 0}, 0.0),
        (-1e-30, {"round": 3}, -(2.0**-24)),
        (1e-30, {"round": 2, "subnormal": 0}, 2.0**-14),
        (2.0**-24 * 0.99, {"round": 5}, 0.0),
        (2.0**-24 * 0.99, {"round": 6}, 0.0),
        (-1e9, {"round": 5}, -65504),
        (65519, {"round": 6}, 65504),
        (65520, {"round": 6}, np.inf),
        (-np.inf, {"round": 4}, -np.inf),
        (1e-39, {"format": "b"}, 0.0),
        (2.0**100 * (1 + 2**-12), {"explim": 0}, 2.0**100),
        (2.0**-100 * (1 + 2**-12), {"explim": 0, "round": 2}, 2.0**-100 * (1 + 2**-10)),
    ],
)
def test_the_quirks(x, options, expected, count):
    for dtype in (np.float32, np.float64):
        assert_same(lp.chop(np.full(count, x, dtype), **options), np.full(count, expected))


@settings(max_examples=200)
@given(
    st.integers(2, 53),
    st.sampled_from([1, 7, 15, 120, 127, 128, 140, 1000, 1023]),
    st.integers(1, 6),
    st.booleans(),
    st.booleans(),
    seeds,
)
def test_every_instruction_set_gives_the_same_bits(t, emax, mode, subnormal, explim, seed):
    chop = lp.Chop("c", params=(t, emax), round=mode, subnormal=subnormal, explim=explim)
    rng = np.random.default_rng(seed)
    x = np.concatenate([around_the_format(rng, t, emax, 600), rng.normal(size=99)])
    with np.errstate(all="ignore"):
        singles = np.concatenate([x, hard_values(rng, lp.fp32, 200)]).astype(np.float32)
    assert_levels_agree(partial(chop, x))
    assert_levels_agree(partial(chop, singles))


@pytest.mark.parametrize("flip", [0, 1])
@pytest.mark.parametrize("subnormal", [0, 1])
@pytest.mark.parametrize("mode", range(1, 7))
def test_no_result_is_outside_the_format(mode, subnormal, flip, rng):
    result = lp.chop(
        around_the_format(rng, 11, 15, 20_000), round=mode, subnormal=subnormal, flip=flip
    )
    assert_same(result.astype(np.float16), result)
    assert subnormal or not ((result != 0) & (abs(result) < 2**-14)).any()


def test_stochastic_modes():
    x = np.full(200_000, -(1 + 2.0**-12))
    assert_rate(lp.chop(x, round=5) < -1, 0.25)
    assert_rate(lp.chop(x, round=6) < -1, 0.5)
    assert (lp.chop(np.full(1000, 1.5), round=6) == 1.5).all()


def test_flips():
    changes = codes(lp.chop(np.full(200_000, 1.3), flip=1, p=0.25).astype(np.float16))
    changes ^= codes(np.float16(1.3))
    assert_rate(changes == 0, 0.75)
    for bit in range(10):
        assert_rate(changes == 1 << bit, 0.025)


def test_randfunc_decides():
    x = np.array([[1 + 2.0**-12, 1.0], [2.0**-24 * 1.25, -1 - 3 * 2.0**-12]] * 20)
    for mode, uniform, outward in [(5, 0.25, [1, 1, 1]), (5, 0.26, [0, 0, 1]), (6, 0.5, [1, 1, 1])]:
        result = lp.chop(x, round=mode, randfunc=partial(np.full, fill_value=uniform))
        assert (abs(result) > abs(x))[-2:][[0, 1, 1], [0, 0, 1]].tolist() == outward
    counts = []
    result = lp.chop(x, round=6, randfunc=lambda n: counts.append(n) or np.arange(n) >= 20)
    assert counts == [40, 20]
    assert (abs(result) > abs(x)).sum(0).tolist() == [40, 0]


def test_types_and_shapes_are_kept():
    third = 0.333251953125
    assert (type(lp.chop(1 / 3)), lp.chop(1 / 3), lp.chop(3)) == (float, third, 3)
    assert type(lp.chop(np.float32(1 / 3))) is np.float32
    assert lp.chop([[1 / 3], [2049]]).tolist() == [[third], [2048]]
    assert lp.chop(np.array(1 / 3)).shape == ()
    assert lp.chop(np.empty((0, 3), np.float32)).dtype == np.float32
    assert lp.chop(np.ones(2, lp.bfloat16)).dtype == np.float64
    assert lp.chop(2**60 + 2**52 + 1, "b") == lp.chop([2**70 + 2**62 + 1], "b")[0] / 2**10
    assert lp.chop(2**60 + 2**52 + 1, "b") == 2**60 + 2**53
    assert lp.chop(np.ma.array([1 / 3, 2], mask=[0, 1])).tolist() == [third, None]
    assert pickle.loads(pickle.dumps(lp.Chop("b", round=2)))(1.001) == 1 + 2**-7


def test_layouts_and_out(rng):
    x = rng.normal(size=(30, 40))
    expected = x.astype(np.float16)
    unaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)
    for source in (x, x.T.copy().T, x.astype(">f8"), np.repeat(x, 2, 1)[:, ::2], unaligned):
        assert_same(lp.chop(source), expected)
        for out in (np.empty((30, 40)), np.empty((40, 30)).T, np.empty((30, 80))[:, ::2]):
            assert lp.chop(source, out=out) is out
            assert_same(out, expected)
    flat = x.ravel().copy()
    assert_same(lp.chop(flat[:-1], out=flat[1:]), expected.ravel()[:-1])
    lp.chop(x, out=x)
    assert_same(x, expected)


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        (1j, {}, TypeError, "x must be real.*x.real and x.imag"),
        ("1", {}, TypeError, "x must be real"),
        ([None], {}, TypeError, "x must be real"),
        (1, {"format": "x"}, ValueError, "format must be one of.*'bfloat16'"),
        (1, {"format": "c"}, ValueError, r"needs params=\(t, emax\)"),
        (1, {"params": (5, 3)}, ValueError, "params is for format='custom'"),
        (1, {"format": "c", "params": (54, 3)}, ValueError, "t in params.*2 to 53"),
        (1, {"format": "c", "params": (5, 0)}, ValueError, "emax in params.*1 to 1023"),
        (1, {"round": 7}, ValueError, "round must be one of 1, 2, 3, 4, 5, 6"),
        (1, {"subnormal": 2}, ValueError, "subnormal"),
        (1, {"p": 1.5}, ValueError, "p must be a probability from 0 to 1"),
        (1, {"p": np.nan}, ValueError, "p must be"),
        (1, {"randfunc": 3}, TypeError, "randfunc"),
        (0.1, {"round": 5, "randfunc": lambda n: [2] * n}, ValueError, "randfunc.*0 to 1"),
        ([1.0], {"out": np.empty(2)}, ValueError, "out must.*shape"),
        ([1.0], {"out": np.empty(1, np.float32)}, TypeError, "out must be an array of float64"),
        (1, {"rounding": 1}, TypeError, "rounding"),
    ],
)
def test_errors(x, options, error, message):
    with pytest.raises(error, match=message):
        lp.chop(x, **options)
