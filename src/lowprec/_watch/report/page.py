"""A report as HTML. It has no script and refers to no other file."""

from html import escape

from lowprec._watch.report.histogram import drawings
from lowprec._watch.report.model import (
    Findings,
    Line,
    advice,
    columns_of,
    headline,
    labels_of,
    where,
    worst_first,
)

# Every rule is under one class, so that a notebook's own style is untouched.
STYLE = """
.lowprec { font: 14px/1.5 system-ui, sans-serif; }
.lowprec table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.lowprec th, .lowprec td {
  padding: .15em .7em; text-align: right; vertical-align: top; border-bottom: 1px solid #8884;
}
.lowprec tr > :is(:first-child, :last-child, .label) { text-align: left; }
.lowprec code { white-space: pre-wrap; overflow-wrap: anywhere; }
.lowprec :is(.escaped, .wide, .uncounted, .invalid, .overflowed) { background: #e3403030; }
.lowprec :is(.underflowed, .absorbed, .cancelled) { background: #e8b00028; }
.lowprec figure { margin: 1.5em 0; }
.lowprec figcaption { font-weight: 600; }
.lowprec svg { max-width: 100%; }
"""


def page(found: Findings) -> str:
    return document(fragment(found))


def document(body: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width"><title>lowprec report</title></head>\n'
        f'<body style="margin: 2em">\n{body}\n</body>\n</html>\n'
    )


def fragment(found: Findings) -> str:
    lines = worst_first(found.lines)
    labels, columns = labels_of(lines), columns_of(lines)
    header = "<th>line</th>" + "".join(f'<th class="label">{name}</th>' for name in labels)
    header += "".join(f"<th>{name}</th>" for name in (*columns, "source"))
    notes = [f"<b>{escape(label)}</b>: {escape(text)}" for label, text in advice(found)]
    notes += map(escape, found.remarks)
    return "\n".join(
        [
            f'<div class="lowprec"><style>{STYLE}</style>',
            f"<h3>{escape(headline(found))}</h3>",
            f"<ul>{''.join(f'<li>{note}</li>' for note in notes)}</ul>",
            f"<table><tr>{header}</tr>",
            *(_row(line, labels, columns) for line in lines),
            "</table>",
            *drawings(found.exponents),
            "</div>",
        ]
    )


def _row(line: Line, labels: list[str], columns: list[str]) -> str:
    cells = "".join(f'<td class="label">{escape(getattr(line, x))}</td>' for x in labels)
    cells += "".join(
        f'<td class="{name}">{line.counts[name]:,}</td>' if line.counts[name] else "<td></td>"
        for name in columns
    )
    return (
        f'<tr><td title="{escape(line.filename)}">{escape(where(line))}</td>{cells}'
        f"<td><code>{escape(line.source)}</code></td></tr>"
    )
