"""A pytest plugin that sends NumPy's and SciPy's own tests to lowprec.linalg."""

import functools
import inspect
import os
import warnings

import numpy as np
import scipy.linalg

from lowprec import linalg
from lowprec._substitutes.table import TABLE

calls = 0
# Our own checks call NumPy too, and must reach it.
_running = []


def _is_beyond_us(value):
    """Long doubles, and what is no number."""
    if isinstance(value, list | tuple):
        return any(map(_is_beyond_us, value))
    if value is None or isinstance(value, str) or callable(value):
        return False
    return np.asarray(value).dtype.kind not in "biufc" or np.asarray(value).dtype.char in "gG"


def _fits(function, args, kwargs):
    """As under the runner, SciPy keeps the problems that we have no parameter for."""
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return function.__name__ not in ("eig", "eigvals")
    return True


def _replace(module, name, ours):
    theirs = getattr(module, name)

    @functools.wraps(theirs)
    def choose(*args, **kwargs):
        global calls
        if _running or _is_beyond_us([*args, *kwargs.values()]) or not _fits(ours, args, kwargs):
            return theirs(*args, **kwargs)
        calls += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            _running.append(name)
            try:
                result = ours(*args, **kwargs)
            finally:
                _running.pop()
        for warning in caught:
            if warning.category is not linalg.LinAlgWarning:
                warnings.warn(warning.message, stacklevel=2)
            elif module is scipy.linalg:
                warnings.warn(str(warning.message), scipy.linalg.LinAlgWarning, stacklevel=2)
        return result

    setattr(module, name, choose)


def pytest_configure():
    module = np.linalg if os.environ["LOWPREC_UPSTREAM"] == "numpy" else scipy.linalg
    for name, row in TABLE[module.__name__].items():
        if row.patched or module is scipy.linalg:
            _replace(module, name, row.substitute)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{calls} calls reached lowprec")
