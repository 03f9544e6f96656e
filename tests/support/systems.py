"""What some tests need, and not every system has."""

import os

import numpy as np
import pytest

import lowprec as lp

IS_WINDOWS = os.name == "nt"
needs_posix = pytest.mark.skipif(IS_WINDOWS, reason="needs fork, signals, links or file modes")


def can_measure(dtype):
    """Errors are measured in long double, which is float64 on Windows and on macOS for Arm."""
    return lp.info(dtype).precision + 10 <= np.finfo(np.longdouble).nmant + 1


def measurable(*types):
    reason = "long double is no wider"
    return [
        pytest.param(x, marks=pytest.mark.skipif(not can_measure(x), reason=reason)) for x in types
    ]


def methods(*names):
    """Of starting a worker."""
    return [pytest.param(x, marks=[needs_posix] * x.startswith("fork")) for x in names]
