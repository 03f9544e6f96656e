"""What `watch` found, and the words for it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from lowprec._base.pickles import public
from lowprec._dtypes.registry import FloatType, type_name

# From the gravest to the mildest. An escape has a remedy of its own.
REMEDIES = {
    "escaped": "",
    "wide": "this line computes in one of NumPy's own floats, because its operands are in one",
    "uncounted": "",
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
PYTHON_FLOATS = "this line computes on Python floats: --python-floats rounds those too"
# What one core can do in a nanosecond of a library's time, for a bound on work that is not counted.
_OPERATIONS_PER_NANOSECOND = 1
_FEW_FLOATS = 10_000
COUNTS = ("operations", *REMEDIES)


@public
@dataclass(frozen=True)
class Line:
    """One line of the user's code, with counts of elements.

    Attributes
    ----------
    filename, lineno, source
        Where the line is, and its whole statement.
    operations : int
        The rounded operations.
    escaped : int
        The values that were converted to one of NumPy's wider types.
    overflowed, underflowed, invalid : int
        The results that were too large, too small, or NaN.
    absorbed : int
        The additions that left the larger operand unchanged.
    cancelled : int
        The subtractions that lost half of the digits or more.
    wide, uncounted : int
        Under `lowprec run`, the results computed outside the type, and the calls that did an
        unknown amount of such work.
    remedies : tuple of str
        What to do about the escapes.
    module, phase : str
        For PyTorch, where the work was done.

    Examples
    --------
    >>> with lp.watch() as report:
    ...     total = np.ones(300, lp.bfloat16).sum()
    >>> [line] = report.lines
    >>> line.operations, line.absorbed
    (300, 44)
    """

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
    wide: int = 0  #: under `lowprec run`, results computed outside the type
    remedies: tuple[str, ...] = ()  #: for work outside the type, and block-scaled quantisation
    uncounted: int = 0  #: under `lowprec run`, library calls whose wide work is unknown
    module: str = ""  #: for tensors, the name of the module that did the work
    phase: str = ""  #: for tensors, "forward", "backward" or "optimizer"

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
    #: The kind of count that each remedy is for. The default is an escape.
    kinds: Mapping[str, str] = MappingProxyType({})
    #: Whether work outside the type was counted too, as it is under the runner.
    is_whole: bool = False
    #: The time of the uncounted calls.
    nanoseconds: int = 0
    #: Where `strict` has raised.
    stops: tuple[str, ...] = ()
    #: PyTorch's operations that were not simulated. It is None if none was to be.
    unsimulated: tuple[str, ...] | None = None
    #: For each module that worked: the names down to it, its class, whether it multiplied by a
    #: weight, and the user's file and line. In the order in which they first did.
    layers: tuple[tuple[Any, ...], ...] = ()

    def totals(self) -> dict[str, int]:
        return {name: sum(getattr(line, name) for line in self.lines) for name in COUNTS}

    def totals_by(self, field: str) -> dict[str, dict[str, int]]:
        groups: dict[str, list[Line]] = {}
        for line in self.lines:
            if line.phase:
                groups.setdefault(getattr(line, field), []).append(line)
        return {name: self._replace(lines=x).totals() for name, x in groups.items()}

    def shares(self) -> tuple[float, float] | None:
        """Of the work in the type: the least that it may be, and that of the work counted."""
        if not self.is_whole:
            return None
        # An escape means wide work, which may have been counted as such too.
        inside, wide = self.totals()["operations"], sum(max(x.wide, x.escaped) for x in self.lines)
        unknown = self.nanoseconds * _OPERATIONS_PER_NANOSECOND
        return inside / max(inside + wide + unknown, 1), inside / max(inside + wide, 1)


def percent(share: float) -> str:
    """Never rounded up."""
    tenths = min(math.floor(share * 1000 + 1e-9), 1000 if share == 1 else 999)
    return f"{tenths / 10:g}%"


def headline(found: Findings) -> str:
    totals, types = found.totals(), found.exponents
    names = ", ".join(type_name(np.dtype(x)) for x in types) or "any lowprec type"
    parts = [f"{_counted(totals['operations'], 'operation')} in {names}"]
    parts += [
        f"{_counted(totals[kind], noun)} {words}"
        for kind, noun, words in [
            ("escaped", "value", "escaped"),
            ("wide", "result", "computed wide"),
            ("uncounted", "library call", "not counted"),
        ]
        if totals[kind]
    ]
    if found.unsimulated:
        parts.append(f"not simulated: {', '.join(found.unsimulated)}")
    if len(parts) == 1 and totals["operations"]:
        parts.append("nothing escaped")
    if not totals["operations"]:
        parts.append("warning: nothing ran in the type")
    elif shares := found.shares():
        at_most = "at most " * bool(totals["uncounted"])
        parts.append(f"{at_most}{percent(shares[1])} of the floating-point work ran in the type")
    return f"lowprec: {'; '.join(parts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def worst_first(lines: list[Line]) -> list[Line]:
    # Beside a model, a few Python floats are its settings and its logs.
    few = _FEW_FLOATS if any(x.phase for x in lines) else 0

    def gravity(x: Line) -> tuple[int, ...]:
        lost = x.underflowed + x.absorbed + x.cancelled
        wide = x.wide * (bool(x.phase) or x.wide > few)
        return bool(x.uncounted), x.escaped + wide, x.invalid + x.overflowed, lost, x.operations

    return sorted(lines, key=gravity, reverse=True)


def columns_of(lines: list[Line]) -> list[str]:
    return [name for name in COUNTS if name == "operations" or any(x.counts[name] for x in lines)]


def where(line: Line) -> str:
    return f"{os.path.basename(line.filename)}:{line.lineno}"


def labels_of(lines: list[Line]) -> list[str]:
    """The fields that tell apart the rows of one line."""
    return [name for name in ("module", "phase") if any(getattr(x, name) for x in lines)]


def advice(findings: Findings) -> list[tuple[str, str]]:
    """Each remedy once, labelled with its kind of finding and the line that has most of it."""
    found: dict[str, str] = {}
    for kind in REMEDIES:
        for line in sorted(findings.lines, key=attrgetter(kind), reverse=True):
            for text in _remedies(line, kind, findings.kinds) if line.counts[kind] else ():
                place = ", ".join(filter(None, [where(line), line.module, line.phase]))
                found.setdefault(text, f"{kind} ({place})")
    return [(label, text) for text, label in found.items()]


def _remedies(line: Line, kind: str, kinds: Mapping[str, str]) -> list[str]:
    known = {**{text: name for name, text in BLOCK_REMEDIES.items()}, **kinds}
    own = [text for text in line.remedies if known.get(text, "escaped") == kind]
    # A library's remedy is listed once, though its call may count as wide too.
    is_explained = kind == "wide" and line.remedies
    return own or [REMEDIES[kind]] * bool(REMEDIES[kind] and not is_explained)
