"""Sites: the lines and functions that are given a type, and the text that names them."""

import ast
import linecache
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowprec._watch.statements import source_of, statement_on, statements_in

_SYNTAX = "write FILE:LINE or FILE:FUNCTION, and for one caller add @FILE:LINE or @FILE:FUNCTION"


class Span(NamedTuple):
    """Lines of a file, whose path has no links in it."""

    filename: str
    first: int
    last: int

    def holds(self, filename: str, line: int) -> bool:
        return self.first <= line <= self.last and filename == self.filename


class Site(NamedTuple):
    span: Span
    dtype: np.dtype[Any]
    #: If it is given, the site is only what is called from there.
    caller: Span | None = None
    #: As the user wrote it.
    name: str = ""


def type_at(
    sites: Sequence[Site], filename: str, line: int, callers: Sequence[tuple[str, int]]
) -> Site | None:
    """The site with the nearest caller wins, then the shortest, and then the last."""

    def distance(site: Site) -> float | None:
        if site.caller is None:
            return len(callers)
        return next((i for i, x in enumerate(callers) if site.caller.holds(*x)), None)

    fits = [x for x in reversed(sites) if x.span.holds(filename, line) and distance(x) is not None]
    return min(fits, key=lambda x: (distance(x), x.span.last - x.span.first), default=None)


def line_span(filename: str, line: int) -> Span:
    statement = statement_on(filename, line)
    lines = statement.lines if statement else [line]
    return Span(filename, lines[0], lines[-1])


def split_place(text: str, folders: Iterable[str]) -> tuple[str, str]:
    """FILE:WHERE, as a file in the first of these folders that has it, and the rest."""
    name, _, where = text.strip().rpartition(":")
    if not name or not re.fullmatch(r"[\w.]+", where):
        raise ValueError(f"{text!r} is not a site: {_SYNTAX}")
    paths = [os.path.realpath(os.path.join(x, os.path.expanduser(name))) for x in folders]
    filename = next(filter(os.path.isfile, paths), None)
    if filename is None:
        raise ValueError(f"site {text}: there is no file {paths[0]}. Give its path.")
    linecache.checkcache(filename)
    return filename, where


def span_named(text: str, folders: Iterable[str]) -> Span:
    """Raises ValueError if there is no such line or function."""
    filename, where = split_place(text, folders)
    if where.isdecimal():
        if statement_on(filename, int(where)) is None:
            raise ValueError(f"site {text}: that line holds no statement. Name one that does.")
        return line_span(filename, int(where))
    functions = {
        (f"{x.scope}.{x.node.name}".removeprefix("."), x.node.lineno): x.node
        for x in statements_in(source_of(filename))
        if isinstance(x.node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
    }
    found = [x for x in functions if x[0] == where]
    found = found or [x for x in functions if x[0].endswith(f".{where}")]
    if len({name for name, _ in found}) != 1:
        choices = ", ".join(dict.fromkeys(name for name, _ in found or functions)) or "none"
        trouble = "several functions have that name" if found else "there is no such function"
        raise ValueError(f"site {text}: {trouble}. The file has: {choices}.")
    node = functions[found[-1]]
    return Span(filename, node.lineno, node.end_lineno or node.lineno)


def split_caller(text: str) -> tuple[str, str | None]:
    """A path may hold an @ too."""
    found = re.fullmatch(r"(.*?:[\w.]+)@(.*)", text)
    return (found[1], found[2]) if found else (text, None)


def site_named(text: str, dtype: np.dtype[Any], folders: Sequence[str]) -> Site:
    place, caller = split_caller(text)
    if caller and ":" not in caller:
        caller = f"{place.rpartition(':')[0]}:{caller}"
    return Site(
        span_named(place, folders), dtype, span_named(caller, folders) if caller else None, text
    )
