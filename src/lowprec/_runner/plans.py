"""Plans: TOML files that give sites their types, and follow their lines through edits."""

import json
import os
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lowprec._dtypes.text import read_type, type_text
from lowprec._runner.config import Config
from lowprec._runner.sites import Site, Span, line_span, site_named, span_named, split_place
from lowprec._watch.statements import code_on, source_of, statements_in

_KEYS = {"dtype", "at", "text", "copy", "caller", "caller_text", "caller_copy"}


class Plan(NamedTuple):
    #: Of the lines in no site.
    dtype: np.dtype[Any]
    sites: tuple[Site, ...]


def _lines_with(filename: str, text: str) -> list[int]:
    """Blanks and comments do not matter."""
    firsts = sorted({x.lines[0] for x in statements_in(source_of(filename))})
    return [x for x in firsts if "".join(code_on(filename, x).split()) == "".join(text.split())]


def _followed(name: Any, text: Any, copy: Any, folder: str) -> Span:
    if not isinstance(name, str) or not isinstance(text, str | None):
        raise ValueError(f'write each site as {{ at = "FILE:LINE", dtype = "TYPE" }}, not {name!r}')
    filename, where = split_place(name, [folder])
    if text is None or not where.isdecimal():
        return span_named(name, [folder])
    lines = _lines_with(filename, text)
    if copy is not None:
        # Among lines that read the same, only the order tells which one it is.
        lines = [x for i, x in enumerate(lines, 1) if copy == f"{i} of {len(lines)}"]
    elif len(lines) > 1:
        lines = [x for x in lines if x == int(where)]
    if len(lines) != 1:
        trouble = "is no longer the only" if _lines_with(filename, text) else "is not a"
        trouble = "has changed its number of copies" if copy else f"{trouble} line of that file"
        raise ValueError(
            f"site {name}: `{text}` {trouble}. Correct the site's line and text, or tune again."
        )
    return line_span(filename, lines[0])


def _site(entry: Any, folder: str) -> Site:
    if not isinstance(entry, dict) or not {"at", "dtype"} <= entry.keys() <= _KEYS:
        raise ValueError(
            f"a site needs `at` and `dtype`, and may have `text`, `copy`, `caller`, `caller_text` "
            f"and `caller_copy`; not {entry!r}"
        )
    span, caller = _followed(entry["at"], entry.get("text"), entry.get("copy"), folder), None
    if "caller" in entry:
        caller = _followed(
            entry["caller"], entry.get("caller_text"), entry.get("caller_copy"), folder
        )
    name = "@".join(entry[x] for x in ("at", "caller") if x in entry)
    try:
        return Site(span, read_type(entry["dtype"]), caller, name)
    except (TypeError, ValueError) as error:
        raise ValueError(f"site {name}: {error}") from None


def read_plan(path: str) -> Plan:
    """Raises ValueError if it is not a plan, or does not fit the files as they now are."""
    try:
        with open(path, "rb") as file:
            contents = tomllib.load(file)
        entries = contents.get("sites", [])
        if not contents.keys() <= {"dtype", "sites"} or not isinstance(entries, list):
            raise ValueError("a plan holds only a `dtype` and a list of `sites`")
        folder = os.path.dirname(os.path.realpath(path))
        sites = tuple(_site(entry, folder) for entry in entries)
        return Plan(read_type(contents.get("dtype", "fp64")), sites)
    except OSError as error:
        raise ValueError(f"cannot open {path}: {error.strerror}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _fields(span: Span, keys: Sequence[str], folder: str) -> dict[str, str]:
    text = code_on(span.filename, span.first)
    values = [f"{os.path.relpath(span.filename, folder)}:{span.first}", text]
    if len(lines := _lines_with(span.filename, text)) > 1:
        values.append(f"{lines.index(span.first) + 1} of {len(lines)}")
    return dict(zip(keys, values, strict=False))


def _quoted(text: str) -> str:
    is_literal = '"' in text and "'" not in text and text.isprintable()
    return f"'{text}'" if is_literal else json.dumps(text, ensure_ascii=False)


def plan_text(plan: Plan, folder: str, heading: str) -> str:
    """For a file in that folder. Each site must be one statement."""
    rows = []
    for site in sorted(plan.sites, key=lambda x: (x.span, x.caller or ())):
        place = _fields(site.span, ["at", "text", "copy"], folder)
        fields = {"at": place.pop("at"), "dtype": type_text(site.dtype), **place}
        if site.caller:
            fields |= _fields(site.caller, ["caller", "caller_text", "caller_copy"], folder)
        rows.append(f"  {{ {', '.join(f'{x} = {_quoted(y)}' for x, y in fields.items())} }},\n")
    default = f"dtype = {_quoted(type_text(plan.dtype))}  # of all other lines"
    return f"# {' '.join(heading.split())}\n{default}\nsites = [\n{''.join(rows)}]\n"


def with_sites(
    config: Config, path: str | None, named: Iterable[tuple[str, np.dtype[Any]]]
) -> Config:
    """With values kept in float64, the sites of the plan in that file, and then the named ones."""
    default, sites = read_plan(path) if path else (read_type("fp64"), ())
    folders = [os.getcwd(), os.path.dirname(os.path.abspath(config.program))]
    sites += tuple(site_named(name, dtype, folders) for name, dtype in named)
    dtype = default if config.dtype is None else config.dtype
    return replace(config, dtype=dtype, is_stored=True, sites=sites)
