"""A pytest plugin that sends NumPy's and SciPy's own tests to lowprec.linalg, for real input."""

import functools
import os
import warnings

import numpy as np
import scipy.linalg

from lowprec import linalg
from lowprec.linalg._as_scipy import COUNTERPARTS

calls = 0


def _is_beyond_us(value):
    """Complex numbers, long doubles, and what is no number."""
    if isinstance(value, list | tuple):
        return any(map(_is_beyond_us, value))
    if value is None or isinstance(value, str):
        return False
    return np.asarray(value).dtype.kind not in "biuf" or np.asarray(value).dtype == np.longdouble


def _replace(module, name, ours):
    theirs = getattr(module, name)

    @functools.wraps(theirs)
    def choose(*args, **kwargs):
        global calls
        if _is_beyond_us([*args, *kwargs.values()]):
            return theirs(*args, **kwargs)
        calls += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = ours(*args, **kwargs)
        for warning in caught:
            if warning.category is not linalg.LinAlgWarning:
                warnings.warn(warning.message, stacklevel=2)
            elif module is scipy.linalg:
                warnings.warn(str(warning.message), scipy.linalg.LinAlgWarning, stacklevel=2)
        return result

    setattr(module, name, choose)


def pytest_configure():
    if os.environ["LOWPREC_UPSTREAM"] == "numpy":
        for name in linalg.__all__:
            if name.islower() and hasattr(np.linalg, name):
                _replace(np.linalg, name, getattr(linalg, name))
    else:
        for name, (_, ours) in COUNTERPARTS.items():
            _replace(scipy.linalg, name, ours)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{calls} calls reached lowprec")
