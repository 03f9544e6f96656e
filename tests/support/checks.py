"""Assertions, and ways to observe the library."""

import math
import os
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from lowprec import _core

from support.samples import codes, parts

ROOT = Path(__file__).parents[2]
VECTOR_LEVELS = _core.simd_levels()[1:]


def assert_same(actual, expected, *operands):
    """Equal values and signs of zero. Any NaN matches any NaN."""
    actual, expected = (parts(x).astype(np.float64) for x in (actual, expected))
    assert actual.shape == expected.shape
    wrong = (codes(actual) != codes(expected)) & ~(np.isnan(actual) & np.isnan(expected))
    if wrong.any():
        at = np.flatnonzero(wrong)[0]
        inputs = [np.asarray(x).flat[at % np.size(x)] for x in operands]
        pytest.fail(
            f"{wrong.sum()} of {wrong.size} differ; at {at}, {inputs} gave "
            f"{actual.flat[at].hex()}, not {expected.flat[at].hex()}"
        )


def assert_rate(hits, probability):
    """Within five standard deviations, which a fair sample misses once in 1.7 million."""
    bound = 5 * math.sqrt(probability * (1 - probability) / hits.size)
    assert abs(hits.mean() - probability) <= bound


@contextmanager
def simd_level(name):
    before = _core.simd_level()
    _core.set_simd_level(name)
    try:
        yield
    finally:
        _core.set_simd_level(before)


def with_flags(compute):
    """The result, and the names of the floating-point errors that NumPy saw."""
    seen = set()
    with np.errstate(all="call", call=lambda name, _: seen.add(name.split()[0])):
        return compute(), seen


def assert_levels_agree(compute):
    """Every instruction set gives the scalar path's bits and flags, from the same seed."""
    with simd_level("scalar"), lp.seeded(1):
        expected, expected_flags = with_flags(compute)
    for level in VECTOR_LEVELS:
        with simd_level(level), lp.seeded(1):
            actual, flags = with_flags(compute)
        assert_same(actual, expected)
        assert np.array_equal(codes(actual), codes(expected)), level
        assert flags == expected_flags, level


def clear_python_caches():
    """Python's attribute cache keeps up to 4,096 names alive, which would pass for a leak."""
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()


def run_python(code, *arguments, check=True, **environment):
    """Run code in a fresh process, with warnings as errors."""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", textwrap.dedent(code), *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=600,
    )
    assert not check or done.returncode == 0, done.stderr
    return done.stdout.strip() if check else done


def public_path(name):
    """In the folder in LOWPREC_TEST_DATA, by default shared/data beside the clone."""
    path = Path(os.environ.get("LOWPREC_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not in {path.parent}")
    return path


def public_data(name):
    with np.load(public_path(name)) as archive:
        return dict(archive)


def exhaustive(*values):
    """Parameters that only the longer run takes."""
    return [pytest.param(x, marks=pytest.mark.exhaustive) for x in values]
