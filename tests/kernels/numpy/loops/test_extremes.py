import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same
from support.samples import PRESETS, hard_values

pytestmark = pytest.mark.skipif(not hasattr(np, "minmax"), reason="new in NumPy 2.6")


@pytest.mark.parametrize("dtype", PRESETS)
@pytest.mark.parametrize("axis", [None, 0, 1, (0, 2)])
def test_minmax_gives_float64s_extremes_in_the_type(dtype, axis, rng):
    hard = hard_values(rng, dtype, 600).reshape(2, 100, 3)
    for x in (hard, np.where(np.isnan(hard), hard.dtype.type(1), hard)[:, ::-3]):
        with lp.strict():
            least, greatest = np.minmax(x, axis)
        assert least.dtype == greatest.dtype == dtype
        np.testing.assert_array_equal(least.astype(float), x.astype(float).min(axis))
        np.testing.assert_array_equal(greatest.astype(float), x.astype(float).max(axis))


def test_twins_options_and_outputs_that_are_inputs():
    z = np.array([1 + 2j, 1 - 1j, 0.5j], lp.complex_type(lp.bfloat16))
    assert np.minmax(z) == (0.5j, 1 + 2j)
    a, b = np.array([[1, 5, 2], [3, 4, 2]], lp.fp16_sr)
    assert np.minmax(a, initial=(9, 0), where=[True, False, True]) == (1, 2)
    both = np._core.umath.minimummaximum
    assert_same(both(a, 2.0), [[1, 2, 2], [2, 5, 2]])
    both(a, b, out=(b, a))
    assert_same([b, a], [[1, 4, 2], [3, 5, 2]])
