from functools import partial

import numpy as np
import pytest

import lowprec as lp
from lowprec import _core

from support import oracle
from support.checks import assert_levels_agree, assert_same

pytestmark = pytest.mark.usefixtures("quiet")

BASES = ["bfloat16", "fp16", "float8_e4m3fn", "float8_e5m2fnuz", "float4_e2m1fn", "p3109_k8p1se"]
CASES = [
    *((lp.float_type(x, rounding=mode), "f") for x in BASES for mode in oracle.MODES),
    *((lp.float_type("fp32", precision=t, rounding="stochastic"), "f") for t in (12, 20, 23)),
    *((lp.float_type(x, subnormals=False, saturate=True), y) for x in BASES[:3] for y in "fd"),
    *((lp.float_type("fp64", precision=t, rounding="up"), "d") for t in (8, 26, 45, 53)),
    *((x, "d") for x in (lp.fp32, lp.fp32_sr, lp.fp64, lp.bfloat16_sr)),
    (lp.fp32, "f"),
]
cases = pytest.mark.parametrize(
    ("dtype", "carrier"), CASES, ids=lambda x: getattr(x, "__name__", x)
)


def numbers(rng, dtype, carrier):
    """Chunks of ordinary ones, then all kinds, with ties."""
    info = lp.info(dtype)
    wild = rng.standard_normal(500) * 2.0 ** rng.integers(
        info.emin - 30, min(info.emax + 3, 999), 500
    )
    ties = wild.astype(dtype).astype(float) * (1 + info.unit_roundoff)
    specials = [0, -0.0, np.inf, -np.inf, np.nan, info.max]
    return np.r_[rng.uniform(1, 5, 512), wild, ties, specials].astype(carrier)


def rounded(dtype, x, keeps_masks=False, site=None):
    x = x.copy()
    carriers = _core.Carriers(np.dtype(dtype), x.dtype, -1e4)
    carriers.round(x.ctypes.data, x.ctypes.data, x.size, site, keeps_masks)
    return x


def findings(dtype, x):
    bits = _core.Carriers(np.dtype(dtype), x.dtype, -1e4).survey(x.ctypes.data, x.size)
    return {name for i, name in enumerate(_core.FINDINGS) if bits >> i & 1}


@cases
def test_rounding_and_its_counts_are_the_casts(dtype, carrier, rng):
    x, counters = numbers(rng, dtype, carrier), np.zeros(len(_core.COUNTERS), np.uint64)
    with lp.seeded(1), lp.watch() as report:
        expected = x.astype(dtype)
    with lp.seeded(1):
        assert_same(rounded(dtype, x, site=_core.Site(counters, None)), expected)
    for name in ("overflowed", "underflowed", "invalid"):
        assert counters[_core.COUNTERS.index(name)] == report.totals[name]
    for keeps_masks in (False, True):
        assert_levels_agree(partial(rounded, dtype, x, keeps_masks))


@pytest.mark.parametrize(("dtype", "carrier"), CASES[::3], ids=lambda x: getattr(x, "__name__", x))
def test_a_survey_finds_each_stranger(dtype, carrier, rng):
    x, largest = numbers(rng, dtype, carrier), lp.info(dtype).max
    members = x.astype(dtype).astype(carrier)
    members = members[np.isfinite(members)]
    assert findings(dtype, members) == set()
    for value in x[500::13].tolist() + x[-6:].tolist():
        if not np.isfinite(value):
            expected = {"nan" if np.isnan(value) else "infinity" if value > 0 else "minus_infinity"}
        elif abs(value) > largest:
            expected = {"high" if value > 0 else "mask" if value <= -1e4 else "low"}
        else:
            expected = {"inexact"} if float(np.float64(value).astype(dtype)) != value else set()
        mixed = np.insert(members, rng.integers(len(members)), value)
        assert findings(dtype, mixed) == expected


def test_masks_stay_or_fall_to_their_level():
    x = np.float32([-np.inf, -3e38, -500, -448, 0.3, 500])
    expected = np.float32([-np.inf, -3e38, -1e4, -448, 0.3125, np.nan])
    assert_same(rounded(lp.float8_e4m3fn, x, keeps_masks=True), expected)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.float_type("fp32", precision=15)])
def test_what_an_update_made_and_lost_is_counted(dtype):
    new = np.tile(np.float32([1, 1 + 2**-20, 2, np.inf, np.nan, np.nan, 1 - 2**-20]), 100)

    def counts():
        old, counters = np.ones_like(new), np.zeros(len(_core.COUNTERS), np.uint64)
        carriers, site = _core.Carriers(np.dtype(dtype), new.dtype, 0), _core.Site(counters, None)
        carriers.round(new.ctypes.data, old.ctypes.data, new.size, site, False, True, True, True)
        assert_same(old, new.astype(dtype))
        return counters.astype(float)

    found = dict(zip(_core.COUNTERS, counts(), strict=True))
    assert (found["absorbed"], found["overflowed"], found["invalid"]) == (200, 100, 200)
    assert_levels_agree(counts)
