"""Every routine is within the manual's multiple of the unit roundoff, or warns, or raises."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec import linalg

from support.checks import exhaustive
from support.errors import KINDS, MEASURES, matrix, placed, result_size
from support.systems import can_measure, measurable

BY_ELIMINATION = {"lu", "solve", "lu_solve", "inv", "solve_triangular", "refine", "cholesky"}
BY_SCHUR = {"schur", "complex_schur", "sorted_schur", "eig", "solve_sylvester"}
BASES = ["bfloat16", "fp16", "tf32", "fp32", "fp64", "float8_e4m3fn", "float8_e5m2"]
MODES = ["nearest_even"] * 4 + ["stochastic", "up", "toward_zero", "away_from_zero", "odd"]
FLUSHING = lp.float_type("fp16", subnormals=False)

types = st.builds(lp.float_type, st.sampled_from(BASES), rounding=st.sampled_from(MODES))
types |= st.sampled_from([np.float32, np.float64, lp.float6_e3m2fn, FLUSHING])
types |= st.builds(lp.complex_type, types.filter(lambda x: x not in (np.float32, np.float64)))
types = types.filter(can_measure)
sides = st.integers(1, 24)
shapes = st.tuples(sides, sides) | st.tuples(st.integers(50, 900), st.integers(1, 5)).flatmap(
    lambda shape: st.sampled_from([shape, shape[::-1]])
)
heights = st.sampled_from([0, 1, -1]) | st.floats(-1, 1)


def bound(name, a):
    limits, (short, long) = lp.info(a), sorted(a.shape)
    if name in BY_ELIMINATION:
        return 4 * ((a.shape[1] if name == "cholesky" else short) + 1) * limits.unit_roundoff
    unbiased = limits.rounding in ("nearest_even", "stochastic")
    multiple = (4 * short**0.5 if unbiased else 32 * short) + 4 * math.log2(2 * long + 1)
    stages = 3 if name == "polar" else 2 if name in ("cossin", *BY_SCHUR) else 1
    return stages * multiple * limits.unit_roundoff


def check(name, dtype, shape, kind, height, seed):
    """Returns whether a result was held to a bound under 1, which a wrong one would miss."""
    rng = np.random.default_rng(seed)
    shape = (shape[0], min(shape[1], 40)) if name == "cholesky" else shape
    with lp.seeded(seed), warnings.catch_warnings():
        warnings.simplefilter("error", linalg.LinAlgWarning)
        a = placed(matrix(kind, *shape, rng), dtype, height)
        b = placed(rng.standard_normal(len(a)), dtype, height * rng.integers(2))
        try:
            errors = MEASURES[name](a, b)
        except linalg.LinAlgWarning:
            return False
        except (linalg.LinAlgError, FloatingPointError) as error:
            if "overflow" in str(error) and bound(name, a) < 4:
                assert result_size(name, a, b) > lp.info(dtype).max / 2
            return False
    assert errors.backward <= bound(name, a)
    # The estimates warn from 0.25, and are good to a factor of 2.
    assert errors.forward < 0.5
    return bound(name, a) < 1


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("count", [20, *exhaustive(1000)])
def test_within_the_bound_or_not_silent(name, count):
    held = []

    @settings(max_examples=count)
    @given(types, shapes, st.sampled_from(KINDS), heights, st.integers(0, 2**32))
    def one_problem(dtype, shape, kind, height, seed):
        held.append(check(name, dtype, shape, kind, height, seed))
        assume(held[-1])

    one_problem()
    # Many of the problems are singular or overflow on purpose, and some types have 3 bits.
    assert sum(held) >= max(count, len(held) / 3)


@pytest.mark.parametrize(
    "problem",
    [
        ("solve_triangular", lp.fp16, (4, 451), "graded", -1, 4),
        ("svd", lp.float6_e3m2fn, (12, 12), "constant", 0, 0),
        ("pivoted_qr", FLUSHING, (665, 3), "constant", 0, 0),
        ("cholesky", FLUSHING, (1, 13), "normal", -0.5, 0),
        ("solve", FLUSHING, (4, 494), "uniform", -0.81, 41),
        ("solve_triangular", lp.complex_type(FLUSHING), (1, 1), "normal", -0.875, 0),
        ("solve", lp.complex_type("bfloat16"), (504, 4), "uniform", 1, 81),
    ],
    ids=[
        "a subnormal triangle",
        "an error of rank one",
        "flushes in Q",
        "flushes in Cholesky",
        "flushes in elimination",
        "flushes in a complex quotient",
        "a complex pivot near overflow",
    ],
)
def test_rare_problems(problem):
    check(*problem)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(
    "dtype", measurable(lp.bfloat16, lp.fp16_sr, np.float64, lp.complex_type(lp.fp16))
)
def test_well_conditioned_problems_are_quiet(dtype, name, rng):
    for shape in [(3, 3), (40, 40), (300, 4)]:
        a = lp.gallery.randsvd(shape, 3, rng=rng) * (1j if np.iscomplexobj(dtype(0)) else 1)
        a = a + 2 * np.eye(*shape)
        a, b = a.astype(dtype), rng.standard_normal(len(a)).astype(dtype)
        assert MEASURES[name](a, b).backward <= bound(name, a)
