import numpy as np
import pytest
from numpy import testing

import lowprec as lp

from support.samples import PRESETS, SMALL, every_value, hard_values

FLUSHING = lp.float_type("float8_e5m2", subnormals=False)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.tf32, FLUSHING, *SMALL])
def test_ulps_count_the_numbers_between(dtype, rng):
    values = every_value(dtype).astype(np.float64)
    ladder = np.unique(values[~np.isnan(values)].astype(dtype))
    i, j = rng.integers(0, len(ladder), (2, 2000))
    counted = testing.assert_array_max_ulp(ladder[i], ladder[j], np.inf)
    assert counted.tolist() == [abs(i - j).tolist()]


def test_ulps_across_the_whole_of_fp64():
    ends = np.array([-np.inf, np.inf], lp.fp64)
    assert testing.assert_array_max_ulp(ends, ends[::-1], np.inf).max() == 2047 * 2**53


@pytest.mark.parametrize("dtype", PRESETS)
def test_helpers_pass_and_fail_by_assertion(dtype, rng):
    a = hard_values(rng, dtype, 200)
    testing.assert_array_max_ulp(a, a, 0)
    for decimal in (0, 6, 30):
        testing.assert_array_almost_equal(a, a, decimal)
        testing.assert_almost_equal(a, a, decimal)
    one = np.ones(2, dtype)
    further = np.nextafter(np.nextafter(one, 6), 6)
    testing.assert_array_almost_equal_nulp(one, further, 2)
    testing.assert_array_max_ulp([1.0, 1.0], further, 2, dtype)
    with pytest.raises(AssertionError, match="max difference is 2 ULP"):
        testing.assert_array_max_ulp(one, further)
    with pytest.raises(AssertionError, match=r"\(max is 2\)"):
        testing.assert_array_almost_equal_nulp(one, further, 0)
    with pytest.raises(AssertionError, match="not almost equal to 20 decimals"):
        testing.assert_array_almost_equal(one, further, 20)


def test_nan_is_far_from_any_number():
    with pytest.raises(AssertionError, match="inf ULP"):
        testing.assert_array_max_ulp(lp.fp16("nan"), lp.fp16("inf"), 10**9)
