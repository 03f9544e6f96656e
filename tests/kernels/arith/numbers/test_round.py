"""Rounding and encodings against ml_dtypes, gfloat and exact rationals."""

import gfloat
import gfloat.formats
import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.checks import assert_same, with_flags
from support.samples import SMALL, codes, every_value, hard_values, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")
PEERS = [(x, getattr(ml_dtypes, x.__name__)) for x in [*SMALL, lp.bfloat16]]
PEERS.append((lp.fp16, np.float16))


def around(members):
    """Members, the midpoints of neighbours, and the float64s on each side of both."""
    x = np.unique(members.astype(np.float64))
    x = x[np.isfinite(x)]
    beyond = 2 * x[-1] - x[-2]
    x = np.concatenate([[-beyond], x, [beyond]])
    x = np.concatenate([x, x[1:] / 2 + x[:-1] / 2, [-0.0, np.inf, -np.inf, 1e300, -1e-300]])
    return np.concatenate([x, np.nextafter(x, np.inf), np.nextafter(x, -np.inf)])


@pytest.mark.parametrize(("dtype", "peer"), PEERS)
def test_every_code_means_what_it_does_to_a_peer(dtype, peer):
    x = every_value(dtype)
    assert_same(x, x.view(peer).astype(np.float64))
    assert_same([float(v) for v in x], x.view(peer).astype(np.float64))


@pytest.mark.parametrize(("dtype", "peer"), PEERS)
def test_float32_rounds_to_a_peers_code(dtype, peer):
    x = np.append(around(every_value(dtype)), [np.nan, -np.nan]).astype(np.float32)
    x = np.concatenate([x, np.nextafter(x, np.inf), np.nextafter(x, -np.inf)])
    assert np.array_equal(codes(x.astype(dtype)), codes(x.astype(peer)))


def test_tf32_is_a_float32_with_13_low_zeros():
    x = every_value(lp.tf32)
    assert_same(x, x.view(np.float32))
    assert not (codes(around(x).astype(lp.tf32)) & 0x1FFF).any()


@pytest.mark.parametrize(("dtype", "peer"), [(lp.fp32, np.float32), (lp.fp64, np.float64)])
def test_fp32_and_fp64_are_laid_out_as_numpys(dtype, peer, rng):
    x = np.frombuffer(rng.bytes(80_000), peer)
    assert_same(x.view(dtype), x)
    assert_same(x.astype(dtype).view(peer), x)


@pytest.mark.parametrize("mode", oracle.MPFR_MODES)
@pytest.mark.parametrize("base", [lp.bfloat16, lp.fp16, lp.tf32])
def test_float64_around_every_value_matches_mpfr(base, mode):
    dtype = lp.float_type(base, rounding=mode)
    x = around(every_value(dtype))
    x = x[:: 1 if mode == "nearest_even" and base is not lp.tf32 else x.size // 40_000 | 1]
    expected = oracle.to_floats(map(oracle.mpfr_context(dtype).plus, oracle.to_mpfr(x)))
    assert_same(x.astype(dtype), expected, x)


@pytest.mark.parametrize("options", [{}, {"subnormals": False}, {"saturate": True}], ids=str)
@pytest.mark.parametrize("base", SMALL)
def test_small_formats_match_rationals(base, options):
    x = around(every_value(base))
    for mode in oracle.DETERMINISTIC_MODES:
        dtype = lp.float_type(base, rounding=mode, **options)
        assert_same(x.astype(dtype), oracle.rounded(dtype, x.tolist()), x)


@settings(max_examples=60)
@given(types(oracle.DETERMINISTIC_MODES), seeds)
def test_any_format_matches_rationals(dtype, seed):
    x = hard_values(np.random.default_rng(seed), dtype, 100)
    x = around(np.concatenate([x, np.nextafter(x, x * 2)]))
    assert_same(x.astype(dtype), oracle.rounded(dtype, x.tolist()), x)


@pytest.mark.parametrize("saturate", [False, True])
@pytest.mark.parametrize(
    ("mode", "theirs"),
    [
        ("nearest_even", gfloat.RoundMode.TiesToEven),
        ("nearest_away", gfloat.RoundMode.TiesToAway),
        ("up", gfloat.RoundMode.TowardPositive),
        ("down", gfloat.RoundMode.TowardNegative),
        ("toward_zero", gfloat.RoundMode.TowardZero),
    ],
)
@pytest.mark.parametrize(
    ("base", "format_info"),
    [
        (lp.float8_e4m3fn, gfloat.formats.format_info_ocp_e4m3),
        (lp.float8_e5m2, gfloat.formats.format_info_ocp_e5m2),
        (lp.fp16, gfloat.formats.format_info_binary16),
    ],
)
def test_modes_and_saturation_match_gfloat(base, format_info, mode, theirs, saturate):
    x = around(every_value(base))
    x = x[np.isfinite(x) & ((abs(x) > 1e-200) | (x == 0))] if not saturate else x[abs(x) > 1e-200]
    ours = x.astype(lp.float_type(base, rounding=mode, saturate=saturate))
    assert_same(ours, gfloat.round_ndarray(format_info, x, theirs, sat=saturate), x)


@pytest.mark.parametrize(
    ("dtype", "value", "expected", "flags"),
    [
        (lp.float8_e4m3fn, 464, 448, set()),
        (lp.float8_e4m3fn, 465, np.nan, {"overflow"}),
        (lp.float8_e4m3fn, np.inf, np.nan, {"invalid"}),
        (lp.float_type("float8_e4m3fn", saturate=True), 465, 448, {"overflow"}),
        (lp.float_type("float8_e4m3fn", saturate=True), -np.inf, -448, set()),
        (lp.float8_e4m3fnuz, -0.0, 0.0, set()),
        (lp.float4_e2m1fn, np.inf, 6, set()),
        (lp.float4_e2m1fn, 7, 6, {"overflow"}),
        (lp.float4_e2m1fn, np.nan, -0.0, {"invalid"}),
        (lp.float_type("fp16", subnormals=False), -(2.0**-14) * (1 - 2**-40), -0.0, {"underflow"}),
        (lp.float_type("fp16", rounding="toward_zero"), 0.25 - 2**-55, 0.25 - 2**-13, set()),
        (lp.bfloat16, 1 + 2**-8 + 2**-40, 1.0078125, set()),
        (lp.fp16, 1.00048828125, 1, set()),
    ],
)
@pytest.mark.parametrize("count", [1, 50])
def test_known_traps(dtype, value, expected, flags, count):
    result, seen = with_flags(lambda: np.full(count, value, np.float64).astype(dtype))
    assert_same(result, np.full(count, expected))
    assert seen == flags
