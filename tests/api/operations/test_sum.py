import math

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same
from support.samples import normal_complex

METHODS = ["recursive", "pairwise", "compensated", "blocked"]


def recursive(terms):
    total = terms[0]
    for term in terms[1:]:
        total = total + term
    return total


def pairwise(terms):
    if len(terms) == 1:
        return terms[0]
    half = 2 ** ((len(terms) - 1).bit_length() - 1)
    return pairwise(terms[:half]) + pairwise(terms[half:])


def compensated(terms):
    """As in Higham's Accuracy and Stability of Numerical Algorithms, with the error's sign."""
    total = error = terms.dtype.type(0)
    for term in terms:
        previous, addend = total, term + error
        total = previous + addend
        error = (previous - total) + addend
    return total


@pytest.mark.parametrize("count", [1, 2, 7, 64, 1001])
@pytest.mark.parametrize("accumulate", [np.float16, np.float32])
def test_methods_equal_the_loops_in_numpys_floats(accumulate, count, rng):
    x = rng.random(count).astype(np.float16)
    runs = np.array([recursive(x[i : i + 10]) for i in range(0, count, 10)])
    for options, expected in [
        ({}, recursive(x.astype(accumulate))),
        ({"method": "pairwise"}, pairwise(x.astype(accumulate))),
        ({"method": "compensated"}, compensated(x.astype(accumulate))),
        ({"method": "blocked", "block": 10}, recursive(runs.astype(accumulate))),
    ]:
        for values in (x, x.view(lp.fp16)):
            result = lp.sum(values, accumulate=accumulate, **options)
            assert type(result) is accumulate
            assert_same(result, expected)


def test_better_methods_beat_stagnation(rng):
    x = rng.random(5000).astype(lp.bfloat16)
    exact = math.fsum(x.tolist())
    errors = {m: abs(float(lp.sum(x, method=m)) - exact) / exact for m in METHODS}
    assert errors["recursive"] > 0.8
    assert errors["compensated"] < 2**-7
    assert max(errors["pairwise"], errors["blocked"]) < 2**-5
    assert type(lp.sum(x)) is lp.bfloat16


@pytest.mark.parametrize("method", METHODS)
def test_axes_in_any_layout(method, rng):
    x = rng.random((6, 30, 5)).astype(lp.bfloat16)
    for layout in (x, np.asfortranarray(x), x.astype(x.dtype.newbyteorder())):
        assert_same(lp.sum(layout, method=method), lp.sum(x.ravel(), method=method))
        assert_same(lp.sum(layout, -2, method=method)[3, 4], lp.sum(x[3, :, 4], method=method))
        assert_same(lp.sum(layout, (2, 0), method=method)[7], lp.sum(x[:, 7], method=method))
    assert_same(lp.sum(x[:0], 0, method=method), np.zeros((30, 5)))
    assert lp.sum(x[:, :0], 0, method=method).shape == (0, 5)
    assert lp.sum(lp.fp16(3), method=method) == 3
    assert lp.sum(np.ma.array([1, 2, 4], lp.fp16, mask=[0, 1, 0]), method=method) == 5


def test_errors():
    x = np.ones(3, lp.fp16)
    for options, error, message in [
        ({"method": "kahan"}, ValueError, "method must be one of.*'compensated'"),
        ({"block": 4}, ValueError, "block is for method='blocked'"),
        ({"method": "blocked", "block": 0}, ValueError, "block must be"),
        ({"accumulate": "wide"}, ValueError, "accumulate must be"),
        ({"axis": 1}, np.exceptions.AxisError, "axis 1"),
    ]:
        with pytest.raises(error, match=message):
            lp.sum(x, **options)
    with pytest.raises(TypeError, match="a's dtype"):
        lp.sum([1, 2])


@pytest.mark.parametrize("accumulate", [None, lp.tf32, np.float32])
@pytest.mark.parametrize("method", ["recursive", "pairwise", "compensated", "blocked"])
def test_the_parts_of_a_twin_are_summed_apart(method, accumulate, rng):
    z = normal_complex(rng, lp.bfloat16, 300, 3)
    total = lp.sum(z, 0, method=method, accumulate=accumulate)
    for actual, terms in [(total.real, z.real), (total.imag, z.imag)]:
        expected = lp.sum(terms, 0, method=method, accumulate=accumulate)
        assert (actual.dtype, actual.tolist()) == (expected.dtype, expected.tolist())
