"""A report as a table of its worst lines."""

from lowprec._base.tables import aligned
from lowprec._watch.report.model import (
    Findings,
    advice,
    columns_of,
    headline,
    labels_of,
    where,
    worst_first,
)

_MOST_LINES = 10
_SOURCE_WIDTH = 400


def text(found: Findings) -> str:
    lines = worst_first(found.lines)
    if not lines:
        return "\n".join([headline(found), *found.remarks])
    shown, columns = lines[:_MOST_LINES], columns_of(lines)
    labels = labels_of(shown)
    rows = [
        [
            where(x),
            *(getattr(x, name) for name in labels),
            *(f"{x.counts[name]:,}" if x.counts[name] else "" for name in columns),
        ]
        for x in shown
    ]
    table = aligned([["line", *labels, *columns], *rows], 1 + len(labels))
    sources = ["source", *(_shortened(x.source) for x in shown)]
    parts = [headline(found), ""]
    parts += [f"{a}  {b}".rstrip() for a, b in zip(table, sources, strict=True)]
    if len(lines) > len(shown):
        parts.append(f"and {len(lines) - len(shown)} more")
    if notes := [f"{label}: {remedy}" for label, remedy in advice(found)]:
        parts += ["", *notes]
    return "\n".join(parts + found.remarks)


def _shortened(source: str) -> str:
    return source if len(source) <= _SOURCE_WIDTH else source[: _SOURCE_WIDTH - 3] + "..."
