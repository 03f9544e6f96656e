"""From 1.18, scipy.linalg warns of dtypes that LAPACK lacks, but the user did not choose ours."""

import warnings
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import numpy as np

from lowprec._base.context import holding
from lowprec._dtypes.presets import fp16
from lowprec._hooks.diversion import divert
from lowprec._hooks.registry import Hook, register, states
from lowprec._runner.state import active_policy

_is_probing = ContextVar("lowprec.probing", default=False)


def needs_widening(function: Any) -> bool:
    is_linalg = str(getattr(function, "__module__", "")).startswith("scipy.linalg")
    return is_linalg and states.get("scipy_dtypes") == "fallback"


def _is_quiet(linalg: Any) -> bool:
    with holding(_is_probing, True), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        linalg.toeplitz(np.ones(2, fp16))
    return not caught


def _check_outside_runs(theirs: Any, *args: Any) -> None:
    if not active_policy() and not _is_probing.get():
        theirs(*args)


register(
    Hook(
        "scipy_dtypes",
        "scipy.linalg's other functions under lowprec run",
        _is_quiet,
        lambda _: divert(
            import_module("scipy._lib._util"), "_deprecate_dtypes", _check_outside_runs
        ),
        "they get float64, which is reported",
        waits_for="scipy.linalg",
        only="SciPy from 1.18",
    )
)
