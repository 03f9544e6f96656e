"""The lines that only work out residuals and errors for show.

Nothing judges those values, so in a narrow type they could be wrong unseen: an error of 1e-6 would
be printed as 0.0.
"""

import ast
import re
from collections import defaultdict

from lowprec._analysis.study import Case
from lowprec._runner.places import Line
from lowprec._watch.statements import source_of, statements_in


def _set_by(node: ast.stmt) -> list[ast.expr]:
    """What it assigns or appends to."""
    call = node.value if isinstance(node, ast.Expr) else None
    if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "append":
        return [getattr(call.func, "value", call)]
    return node.targets if isinstance(node, ast.Assign) else []


def _feeders(filename: str, shown: set[int], judged: set[str]) -> set[int]:
    """With the lines that set variables which only those lines read, and no answer names."""
    statements = statements_in(source_of(filename))
    owners = {number: x.lines[0] for x in statements for number in x.lines}
    readers = defaultdict(set)
    for node in (y for x in statements if not x.scope for y in ast.walk(x.node)):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            readers[node.id].add(owners.get(node.lineno))
    found, size = set(shown), None
    while size != len(found):
        size = len(found)
        for statement in statements:
            first, targets = statement.lines[0], _set_by(statement.node)
            names = [getattr(x, "id", "") for x in targets]
            users = [readers[x] - {first} for x in names]
            if users and judged.isdisjoint(names) and all(x and x <= found for x in users):
                found.add(first)
    return found


def lines_for_residuals(case: Case) -> set[Line]:
    judged = {name for x in case.judged for name in re.findall(r"\w+", x.source.expression)}
    shown = defaultdict(set)
    for source in (x.source for x in case.answers if x.role == "residual"):
        shown[source.filename].add(source.lineno)
    return {(x, line) for x, lines in shown.items() for line in _feeders(x, lines, judged)}
