import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.samples import PRESETS, codes, hard_values, seeds, types

HAS_DESCENDING = np.lib.NumpyVersion(np.__version__) >= "2.5.0"
DIRECTIONS = [{}, {"descending": True}] if HAS_DESCENDING else [{}]


def assert_sorts_as_float64_does(x, **options):
    order = np.argsort(x.astype(np.float64), stable=True, **options)
    for stable in (False, True):
        assert np.array_equal(np.argsort(x, stable=stable, **options), order)
        expected = np.take_along_axis(codes(x), order, options.get("axis", -1))
        assert np.array_equal(codes(np.sort(x, stable=stable, **options)), expected)


@pytest.mark.parametrize("direction", DIRECTIONS, ids=str)
@pytest.mark.parametrize("dtype", PRESETS)
def test_sorts_are_stable_and_keep_every_bit(dtype, direction, rng):
    x = np.frombuffer(rng.bytes(3000 * np.dtype(dtype).itemsize), dtype).reshape(10, 300)
    for values in (x, x[:, ::-2], x.view(x.dtype.newbyteorder())):
        for axis in (0, 1):
            assert_sorts_as_float64_does(values, axis=axis, **direction)


@settings(max_examples=60)
@given(types(), seeds, st.integers(0, 300), st.sampled_from(DIRECTIONS))
def test_any_type_and_length(dtype, seed, count, direction):
    assert_sorts_as_float64_does(
        hard_values(np.random.default_rng(seed), dtype, count), **direction
    )


@pytest.mark.parametrize("dtype", PRESETS)
def test_long_arrays_with_zeros_of_both_signs_and_nans(dtype, rng):
    x = np.resize(hard_values(rng, dtype, 1001), 70_000)
    assert_sorts_as_float64_does(x)
    assert_sorts_as_float64_does(np.where(x > 0, x, 1))
