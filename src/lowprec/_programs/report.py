"""What `watch` found, as data and as text."""

import os
from dataclasses import asdict, dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from lowprec._dtypes.registry import FloatType, type_name
from lowprec._pickles import public
from lowprec._programs.tables import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From the gravest to the mildest. An escape has a remedy of its own.
REMEDIES = {
    "escaped": "",
    "wide": "this line computes in one of NumPy's own floats, because its operands are in one",
    "invalid": "a new NaN appeared: look for an overflow, or for a 0/0 after an underflow",
    "overflowed": "scale the data down by a power of two, or take a type with a wider range",
    "underflowed": "scale the data up by a power of two, or take a type with a wider range",
    "absorbed": "small addends were lost: sum pairwise, accumulate wider, or round stochastically",
    "cancelled": "close values were subtracted: if their difference matters, rearrange the formula",
}
BLOCK_REMEDIES = {
    "invalid": "a NaN or an infinity made its whole block NaN: look for an earlier overflow",
    "overflowed": "elements were clipped to their block's range: scale='rceil' clips none in MX",
    "underflowed": "elements were flushed to zero: take shorter blocks, or wider elements",
}
COUNTS = ("operations", *REMEDIES)
_MOST_LINES = 10
_SOURCE_WIDTH = 60


@public
@dataclass(frozen=True)
class Line:
    """One line of the user's code, with counts of elements."""

    filename: str
    lineno: int
    source: str
    operations: int = 0  #: rounded operations in a lowprec type
    escaped: int = 0  #: values converted to a wider float or complex type, unasked
    overflowed: int = 0
    underflowed: int = 0
    invalid: int = 0
    absorbed: int = 0  #: additions whose nonzero addend changed nothing
    cancelled: int = 0  #: sums that lost at least half of the significand's bits
    wide: int = 0  #: under `lowprec run`, results computed in NumPy's own floats
    remedies: tuple[str, ...] = ()  #: for the escapes, and for block-scaled quantisation

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in COUNTS}

    @property
    def place(self) -> tuple[str, int]:
        return self.filename, self.lineno


class Records(Protocol):
    def lines(self) -> list[Line]: ...
    def exponents(self) -> dict[FloatType, dict[int, int]]: ...


@dataclass(frozen=True)
class _Snapshot:
    saved_lines: list[Line]
    saved_exponents: dict[FloatType, dict[int, int]]

    def lines(self) -> list[Line]:
        return list(self.saved_lines)

    def exponents(self) -> dict[FloatType, dict[int, int]]:
        return self.saved_exponents


@public
class Report:
    """What `watch` has recorded so far. Print it for a table of the worst lines."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._remarks: list[str] = []

    @property
    def lines(self) -> list[Line]:
        """Every line with a count, in the order of files and line numbers."""
        return self._records.lines()

    @property
    def totals(self) -> dict[str, int]:
        """Each count, summed over the lines."""
        lines = self.lines
        return {name: sum(getattr(line, name) for line in lines) for name in COUNTS}

    def to_dict(self) -> dict[str, Any]:
        """The totals, the lines and the histogram of exponents, ready for `json.dump`."""
        return {
            "totals": self.totals,
            "lines": [asdict(line) | {"remedies": list(line.remedies)} for line in self.lines],
            "exponents": {
                type_name(np.dtype(scalar_type)): {str(e): n for e, n in bins.items()}
                for scalar_type, bins in self._records.exponents().items()
            },
            "remarks": list(self._remarks),
        }

    def to_html(self) -> str:
        """A page that needs no other file, with every line and the histogram."""
        from lowprec._programs.page import page

        return page(self)

    def plot(self) -> "Figure":
        """Draw the exponents of results against each type's range. This needs Matplotlib."""
        from lowprec._programs.histogram import figure

        return figure(self._records.exponents())

    def __getstate__(self) -> dict[str, Any]:
        exponents = self._records.exponents()
        return {"lines": self.lines, "exponents": exponents, "remarks": self._remarks}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._records = _Snapshot(state["lines"], state["exponents"])
        self._remarks = list(state["remarks"])

    def _repr_html_(self) -> str:
        from lowprec._programs.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        lines = worst_first(self.lines)
        if not lines:
            return "\n".join([headline(self), *self._remarks])
        shown, columns = lines[:_MOST_LINES], columns_of(lines)
        rows = [
            [where(x), *(f"{x.counts[name]:,}" if x.counts[name] else "" for name in columns)]
            for x in shown
        ]
        table = aligned([["line", *columns], *rows])
        sources = ["source", *(_shortened(x.source) for x in shown)]
        parts = [
            headline(self),
            "",
            *(f"{a}  {b}".rstrip() for a, b in zip(table, sources, strict=True)),
        ]
        if len(lines) > len(shown):
            parts.append(f"and {len(lines) - len(shown)} more")
        if notes := [f"{label}: {text}" for label, text in advice(lines)]:
            parts += ["", *notes]
        return "\n".join(parts + self._remarks)


def headline(report: Report) -> str:
    totals, types = report.totals, report._records.exponents()
    names = ", ".join(type_name(np.dtype(x)) for x in types) or "any lowprec type"
    parts = [
        f"{_counted(totals['operations'], 'operation')} in {names}",
        f"{_counted(totals['escaped'], 'value') if totals['escaped'] else 'nothing'} escaped",
        *[f"{_counted(totals['wide'], 'result')} computed wide"] * bool(totals["wide"]),
    ]
    return f"lowprec: {'; '.join(parts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def worst_first(lines: list[Line]) -> list[Line]:
    def gravity(x: Line) -> tuple[int, ...]:
        lost = x.underflowed + x.absorbed + x.cancelled
        return x.escaped + x.wide, x.invalid + x.overflowed, lost, x.operations

    return sorted(lines, key=gravity, reverse=True)


def columns_of(lines: list[Line]) -> list[str]:
    return [name for name in COUNTS if name == "operations" or any(x.counts[name] for x in lines)]


def where(line: Line) -> str:
    return f"{os.path.basename(line.filename)}:{line.lineno}"


def advice(lines: list[Line]) -> list[tuple[str, str]]:
    """Each remedy once, labelled with its kind of finding and the line that has most of it."""
    found: dict[str, str] = {}
    for kind in REMEDIES:
        for line in sorted(lines, key=attrgetter(kind), reverse=True):
            for text in _remedies(line, kind) if line.counts[kind] else ():
                found.setdefault(text, f"{kind} ({where(line)})")
    return [(label, text) for text, label in found.items()]


def _remedies(line: Line, kind: str) -> list[str]:
    if kind == "escaped":
        return [x for x in line.remedies if x not in BLOCK_REMEDIES.values()]
    return [BLOCK_REMEDIES[kind] if BLOCK_REMEDIES.get(kind) in line.remedies else REMEDIES[kind]]


def _shortened(source: str) -> str:
    return source if len(source) <= _SOURCE_WIDTH else source[: _SOURCE_WIDTH - 3] + "..."
