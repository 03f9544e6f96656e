"""The blocks `watch` and `strict`."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.frames import place_of
from lowprec._base.pickles import public
from lowprec._dtypes.registry import FloatType, type_name
from lowprec._watch.escapes import EscapeError, find_escape
from lowprec._watch.recorder import Recorder
from lowprec._watch.report import Report
from lowprec._watch.statements import statement_at


class Scope(_core.Scope):
    recorder: Recorder | None

    def __init__(self, recorder: Recorder | None, *, raises: bool, excuses: bool) -> None:
        self.recorder, self.raises, self.excuses = recorder, raises, excuses
        # A task that starts in a block keeps its scope, and may outlive it.
        self.outer, self.has_ended = _core.watch_scope.get(), False

    def escape(
        self, frame: FrameType, scalar_type: FloatType, wider: np.dtype[Any]
    ) -> _core.Site | None:
        found = None if self.excuses else find_escape(frame, wider)
        if found is None:
            return None
        self.note_escape(found.frame, scalar_type, wider, found.remedy, 0)
        return self.recorder.site(frame, scalar_type) if self.recorder else None

    def note_escape(
        self, user: FrameType, scalar_type: type, wider: np.dtype[Any], remedy: str, count: int
    ) -> None:
        if self.excuses:
            return
        if self.recorder:
            # A cast that is stopped never learns its length.
            self.recorder.note(user, remedy, escaped=max(count, self.raises))
        if not self.raises:
            return
        place = "{}:{}".format(*place_of(user))
        source = statement_at(user)
        if self.recorder:
            self.recorder.state("stop", place)
        raise EscapeError(
            f"{type_name(np.dtype(scalar_type))} escaped to {wider.name} at {place}"
            f"{f', in `{source}`' if source else ''}. Remedy: {remedy}."
        )


_OUTSIDE = Scope(None, raises=False, excuses=False)


def current_scope() -> Scope:
    return _core.open_scope() or _OUTSIDE


@contextmanager
def entered(scope: Scope) -> Iterator[None]:
    watching = scope.recorder is not None
    _core.watch_scope.set(scope)
    _core.count_open_blocks(watching, 1)
    try:
        yield
    finally:
        scope.has_ended = True
        _core.count_open_blocks(-watching, -1)
        _core.watch_scope.set(scope.outer)


@public
@contextmanager
def watch() -> Iterator[Report]:
    """Record what the lowprec types do to each line of your code, inside a `with` block.

    The `Report` counts operations, escapes to wider types, overflows, underflows, invalid
    operations, absorbed addends and cancellations. No result changes. The block is local to the
    thread or asyncio task, and an outer one takes in an inner one's counts when that ends.

    Returns
    -------
    Report
        As the value of the `with` statement. It fills as the block runs.

    Examples
    --------
    >>> with lp.watch() as report:
    ...     total = np.ones(300, lp.bfloat16).sum()
    >>> report.totals["operations"], report.totals["absorbed"]
    (300, 44)
    """
    outer, recorder = current_scope(), Recorder()
    report = Report(recorder.findings)
    try:
        with entered(Scope(recorder, raises=outer.raises, excuses=False)):
            yield report
    finally:
        if outer.recorder:
            # That this block saw all of its own work says nothing of the outer one's.
            facts = {x: None for x in recorder.facts if x != ("whole", "tensors")}
            outer.recorder.absorb(recorder.counters, facts)


@public
@contextmanager
def strict() -> Iterator[None]:
    """Raise `EscapeError` at the first conversion to a wider type that your line did not ask for.

    The block is local to the thread or asyncio task.

    Raises
    ------
    EscapeError
        Inside the block. Its message names the line and the remedy.

    Examples
    --------
    >>> with lp.strict():
    ...     x = np.ones(1, lp.fp16) / 2**0.5  # a Python float takes the array's type
    >>> x.tolist()
    [0.70703125]
    """
    with entered(Scope(current_scope().recorder, raises=True, excuses=False)):
        yield


def excusing() -> AbstractContextManager[None]:
    """A block in which no conversion is an escape."""
    scope = current_scope()
    return entered(Scope(scope.recorder, raises=scope.raises, excuses=True))
