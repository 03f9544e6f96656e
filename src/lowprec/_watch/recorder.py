"""The records behind a report: counters that the loops add to, and facts that are stated once."""

from collections import Counter, defaultdict
from collections.abc import Callable
from types import FrameType
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._base.frames import Owner, owner_of, place_of, up_to_user, users_frame
from lowprec._dtypes.registry import FloatType
from lowprec._watch.report.model import BLOCK_REMEDIES, PYTHON_FLOATS, Findings, Line
from lowprec._watch.statements import statement_at

# A file, a line and a type, or None for what the loops do not count. For tensors, then a module and
# a phase. For a histogram, a type alone.
Key = tuple[Any, ...]
# Its first item is "source", "remedy", "remark", "stop", "whole", "tensors", "layer" or
# "unsimulated".
Fact = tuple[Any, ...]
_RANGE_ERRORS = slice(_core.COUNTERS.index("overflowed"), _core.COUNTERS.index("invalid") + 1)


class Store(Protocol):
    def counters(self, key: Key, count: int) -> NDArray[np.uint64]: ...
    def state(self, fact: Fact) -> None: ...


class Recorder:
    """The records of one `watch` block. A worker process keeps them in a `store` too."""

    def __init__(self, store: Store | None = None) -> None:
        # For the user's files, sites by line and type. For others, whether they count.
        self.files: dict[str, dict[tuple[int, FloatType], _core.Site | None] | bool] = {}
        #: Whether the loops count on this line of this file. Set it before any of them runs.
        self.counts: Callable[[str, int], bool] = lambda *_: True
        self.counters: dict[Key, NDArray[np.uint64]] = {}
        self.facts: dict[Fact, None] = {}
        self._sites: dict[Key, _core.Site] = {}
        self._types: list[FloatType] = []
        self._store = store

    def state(self, *fact: Any) -> None:
        if fact not in self.facts:
            self.facts[fact] = None
            if self._store:
                self._store.state(fact)

    def _counters_of(self, key: Key) -> NDArray[np.uint64]:
        if key not in self.counters:
            count = 2 * _core.EXPONENT_LIMIT + 1 if len(key) == 1 else len(_core.COUNTERS)
            new = self._store.counters(key, count) if self._store else np.zeros(count, np.uint64)
            self.counters.setdefault(key, new)
            self._types += key if len(key) == 1 else ()
        return self.counters[key]

    def _site_at(self, frame: FrameType, scalar_type: FloatType | None) -> _core.Site:
        key = *place_of(frame), scalar_type
        return self._sites.get(key) or self._new_site(key, statement_at(frame))

    def _new_site(self, key: Key, source: str) -> _core.Site:
        self.state("source", *key[:2], source)
        bins = self._counters_of((key[2],)) if key[2] else None
        return self._sites.setdefault(key, _core.Site(self._counters_of(key), bins))

    def site_of_tensors(
        self, filename: str, lineno: int, source: str, module: str, phase: str, scalar_type: Any
    ) -> _core.Site:
        key = filename, lineno, scalar_type, module, phase
        return self._sites.get(key) or self._new_site(key, source)

    def site(self, innermost: FrameType, scalar_type: FloatType) -> _core.Site | None:
        for frame in up_to_user(innermost):
            owner = owner_of(frame)
            known: Any = {} if owner is Owner.USER else owner is not Owner.ONLOOKER
            lines = self.files.setdefault(frame.f_code.co_filename, known)
            if lines is False:
                return None
        site = self._site_at(frame, scalar_type) if self.counts(*place_of(frame)) else None
        if isinstance(lines, dict):
            lines[_core.line_of(frame), scalar_type] = site
        return site

    def note(self, frame: FrameType, remedy: str = "", **counts: int) -> _core.Site:
        """The remedy is for the first kind of count."""
        site = self._site_at(frame, None)
        if remedy:
            self.state("remedy", *place_of(frame), next(iter(counts)), remedy)
        for name, count in counts.items():
            site.add(name, count)
        return site

    def site_of_python_floats(self, innermost: FrameType) -> _core.Site:
        *_, user = up_to_user(innermost)
        return self.note(user, PYTHON_FLOATS, wide=0)

    def note_blocks(self, innermost: FrameType, element: FloatType, **counts: int) -> None:
        """Block-scaled quantisation clips where a type would overflow, and needs other remedies."""
        if self.site(innermost, element):
            *_, user = up_to_user(innermost)
            for kind, count in counts.items():
                self.note(user, BLOCK_REMEDIES.get(kind, ""), **{kind: count})

    def checkpoint(self) -> Callable[[], None]:
        """Calling the result takes back the range errors that the user's line has had since."""
        place = place_of(users_frame())

        def counters() -> dict[Key, NDArray[np.uint64]]:
            keys = [(*place, scalar_type) for scalar_type in self._types]
            return {key: self.counters[key][_RANGE_ERRORS] for key in keys if key in self.counters}

        def take_back() -> None:
            for key, now in counters().items():
                now[:] = before.get(key, 0)

        before = {key: values.copy() for key, values in counters().items()}
        return take_back

    def absorb(self, counters: dict[Key, NDArray[np.uint64]], facts: dict[Fact, None]) -> None:
        for fact in list(facts):
            self.state(*fact)
        for key, values in dict(counters).items():
            self._counters_of(key)[:] += values

    def stated(self, kind: str) -> list[Fact]:
        return [fact[1:] for fact in list(self.facts) if fact[0] == kind]

    def findings(self) -> Findings:
        totals: dict[Key, Any] = defaultdict(Counter)
        exponents = {}
        for key, values in dict(self.counters).items():
            if len(key) == 1:
                bins = np.flatnonzero(values)
                exponents[key[0]] = {int(i) - _core.EXPONENT_LIMIT: int(values[i]) for i in bins}
            else:
                totals[key[:2] + key[3:]].update(
                    dict(zip(_core.COUNTERS, values.tolist(), strict=True))
                )
        sources = {fact[:2]: fact[2] for fact in self.stated("source")}
        remedies: dict[Key, list[str]] = defaultdict(list)
        for filename, lineno, _, text, *more in self.stated("remedy"):
            if text not in remedies[filename, lineno, *more]:
                remedies[filename, lineno, *more].append(text)
        kinds = {fact[3]: fact[2] for fact in self.stated("remedy")}
        nanoseconds = sum(counts.pop("nanoseconds") for counts in totals.values())
        lines = [
            Line(
                place[0],
                place[1],
                sources.get(place[:2], ""),
                remedies=tuple(x for x in remedies[place] if len(place) == 2 or counts[kinds[x]]),
                **dict(zip(("module", "phase"), place[2:], strict=False)),
                **counts,
            )
            for place, counts in sorted(totals.items())
            if counts.total()
        ]
        remarks = [text for (text,) in self.stated("remark")]
        return Findings(
            lines,
            exponents,
            remarks,
            kinds,
            bool(self.stated("whole")),
            nanoseconds,
            tuple(x for (x,) in self.stated("stop")),
            tuple(sorted(x for (x,) in self.stated("unsimulated")))
            if self.stated("tensors")
            else None,
            tuple(self.stated("layer")),
        )
