"""A sheet as HTML, with a plot of digits and the source in colours. It needs no other file."""

import os
from html import escape

from lowprec._analysis.errors import MOST_DIGITS
from lowprec._analysis.sheet import Paint, Sheet, Table
from lowprec._runner.sites import line_span
from lowprec._watch.report.page import STYLE
from lowprec._watch.statements import source_of

_STYLE = """
.lowprec.sheet table { margin: 1em 0; }
.lowprec.sheet tr > .l, .lowprec.sheet tr > .c { text-align: left; }
.lowprec.sheet tr > .r { text-align: right; white-space: nowrap; }
.lowprec.sheet .source { width: 100%; }
.lowprec.sheet .source td { border: 0; padding: 0 .7em; }
.lowprec.sheet .source td:not(:last-child) { width: 1%; white-space: nowrap; }
.lowprec.sheet .source td:first-child { opacity: .6; }
"""
# Of a long file, only so many lines round each coloured one are shown.
_LONG, _CONTEXT = 200, 4
_ROW, _PER_DIGIT = 26, 40


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        shown = [
            f"<code>{escape(x)}</code>" if side == "c" and tag == "td" else escape(x)
            for x, side in zip(cells, table.sides, strict=True)
        ]
        pairs = zip(shown, table.sides, strict=True)
        return "<tr>" + "".join(f'<{tag} class="{y}">{x}</{tag}>' for x, y in pairs) + "</tr>"

    rows = [row(list(x), "td" if i else "th") for i, x in enumerate(table.rows)]
    return "<table>" + "\n".join(rows) + "</table>"


def _plot(sheet: Sheet) -> str:
    most = int(
        min(max(*(x or 0 for x in sheet.digits.values()), sheet.wanted or 0, 3), MOST_DIGITS)
    )
    left, bottom = 20 + 8 * max(map(len, sheet.digits)), _ROW * len(sheet.digits) + 22
    width, parts = left + _PER_DIGIT * (most + 1) + 50, []

    def words(x: float, y: float, text: str, anchor: str = "start") -> str:
        return f'<text x="{x:g}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'

    for digit in range(most + 2):
        x: float = left + _PER_DIGIT * digit
        parts += [
            f'<path d="M{x} 18V{bottom}" stroke="#8884"/>',
            words(x, bottom + 16, str(digit), "middle"),
        ]
    for i, (name, digits) in enumerate(sheet.digits.items()):
        y, length = 22 + _ROW * i, _PER_DIGIT * (digits or 0)
        colour = "#d8573c" if (digits or 0) < (sheet.wanted or 1) else "#3f83c5"
        parts.append(f'<rect x="{left}" y="{y}" width="{length:.1f}" height="18" fill="{colour}"/>')
        parts.append(words(left - 8, y + 14, name, "end"))
        parts.append(
            words(left + length + 6, y + 14, "fails" if digits is None else f"{digits:.1f}")
        )
    if sheet.wanted:
        x = left + _PER_DIGIT * min(sheet.wanted, most + 1)
        parts.append(f'<path d="M{x:g} 16V{bottom}" stroke="currentColor" stroke-dasharray="4"/>')
        parts.append(words(x, 12, "wanted", "middle"))
    return (
        f'<figure><figcaption>Correct digits</figcaption><svg role="img" width="{width}" '
        f'viewBox="0 0 {width} {bottom + 22}" fill="currentColor">{"".join(parts)}</svg></figure>'
    )


def _source(filename: str, paints: dict[int, Paint]) -> str:
    lines, rows, has_gap = source_of(filename).removesuffix("\n").split("\n"), [], False
    spans = {first: line_span(filename, first) for first in paints}
    painted = {i: paints[x] for x, y in spans.items() for i in range(y.first, y.last + 1)}
    near = {i + j for i in painted for j in range(-_CONTEXT, _CONTEXT + 1)}
    for i, line in enumerate(lines, 1):
        if len(lines) > _LONG and i not in near:
            rows += ['<tr><td class="r">&vellip;</td><td></td><td></td></tr>'] * (not has_gap)
            has_gap = True
            continue
        style = f' style="background: {painted[i].colour}"' if i in painted else ""
        label, has_gap = escape(paints[i].label) if i in paints else "", False
        rows.append(
            f'<tr{style}><td class="r">{i}</td><td class="l">{label}</td>'
            f'<td class="c"><code>{escape(line)}</code></td></tr>'
        )
    title = f'<h4 title="{escape(filename)}">{escape(os.path.basename(filename))}</h4>'
    return title + '<table class="source">' + "\n".join(rows) + "</table>"


def fragment(sheet: Sheet) -> str:
    files: dict[str, dict[int, Paint]] = {}
    for (filename, line), paint in sheet.paints.items():
        files.setdefault(filename, {})[line] = paint
    return "\n".join(
        [
            f'<div class="lowprec sheet"><style>{STYLE}{_STYLE}</style>',
            f"<h3>{escape(sheet.headline)}</h3>",
            _plot(sheet) if sheet.digits else "",
            *map(_table, sheet.tables),
            f"<ul>{''.join(f'<li>{escape(x)}</li>' for x in sheet.notes)}</ul>",
            *(_source(*x) for x in files.items()),
            "</div>",
        ]
    )
