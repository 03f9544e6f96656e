"""What `watch` found, and the words for it."""

import os
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from lowprec._base.pickles import public
from lowprec._dtypes.registry import FloatType, type_name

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


class Findings(NamedTuple):
    """A report at one moment. Pickles hold these fields."""

    lines: list[Line]
    exponents: dict[FloatType, dict[int, int]]
    remarks: list[str]

    def totals(self) -> dict[str, int]:
        return {name: sum(getattr(line, name) for line in self.lines) for name in COUNTS}


def headline(found: Findings) -> str:
    totals, types = found.totals(), found.exponents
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
