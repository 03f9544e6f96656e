"""Gathering the doubts of one call into one warning, on the caller's line."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

from lowprec._operations.matmul import holding

# A relative error from which not even the first digit can be relied on.
MEANINGLESS = 0.25

_doubts: ContextVar[list[str] | None] = ContextVar("lowprec.linalg.doubts", default=None)


class LinAlgWarning(RuntimeWarning):
    """A result may have no correct digit, or a default cutoff dropped what the data determines."""

    __module__ = "lowprec.linalg"


def doubt(reason: str) -> None:
    reasons = _doubts.get()
    if reasons is not None:
        reasons.append(reason)


def doubt_if_large(errors: Any, what: str, remedy: str = "Use more precision.") -> None:
    """`errors` has a relative error for each matrix. NaN counts as large."""
    large = ~(np.asarray(errors) < MEANINGLESS)
    if not large.any():
        return
    worst, place = np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(), ""
    if large.size > 1:
        first = ", ".join(map(str, np.argwhere(large)[0]))
        place = f" for {large.sum()} of {large.size} matrices, the first at [{first}]"
    doubt(f"may have no correct digit{place}: {what} is about {worst:.2g}. {remedy}")


@contextmanager
def reporting_doubts(subject: str) -> Iterator[None]:
    """Warn of the first doubt, if the block ends well."""
    reasons: list[str] = []
    with holding(_doubts, reasons):
        yield
    if reasons:
        warnings.warn(f"{subject} {reasons[0]}", LinAlgWarning, stacklevel=_levels_to_user())


def _levels_to_user() -> int:
    frame: FrameType | None = sys._getframe(1)
    levels = 1
    while frame and _package_of(frame) in ("lowprec", "numpy", "contextlib"):
        frame, levels = frame.f_back, levels + 1
    return levels


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
