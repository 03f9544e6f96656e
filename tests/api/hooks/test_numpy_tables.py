import copy
import math
from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.samples import PRESETS, SMALL, has_special_field, types


@pytest.mark.parametrize("dtype", [*PRESETS, lp.float_type(precision=6, emax=20)])
def test_isdtype_answers_as_for_float16(dtype):
    kinds = ["bool", "integral", "real floating", "complex floating", "numeric", np.float32]
    for given_as in (dtype, np.dtype(dtype), np.dtype(dtype).newbyteorder()):
        assert [np.isdtype(given_as, x) for x in kinds] == [np.isdtype(np.half, x) for x in kinds]
        assert np.isdtype(given_as, ("bool", dtype))
    assert not np.isdtype(np.float16, dtype)
    assert dtype not in np._core.sctypes["float"]


def test_every_entry_of_sctypedict_makes_scalars():
    for name, scalar_type in list(np.sctypeDict.items()):
        if "lowprec" in name:
            item = scalar_type(0)
            assert copy.copy(item) == 0
            assert type(item) is np.dtype(name).type


FIELDS = ["eps", "epsneg", "max", "min", "tiny", "smallest_normal", "smallest_subnormal"]
FIELDS += ["machep", "negep", "minexp", "maxexp", "nmant", "nexp", "iexp"]


@pytest.mark.parametrize(
    ("dtype", "peer"),
    [(lp.fp16, np.float16), (lp.fp16_sr, np.float16), (lp.fp32, np.float32), (lp.fp64, np.float64)]
    + [(x, getattr(ml_dtypes, x.__name__)) for x in [lp.bfloat16, *SMALL]],
)
def test_finfo_matches_a_peer(dtype, peer):
    ours, theirs = np.finfo(dtype), ml_dtypes.finfo(peer)
    assert {x: float(getattr(ours, x)) for x in FIELDS} == {
        x: float(getattr(theirs, x)) for x in FIELDS
    }
    assert type(ours.eps) is type(ours.epsneg) is type(ours.resolution) is dtype


def assert_finfo_is_true(dtype):
    finfo, info = np.finfo(np.dtype(dtype).newbyteorder()), lp.info(dtype)
    hair = Fraction(1, 2**60)
    above, below = (
        oracle.round_exact(info, 1 + hair, "up"),
        oracle.round_exact(info, 1 - hair, "down"),
    )
    if info.smallest_subnormal <= 1 < info.max:
        assert (float(finfo.eps), float(finfo.epsneg)) == (above - 1, 1 - below)
    else:
        assert (float(finfo.eps), float(finfo.epsneg)) == (info.eps, info.eps / 2)
    assert (2.0**finfo.machep, 2.0**finfo.negep) == (float(finfo.eps), float(finfo.epsneg))
    assert (finfo.dtype, finfo.bits) == (dtype, 8 * info.itemsize)
    assert float(finfo.max) == -float(finfo.min) == info.max
    assert float(finfo.tiny) == float(finfo.smallest_normal) == 2.0**finfo.minexp == 2.0**info.emin
    assert float(finfo.smallest_subnormal) == info.smallest_subnormal
    assert finfo.maxexp == math.frexp(info.max)[1]
    assert finfo.nmant == info.precision - 1
    fields = info.emax - info.emin + 2 + (has_special_field(info))
    assert finfo.nexp == finfo.iexp == math.ceil(math.log2(fields))
    assert 10**finfo.precision <= 2**finfo.nmant < 10 ** (finfo.precision + 1)
    resolution = Fraction(1, 10**finfo.precision)
    if info.smallest_subnormal <= resolution <= info.max:
        resolution = oracle.round_exact(info, resolution, "nearest_even")
    assert float(finfo.resolution) == float(resolution)
    assert "eps" in str(finfo)
    assert "resolution" in repr(finfo)


@pytest.mark.parametrize(
    "dtype",
    [
        *PRESETS,
        lp.float_type("float4_e2m1fn", subnormals=False),
        lp.float_type(precision=4, emax=-3, emin=-3),
        lp.float_type(precision=4, emax=9, emin=2),
        lp.float_type(precision=4, emax=9, emin=3),
        lp.float_type(precision=4, emax=9, emin=4),
    ],
)
def test_every_field_of_finfo(dtype):
    assert_finfo_is_true(dtype)


@settings(max_examples=150)
@given(types())
def test_every_field_of_finfo_for_any_format(dtype):
    assert_finfo_is_true(dtype)
