from functools import partial

import ml_dtypes
import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import assert_same, run_python, with_flags
from support.samples import PRESETS, SMALL, codes, every_value

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize("dtype", [lp.bfloat16, *SMALL])
def test_casts_with_ml_dtypes(dtype):
    peer = getattr(ml_dtypes, dtype.__name__)
    x = every_value(dtype)
    x = x[~np.isnan(x)]
    assert np.array_equal(codes(x.astype(peer)), codes(x))
    assert np.array_equal(codes(x.view(peer).astype(dtype)), codes(x))
    halves = every_value(lp.fp16)[::-1]
    assert_same(halves.astype(peer), halves.astype(np.float32).astype(peer))
    assert_same(x.view(peer).astype(lp.fp16), x.astype(np.float16))


def test_a_cast_to_ml_dtypes_rounds_once_and_arithmetic_widens():
    x = np.array([1 + 2**-8 + 2**-40], lp.fp64)
    assert x.astype(ml_dtypes.bfloat16).astype(float)[0] == 1.0078125
    ours, theirs = np.ones(2, lp.bfloat16_sr), np.ones(2, ml_dtypes.bfloat16)
    assert (ours + theirs).dtype == (theirs + ours).dtype == np.float32
    biased = np.arange(256, dtype=np.uint8).view(ml_dtypes.float8_e4m3b11fnuz)
    assert_same(biased.astype(lp.fp16), biased.astype(np.float32))


@pytest.mark.parametrize(
    "imports", ["lowprec, ml_dtypes, numpy.ma", "ml_dtypes, numpy.ma, lowprec"]
)
def test_either_import_order(imports):
    run_python(f"""
        import {imports}
        import numpy as np
        for dtype in (lowprec.fp16, lowprec.float_type(precision=7, emax=9), lowprec.float8_e4m3fn):
            assert np.array([1.5], dtype).astype(ml_dtypes.bfloat16).astype(dtype)[0] == 1.5
            x = np.ma.array([1, 9, 3, -2], dtype, mask=[0, 1, 0, 0])
            assert (x.max(), x.min(), x.sum(), x.argmax()) == (3, -2, 2, 2)
            assert type(x.max()) is dtype and np.ma.sort(x)[2] == 3
        assert np.ma.array([-np.inf, 1], lowprec.fp16, mask=[0, 1]).max() == -np.inf
        assert type(ml_dtypes.__loader__).__name__ == "SourceFileLoader"
    """)


def test_importing_lowprec_imports_little_else():
    code = "import sys, lowprec; print(*sys.modules)"
    assert not {"ml_dtypes", "numpy.ma", "decimal", "scipy"} & set(run_python(code).split())


@pytest.mark.parametrize("imports", ["lowprec as lp, ml_dtypes", "ml_dtypes, lowprec as lp"])
def test_no_type_of_ml_dtypes_passes_for_one_of_ours(imports):
    run_python(f"""
        import {imports}
        import numpy as np
        names = [x for x in dir(ml_dtypes) if x.startswith(("float", "bfloat")) and x[-1] != "u"]
        ours = [getattr(lp, x) for x in {[x.__name__ for x in PRESETS]}]
        for dtype in [*ours, lp.float_type(precision=3, emax=3)]:
            for peer in (getattr(ml_dtypes, name) for name in names):
                for a, b in [(dtype, peer), (peer, dtype)]:
                    assert not np.can_cast(a, b) and np.can_cast(a, b, "same_kind"), (a, b)
                    x, y = np.full(2, 3, a), np.full(2, 3, b)
                    wide = np.float64 if dtype is lp.fp64 else np.float32
                    for result in (x * y, np.dot(x, y) / 2, np.concatenate([x, y]) * 3):
                        assert result.dtype == wide, (a, b)
                        assert (result == 9).all(), (a, b)
        product = np.array([448], ml_dtypes.float8_e4m3fn) * np.ones(1, lp.float4_e2m1fn)
        assert (product.dtype, product[0]) == (np.float32, 448)
    """)


@pytest.mark.parametrize("imports", ["lowprec, numpy_quaddtype", "numpy_quaddtype, lowprec"])
def test_numpy_quaddtype_and_lowprec_both_work(imports):
    run_python(f"""
        import {imports}
        import numpy as np
        for dtype in (lowprec.fp16, lowprec.fp16_sr, lowprec.float_type(precision=7, emax=9)):
            a = np.full(2, 2, dtype)
            for four in (
                a * 2.0, 2 + a, a + a, a**2, a * np.int8(2), a.sum(), a @ a / 2, np.ldexp(a, 1),
                divmod(a * 4, 2.0)[0], np.maximum(a, 4), np.add(1.0, np.full(2, 3), dtype=dtype),
            ):
                assert four.dtype == dtype and np.all(four == 4)
            assert (a * np.ones(2)).dtype == np.float64 and (a < 3).all()
        quad = np.ones(2, numpy_quaddtype.QuadPrecDType())
        assert ((quad + 2.0**-80) - 1).sum() == np.ldexp(quad, -79)[0]
    """)


BYTE_TYPES = ["float8_e8m0fnu", "int1", "int2", "int4", "uint1", "uint2", "uint4"]


@pytest.mark.parametrize("peer", [getattr(ml_dtypes, name) for name in BYTE_TYPES])
def test_casts_with_e8m0_and_small_integers(peer):
    theirs = np.arange(2560).astype(np.uint8).view(peer)[::-1]
    for dtype in (lp.bfloat16, lp.fp16, lp.float4_e2m1fn, lp.float_type("fp16", rounding="up")):
        expected = oracle.rounded(dtype, theirs.astype(np.float64).tolist())
        assert_same(theirs.astype(dtype), expected)
        assert_same(theirs.astype(lp.complex_type(dtype)), [expected, np.zeros(theirs.size)])
        ours = every_value(dtype)[::-1]
        assert_same(ours.astype(peer), ours.astype(np.float64).astype(peer))
        assert not np.can_cast(dtype, peer, "same_kind")


def test_what_e8m0_or_an_integer_lacks_is_flagged():
    for value, peer, flags in [
        (3, ml_dtypes.float8_e8m0fnu, set()),
        (0, ml_dtypes.float8_e8m0fnu, {"invalid"}),
        (1.5 * 2.0**127, ml_dtypes.float8_e8m0fnu, {"overflow"}),
        (-8.5, ml_dtypes.int4, set()),
        (8, ml_dtypes.int4, {"invalid"}),
        (np.nan, ml_dtypes.uint2, {"invalid"}),
    ]:
        assert with_flags(partial(np.full(2, value, lp.bfloat16).astype, peer))[1] == flags
