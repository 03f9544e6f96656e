"""The documented table of promotions holds at any size, and in every family of functions."""

import functools
import itertools
import operator

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, run_python
from support.samples import PRESETS
from support.systems import IS_WINDOWS

LARGE = 2**18 + 1
NUMBERS = [np.dtype(code) for code in "?bBhHiIlLefdgFD"]
TYPES = [
    *PRESETS,
    lp.float_type("fp64", rounding="up"),
    lp.float_type(precision=5, emax=1000),
    lp.float_type(precision=28, emax=7),
    lp.float_type(precision=30, emax=100, rounding="stochastic"),
]


def holds(wide, narrow):
    wide, narrow = lp.info(wide), lp.info(narrow)
    return (
        wide.precision >= narrow.precision
        and wide.max >= narrow.max
        and wide.smallest_subnormal <= narrow.smallest_subnormal
        and wide.has_infinity >= narrow.has_infinity
        and wide.has_nan >= narrow.has_nan
    )


def holder(dtype):
    return np.float32 if holds(np.float32, dtype) else np.float64


def documented(dtype, other):
    """The table in docs/arithmetic.md. None stands for TypeError."""
    if other in TYPES:
        if lp.info(dtype).rounding != lp.info(other).rounding:
            return None
        if holds(dtype, other) or holds(other, dtype):
            return dtype if holds(dtype, other) else other
        nearest = lp.info(dtype).rounding == "nearest_even"
        return np.promote_types(holder(dtype), holder(other)) if nearest else None
    wins = {1: "?bBe", 2: "?bBe", 4: "?bBehH", 8: "?bBehHiIf"}[np.dtype(dtype).itemsize]
    wins += "f" * holds(dtype, np.float32) + "dqQ" * holds(dtype, np.float64)
    return dtype if other in [*map(np.dtype, wins)] else np.promote_types(holder(dtype), other)


@pytest.mark.parametrize("dtype", TYPES)
def test_operators_keep_the_promoted_type_beside_a_large_temporary(dtype):
    for size, other in itertools.product([3, LARGE], NUMBERS):
        a, expected = np.ones(size, dtype), documented(dtype, other)
        temporary = functools.partial(np.ones, size, other)
        results = [a + temporary(), temporary() * a, temporary() - a[0], temporary() / a[0]]
        if expected == dtype and other.kind == "f":
            results += [temporary() // a, operator.add(temporary(), a), sum([temporary(), a])]
        assert [x.dtype for x in results] == [expected] * len(results), (size, other)


def test_a_large_temporary_does_not_change_the_rounding():
    up = lp.float_type("fp64", rounding="up")
    assert (np.ones(LARGE, up) + np.full(LARGE, 2.0**-80)).min() == 1 + 2**-52


@pytest.mark.parametrize("dtype", TYPES)
def test_the_dot_search_and_histogram_families_take_every_pair(dtype):
    for other in [*NUMBERS, *TYPES]:
        expected, pair = documented(dtype, other), [np.array([0, 1], x) for x in (dtype, other)]
        for a, b in (pair, pair[::-1]):
            if expected is None:
                with pytest.raises(TypeError, match="no common type"):
                    a @ b
                assert np.convolve(a, b).dtype == object  # NumPy's last resort
                continue
            for function in (np.dot, np.vdot, np.inner, np.matmul, np.correlate, np.convolve):
                result = function(a, b)
                assert (result.dtype, result.sum()) == (expected, 1), (function, other)
            assert (a * b).dtype == np.tensordot(a, b, 1).dtype == expected
            assert np.searchsorted(a, b, "right").tolist() == [1, 2]
            if np.dtype(other).char not in "?gFD":
                assert np.digitize(a, b).tolist() == [1, 2]
                assert np.histogram(a, b)[0].tolist() == [2]


def test_lists_of_integers_beside_fp64():
    a = np.array([1, 3], lp.fp64)
    assert_same(np.convolve(a, [1, 1]), [1, 4, 3])
    assert np.histogram(a, [0, 2, 4])[0].tolist() == [1, 1]


@pytest.mark.skipif(IS_WINDOWS, reason="there NumPy reuses none")
@pytest.mark.parametrize("disabled", ["", "elision"])
def test_numpy_still_reuses_its_own_temporaries(disabled):
    code = """
        import tracemalloc, numpy as np, lowprec as lp
        assert np.interp(np.ones(1, lp.fp64), [0, 2], np.array([0, 4], lp.fp64)) == 2
        tracemalloc.start()
        np.ones(10**6) + 1
        print(tracemalloc.get_traced_memory()[1] // 8_000_000)
    """
    assert run_python(code, LOWPREC_DISABLE_HOOKS=disabled) == "1"
