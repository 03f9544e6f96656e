"""The dtype's attributes, and NumPy's functions that rest on the older hooks."""

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same
from support.oracle import DETERMINISTIC_MODES, rounded
from support.samples import PRESETS, hard_values


@pytest.mark.parametrize("dtype", [*PRESETS, lp.float_type(precision=6, emax=20)])
def test_a_dtype_is_a_float_and_can_be_named(dtype):
    descr = np.dtype(dtype)
    assert (descr.kind, descr.type) == ("f", dtype)
    assert np.issubdtype(descr, np.floating)
    for name in (descr.str, descr.name, descr.char, str(descr), eval(repr(descr), {"lowprec": lp})):
        assert np.dtype(name) == descr
    swapped = descr.newbyteorder()
    assert np.dtype(swapped.str) == np.dtype(str(swapped)) == swapped
    assert [other for other in [*PRESETS, "e", "f", "d", "V2"] if descr == other] in ([dtype], [])
    assert "f" not in np.zeros(1, dtype).__array_interface__["typestr"]


@pytest.mark.parametrize("dtype", PRESETS)
def test_sorting_and_searching_are_as_for_float64(dtype, rng):
    x = hard_values(rng, dtype, 3000)
    wide = x.astype(np.float64)
    for values in (x, x.astype(x.dtype.newbyteorder())):
        np.testing.assert_array_equal(np.sort(values).astype(float), np.sort(wide))
        assert np.array_equal(np.argsort(values, stable=True), np.argsort(wide, stable=True))
        np.testing.assert_array_equal(np.unique(values).astype(float), np.unique(wide))
        assert np.array_equal(
            np.searchsorted(np.sort(values), x), np.searchsorted(np.sort(wide), wide)
        )
        assert float(np.partition(values, 700)[700]) == np.partition(wide, 700)[700]
        assert np.array_equal(np.nonzero(values), np.nonzero(wide))
        # np.nanargmax puts an infinity in place of each NaN.
        ignoring_nan = [np.nanargmax] * lp.info(dtype).has_infinity
        for function in (np.argmax, np.argmin, np.max, np.min, np.nanmin, *ignoring_nan):
            np.testing.assert_array_equal(
                function(values.reshape(30, 100), axis=1).astype(float),
                function(wide.reshape(30, 100), axis=1),
            )


def test_statistics_stay_in_the_type_and_mind_nan():
    x = np.array([1, np.nan, 2, 4, 9], lp.bfloat16)
    for function in (np.mean, np.var, np.std, np.median, np.sum, np.prod, np.max):
        assert np.isnan(function(x))
        result = getattr(np, f"nan{function.__name__}")(x)
        assert type(result) is lp.bfloat16
        assert float(result) == pytest.approx(function([1, 2, 4, 9]), rel=2**-8)
    assert np.nanpercentile(x, 25) == 1.75
    # 257 is no bfloat16, and the mean must not divide by 256.
    assert np.append(np.zeros(256, lp.bfloat16), lp.bfloat16(256)).mean() == 1 - 2**-8


def test_ranges():
    for arguments in [(3000,), (0, 10, 0.1), (5, -5, -0.3)]:
        assert_same(np.arange(*arguments, dtype=lp.fp16), np.arange(*arguments, dtype=np.float16))
    assert_same(np.linspace(0, 1, 50, dtype=lp.fp16), np.linspace(0, 1, 50, dtype=np.float16))


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES)
@pytest.mark.parametrize(("start", "step"), [(0, 1), (-3, 2**-5), (96, -0.5), (2**-20, 2**-20)])
def test_each_point_of_a_range_is_rounded_once(start, step, mode):
    dtype, count = lp.float_type("bfloat16", rounding=mode), 2500
    found = np.arange(start, start + count * step, step, dtype=dtype)
    assert found.tolist() == rounded(dtype, start + step * np.arange(float(count))).tolist()


def test_testing_helpers():
    x = np.array([1, np.nan, np.inf], lp.bfloat16)
    np.testing.assert_array_equal(x, x)
    np.testing.assert_allclose(x, x * 1.01, rtol=0.02)
    assert np.isclose(x, x, equal_nan=True).all()
    for check in (np.testing.assert_array_equal, np.testing.assert_allclose):
        with pytest.raises(AssertionError, match="Mismatched"):
            check(x, x * 2)


def test_structured_arrays():
    rows = np.array(
        [(2.5, 1, [1, 2]), (0.1, 2, [3, 4])], [("a", lp.bfloat16), ("b", "i1"), ("c", lp.tf32, 2)]
    )
    assert np.sort(rows, order="a")["b"].tolist() == [2, 1]
    assert (rows["c"] * 2).tolist() == [[2, 4], [6, 8]]
    assert rows[1]["a"] == lp.bfloat16(0.1)
    assert (rows == rows.byteswap().view(rows.dtype.newbyteorder())).all()
    assert "2.5" in repr(rows)


def test_vectorize():
    result = np.vectorize(lambda x: lp.bfloat16(x) / 3)(np.ones(2))
    assert (result.dtype, result[0]) == (lp.bfloat16, lp.bfloat16(1 / 3))
