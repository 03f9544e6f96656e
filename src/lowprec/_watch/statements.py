"""The statements of a source file, and the text of the one that a frame is running."""

import ast
import io
import linecache
import tokenize
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import FrameType
from typing import NamedTuple

from lowprec._base.frames import place_of

_BLOCKS = {"body", "orelse", "finalbody", "handlers", "cases", "decorator_list"}
_sources: dict[str, tuple[list[str], str]] = {}


class Statement(NamedTuple):
    """Less any block that it opens."""

    lines: range
    node: ast.stmt
    #: The dotted name of the functions and classes round it.
    scope: str


def _lines_of(node: ast.stmt) -> range:
    if not hasattr(node, "body") and not hasattr(node, "cases"):
        return range(node.lineno, (node.end_lineno or node.lineno) + 1)
    fields = [value for name, value in ast.iter_fields(node) if name not in _BLOCKS]
    heads = [x for value in fields for x in (value if isinstance(value, list) else [value])]
    ends = [getattr(getattr(x, "context_expr", x), "end_lineno", None) or 0 for x in heads]
    return range(node.lineno, max(node.lineno, *ends, 0) + 1)


def _within(node: ast.AST, scope: str) -> Iterator[Statement]:
    if isinstance(node, ast.stmt):
        yield Statement(_lines_of(node), node, scope)
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        scope = f"{scope}.{node.name}".removeprefix(".")
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _within(child, scope)


@lru_cache(32)
def statements_in(source: str) -> list[Statement]:
    """Each comes before those inside it. There are none if the text is not Python."""
    # Text that Python would warn of has had its warning once.
    with (
        suppress(SyntaxError, ValueError, RecursionError),
        warnings.catch_warnings(action="ignore"),
    ):
        return list(_within(ast.parse(source), ""))
    return []


@lru_cache(32)
def _by_line(source: str) -> dict[int, Statement]:
    return {line: x for x in statements_in(source) for line in x.lines}


def source_of(filename: str) -> str:
    """The same object each time, so that it is hashed once."""
    lines = linecache.getlines(filename)
    if _sources.get(filename, [None])[0] is not lines:
        _sources[filename] = lines, "".join(lines)
    return _sources[filename][1]


def statement_on(filename: str, line: int) -> Statement | None:
    """The innermost."""
    return _by_line(source_of(filename)).get(line)


def first_line(filename: str, line: int) -> int:
    statement = statement_on(filename, line)
    return statement.lines[0] if statement else line


def _joined(lines: list[str], statement: Statement | None, number: int) -> str:
    numbers = [i for i in (statement.lines if statement else [number]) if 0 < i <= len(lines)]
    return " ".join(lines[i - 1].strip().removesuffix("\\").strip() for i in numbers)


@lru_cache(32)
def _without_comments(source: str) -> list[str]:
    lines = source.split("\n")
    with suppress(SyntaxError, tokenize.TokenError):
        for token in tokenize.generate_tokens(io.StringIO(source).readline):
            if token.type == tokenize.COMMENT:
                lines[token.start[0] - 1] = token.line[: token.start[1]]
    return lines


def code_on(filename: str, line: int) -> str:
    """That line's statement, on one line and with no comments."""
    lines = _without_comments(source_of(filename))
    return _joined(lines, statement_on(filename, line), line).strip()


def statement_at(frame: FrameType) -> str:
    """On one line."""
    filename, number = place_of(frame)
    lines = linecache.getlines(filename, frame.f_globals)
    return _joined(lines, statement_on(filename, number), number)
