"""The layout of what compare, blame and tune have found, and its text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lowprec._runner.places import Line


class Table(NamedTuple):
    #: The first is the heading.
    rows: Sequence[Sequence[str]]
    #: A letter for each column: l or r for its side, or c for code.
    sides: str


class Paint(NamedTuple):
    """How the page shows a statement of the source."""

    colour: str
    label: str


@dataclass
class Sheet:
    """A result, laid out for a terminal and for a page alike."""

    headline: str
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: For the plot: correct digits by name, or None for a failure.
    digits: dict[str, float | None] = field(default_factory=dict)
    #: The digits that were asked for.
    wanted: float | None = None
    paints: dict[Line, Paint] = field(default_factory=dict)


def number(error: float) -> str:
    return "fails" if math.isinf(error) else f"{error:.1e}" if error else "0"


def finite(error: float) -> float | None:
    """For JSON, where a failure is null."""
    return error if math.isfinite(error) else None


def shortened(text: str, width: int = 70) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def _lines(table: Table) -> list[str]:
    rows = [
        [shortened(x) if y == "c" else x for x, y in zip(row, table.sides, strict=True)]
        for row in table.rows
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if side == "r" else str.ljust for side in table.sides]
    return [
        "  ".join(pad(x, n) for x, pad, n in zip(row, pads, widths, strict=True)).rstrip()
        for row in rows
    ]


def text(sheet: Sheet) -> str:
    parts = [[sheet.headline], *map(_lines, sheet.tables), sheet.notes]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
