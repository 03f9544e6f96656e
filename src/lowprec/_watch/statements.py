"""The text of the statement that a frame is running."""

import ast
import linecache
import warnings
from functools import lru_cache
from types import FrameType

from lowprec._base.frames import place_of

_BLOCKS = {"body", "orelse", "finalbody", "handlers", "cases", "decorator_list"}


@lru_cache(32)
def _extents(source: str) -> dict[int, range]:
    """For each line, the lines of its innermost statement, less any block that it opens."""
    try:
        # Text that Python would warn of has had its warning once.
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    extents = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.stmt):
            heads = [
                x
                for name, value in ast.iter_fields(node)
                if name not in _BLOCKS
                for x in (value if isinstance(value, list) else [value])
            ]
            ends = [getattr(getattr(x, "context_expr", x), "end_lineno", None) or 0 for x in heads]
            last = (
                max(node.lineno, *ends, 0)
                if hasattr(node, "body") or hasattr(node, "cases")
                else node.end_lineno
            )
            lines = range(node.lineno, (last or node.lineno) + 1)
            extents.update(dict.fromkeys(lines, lines))
    return extents


def statement_at(frame: FrameType) -> str:
    """On one line."""
    filename, number = place_of(frame)
    lines = linecache.getlines(filename, frame.f_globals)
    extent = _extents("".join(lines)).get(number, [number])
    return " ".join(
        lines[i - 1].strip().removesuffix("\\").strip() for i in extent if 0 < i <= len(lines)
    )
