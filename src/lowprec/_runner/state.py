"""The configuration that is in force, and `native`, which opts a block out of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._base.context import holding
from lowprec._base.pickles import public
from lowprec._dtypes.presets import fp64
from lowprec._hooks.printing import print_fp64_as_float64
from lowprec._runner import marks
from lowprec._watch.blocks import current_scope, excusing


class Policy(NamedTuple):
    """The part of a Config that the rules read, for one line."""

    dtype: np.dtype[Any]
    all_floats: bool = False
    python_floats: bool = False
    #: Whether values are kept in float64, and are in the type only during an operation.
    is_stored: bool = False
    #: Whether eigenvectors and singular vectors get float64's signs and order.
    keeps_conventions: bool = False

    @property
    def is_float64(self) -> bool:
        """Whether the type has float64's bits and arithmetic."""
        return self.dtype.type is fp64

    @property
    def is_plain(self) -> bool:
        """Whether the arithmetic is left to NumPy and Python."""
        return self.is_stored and self.dtype.type is fp64

    def new_place(self, stream: object = None) -> _core.Place:
        return _core.Place(self, stream)


_Finder = Callable[[Any, bool], Any]
# For the whole process, since the rewritten modules are. With each come its places.
_runs: list[tuple[Policy, _core.Place, _Finder | None]] = []
_is_native = ContextVar("lowprec.native", default=False)


def active_policy() -> Policy | None:
    """The running line's."""
    place = _core.current_place()
    return None if place is None else place.policy


def outer_policy() -> Policy | None:
    """The run's, even inside `native`."""
    return _runs[-1][0] if _runs else None


def is_opted_out() -> bool:
    return bool(_runs) and _is_native.get()


def _put_latest_in_force() -> None:
    policy, default, finder = _runs[-1] if _runs else (None, None, None)
    is_float64 = bool(policy and policy.is_float64 and not policy.is_stored)
    _core.stand_for_float(policy.dtype if policy else None, is_float64)
    _core.set_places(default, finder, _is_native)
    print_fp64_as_float64(is_float64)
    marks.stores_float64 = bool(policy and policy.is_stored)


@contextmanager
def applied(policy: Policy, finder: _Finder | None = None) -> Iterator[None]:
    """Where values are stored in float64, the finder gives each line its place."""
    if not _runs:
        marks.scalar_precisions.clear()
    _runs.append((policy, policy.new_place(), finder))
    _put_latest_in_force()
    try:
        yield
    finally:
        _runs.pop()
        _put_latest_in_force()


@public
@contextmanager
def native() -> Iterator[None]:
    """Under `lowprec run`, give NumPy its usual meaning inside a `with` block.

    That holds for the functions that the block calls too, and its float64 results are respected
    afterwards. Conversions to wider types in the block are no escapes, for `watch` and `strict`.

    Examples
    --------
    >>> with lp.strict(), lp.native():
    ...     print((np.ones(3, lp.fp16) / np.sqrt(2)).dtype)
    float64
    """
    if _runs and (recorder := current_scope().recorder):
        recorder.state("remark", "Work inside lp.native() is not in this report.")
    with holding(_is_native, True), excusing():
        yield
