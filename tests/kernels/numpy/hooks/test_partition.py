import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

import lowprec as lp

from support.samples import PRESETS, codes, hard_values, seeds, types


def assert_partitions(x, kth, axis):
    expected = np.sort(x.astype(float), axis).take(kth, axis)
    in_place = x.copy()[::-1]
    in_place.partition(kth, axis)
    for parts in (
        np.partition(x, kth, axis),
        np.take_along_axis(x, np.argpartition(x, kth, axis), axis),
        in_place[::-1] if axis else in_place,
    ):
        assert parts.dtype == x.dtype
        wide = parts.astype(float)
        assert_array_equal(wide.take(kth, axis), expected)
        before = wide.take(range(kth[0]), axis)
        assert not (before > expected.take([0], axis)).any()
        assert_array_equal(np.sort(wide, axis), np.sort(x.astype(float), axis))


@pytest.mark.parametrize("dtype", PRESETS)
def test_any_bits_are_ordered_as_their_numbers(dtype, rng):
    x = np.frombuffer(rng.bytes(3000 * np.dtype(dtype).itemsize), dtype).reshape(10, 300)
    assert_partitions(x, [3, 9], 0)
    assert_partitions(x[:, ::2], [70], 1)
    assert_partitions(x.astype(x.dtype.newbyteorder()), [1, -1], 1)
    if lp.info(dtype).has_nan:
        assert_array_equal(np.sort(codes(np.partition(x, 5))), np.sort(codes(x)))


@settings(max_examples=40)
@given(types(), seeds)
def test_any_type(dtype, seed):
    assert_partitions(hard_values(np.random.default_rng(seed), dtype, 200), [0, 99, 199], 0)


def test_numpys_errors_and_subclasses_are_kept():
    x = np.array([3, 1, 2], lp.bfloat16)
    with pytest.raises(ValueError, match="out of bounds"):
        x.partition(3)
    assert x.tolist() == [3, 1, 2]
    with pytest.raises(ValueError, match="read-only"):
        np.broadcast_to(x, (2, 3)).partition(1)
    view = x.view(type("View", (np.ndarray,), {}))
    assert type(view.argpartition(1)) is type(view)
    view.partition(kth=1)
    assert x.tolist() == [1, 2, 3]


def test_numpy_is_given_integers_and_so_compares_no_items():
    """Its fallback, which this test would meet if the hook failed, sorts the whole array."""
    x = np.random.default_rng(0).permutation(5000).astype(lp.fp32)
    assert (np.diff(np.partition(x, 10)) < 0).any()
    assert (np.diff(x[np.argpartition(x, 10)]) < 0).any()


from_2_6 = pytest.mark.skipif(not hasattr(np, "top_k"), reason="new in NumPy 2.6")


@from_2_6
def test_the_top_two_leave_out_nan():
    assert np.top_k(np.array([1, np.nan, 3, 2], lp.bfloat16), 2)[0].tolist() == [3, 2]


@from_2_6
@pytest.mark.parametrize("dtype", [*PRESETS, lp.complex_type(lp.fp16)])
@pytest.mark.parametrize("size", [7, 400])
def test_descending_partitions_put_nan_last(dtype, size, rng):
    x = np.frombuffer(rng.bytes(2 * size * np.dtype(dtype).itemsize), dtype).reshape(size, 2)
    wide = complex if x.dtype.kind == "c" else float
    expected = np.sort(x.astype(wide), 0, descending=True)
    for kth in (0, size // 2, size - 2):
        order = np.argpartition(x, kth, 0, descending=True)
        for parts in (np.partition(x, kth, 0, descending=True), np.take_along_axis(x, order, 0)):
            for side in (slice(kth), slice(kth, kth + 1), slice(kth + 1, None)):
                actual = np.sort(parts[side].astype(wide), 0, descending=True)
                assert_array_equal(actual, expected[side])
