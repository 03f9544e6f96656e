"""The blocks `watch` and `strict`, and the recorder behind them."""

import linecache
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._base.frames import Owner, owner_of, up_to_user
from lowprec._base.pickles import public
from lowprec._dtypes.registry import FloatType, type_name
from lowprec._watch.escapes import EscapeError, find_escape
from lowprec._watch.report import Report
from lowprec._watch.report.model import BLOCK_REMEDIES, Findings, Line

_Place = tuple[str, int]


class _Notes(NamedTuple):
    """What a line has besides the counts of its sites."""

    source: str
    remedies: dict[str, None]
    counts: Counter[str]


class Recorder:
    """The records of one `watch` block. The loops add to its sites without coming back here."""

    def __init__(self) -> None:
        # For the user's files, sites by line and type. For others, whether they count.
        self.files: dict[str, dict[tuple[int, FloatType], _core.Site] | bool] = {}
        self.remarks: list[str] = []
        self._notes: dict[_Place, _Notes] = {}
        self._sites: dict[tuple[str, int, FloatType], _core.Site] = {}
        self._exponents: dict[FloatType, NDArray[np.uint64]] = {}

    def site(self, innermost: FrameType, scalar_type: FloatType) -> _core.Site | None:
        for frame in up_to_user(innermost):
            owner = owner_of(frame)
            known: Any = {} if owner is Owner.USER else owner is not Owner.ONLOOKER
            lines = self.files.setdefault(frame.f_code.co_filename, known)
            if lines is False:
                return None
        key = (*self.note(frame), scalar_type)
        site = self._sites.setdefault(key, _core.Site(self._exponents_of(scalar_type)))
        if isinstance(lines, dict):
            lines[key[1:]] = site
        return site

    def note(self, frame: FrameType, remedy: str = "", **counts: int) -> _Place:
        place = frame.f_code.co_filename, frame.f_lineno or 0
        if place not in self._notes:
            source = linecache.getline(*place, frame.f_globals).strip()
            self._notes.setdefault(place, _Notes(source, {}, Counter()))
        if remedy:
            self._notes[place].remedies[remedy] = None
        self._notes[place].counts.update(counts)
        return place

    def note_blocks(self, innermost: FrameType, element: FloatType, **counts: int) -> None:
        """Block-scaled quantisation clips where a type would overflow, and needs other remedies."""
        if self.site(innermost, element):
            *_, user = up_to_user(innermost)
            for kind, count in counts.items():
                self.note(user, BLOCK_REMEDIES.get(kind, ""), **{kind: count})

    def _exponents_of(self, scalar_type: FloatType) -> NDArray[np.uint64]:
        return self._exponents.setdefault(
            scalar_type, np.zeros(2 * _core.EXPONENT_LIMIT + 1, np.uint64)
        )

    def lines(self) -> list[Line]:
        notes = dict(self._notes)
        totals: dict[_Place, Any] = {place: Counter(x.counts) for place, x in notes.items()}
        for (filename, lineno, _), site in dict(self._sites).items():
            totals.get((filename, lineno), Counter()).update(site.counts)
        return [
            replace(
                Line(*place, notes[place].source, remedies=tuple(notes[place].remedies)), **counts
            )
            for place, counts in sorted(totals.items())
            if counts.total()
        ]

    def findings(self) -> Findings:
        exponents = {
            scalar_type: {int(i) - _core.EXPONENT_LIMIT: int(bins[i]) for i in np.flatnonzero(bins)}
            for scalar_type, bins in dict(self._exponents).items()
        }
        return Findings(self.lines(), exponents, list(self.remarks))

    def absorb(self, inner: "Recorder") -> None:
        for line in inner.lines():
            notes = self._notes.setdefault(line.place, _Notes(line.source, {}, Counter()))
            notes.remedies.update(dict.fromkeys(line.remedies))
            notes.counts.update(line.counts)
        for scalar_type, bins in dict(inner._exponents).items():
            self._exponents_of(scalar_type)[:] += bins


class Scope:
    """What the open blocks of a thread or task ask for."""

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
        if self.recorder:
            # A cast that is stopped never learns its length.
            self.recorder.note(found.frame, found.remedy, escaped=int(self.raises))
        if self.raises:
            filename, lineno = found.frame.f_code.co_filename, found.frame.f_lineno or 0
            source = linecache.getline(filename, lineno, found.frame.f_globals).strip()
            raise EscapeError(
                f"{type_name(np.dtype(scalar_type))} escaped to {wider.name} at {filename}:{lineno}"
                f"{f', in `{source}`' if source else ''}. Remedy: {found.remedy}."
            )
        return self.recorder.site(frame, scalar_type) if self.recorder else None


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
    """
    outer, recorder = current_scope(), Recorder()
    report = Report(recorder.findings)
    try:
        with entered(Scope(recorder, raises=outer.raises, excuses=False)):
            yield report
    finally:
        if outer.recorder:
            outer.recorder.absorb(recorder)


@public
@contextmanager
def strict() -> Iterator[None]:
    """Raise `EscapeError` at the first conversion to a wider type that your line did not ask for.

    The block is local to the thread or asyncio task.
    """
    with entered(Scope(current_scope().recorder, raises=True, excuses=False)):
        yield


def excusing() -> AbstractContextManager[None]:
    """A block in which no conversion is an escape."""
    scope = current_scope()
    return entered(Scope(scope.recorder, raises=scope.raises, excuses=True))
