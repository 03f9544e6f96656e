"""One warning for a call, on the user's line, however many of its checks fail."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from lowprec._base.context import holding
from lowprec._base.frames import up_to_user

# A relative error from which not even the first digit can be relied on.
MEANINGLESS = 0.25

_reasons: ContextVar[list[str] | None] = ContextVar("lowprec.linalg.warnings", default=None)
_is_quiet = ContextVar("lowprec.linalg.quiet", default=False)


class LinAlgWarning(RuntimeWarning):
    """A result may have no correct digit, or a default cutoff dropped what the data determines.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     x = lp.linalg.inv(lp.gallery.hilbert(5, dtype=lp.bfloat16))
    >>> caught[0].category.__name__
    'LinAlgWarning'
    """

    __module__ = "lowprec.linalg"


def warn_at_end(reason: str) -> None:
    reasons = _reasons.get()
    if reasons is not None and not _is_quiet.get():
        reasons.append(reason)


def is_settled() -> bool:
    """Whether no further reason would be given."""
    return _reasons.get() != [] or _is_quiet.get()


def warn_if_large(errors: Any, what: str, remedy: str = "Use more precision.") -> None:
    """`errors` has a relative error for each matrix. NaN counts as large."""
    large = ~(np.asarray(errors) < MEANINGLESS)
    if not large.any():
        return
    worst, place = np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(), ""
    if large.size > 1:
        first = ", ".join(map(str, np.argwhere(large)[0]))
        place = f" for {large.sum()} of {large.size} matrices, the first at [{first}]"
    warn_at_end(f"may have no correct digit{place}: {what} is about {worst:.2g}. {remedy}")


def without_warning() -> AbstractContextManager[None]:
    return holding(_is_quiet, True)


@contextmanager
def one_warning(subject: str) -> Iterator[None]:
    """Warn of the first reason, if the block ends well."""
    reasons: list[str] = []
    with holding(_reasons, reasons):
        yield
    if reasons:
        levels = len(list(up_to_user(sys._getframe())))
        warnings.warn(f"{subject} {reasons[0]}", LinAlgWarning, stacklevel=levels)
