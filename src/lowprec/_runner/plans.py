"""Plans: TOML files that give sites their types, and follow their lines through edits."""

import json
import os
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowprec._base import checks, system
from lowprec._dtypes.text import read_type, type_text
from lowprec._runner.config import Config
from lowprec._runner.sites import Site, Span, line_span, site_named, span_named, split_place
from lowprec._watch.statements import code_on, source_of, statements_in

_KEYS = {"dtype", "at", "text", "copy", "caller", "caller_text", "caller_copy"}


class Plan(NamedTuple):
    #: Of the lines in no site.
    dtype: np.dtype[Any]
    sites: tuple[Site, ...]
    #: Whether it is for PyTorch too, and the types of its modules.
    torch: bool = False
    modules: tuple[tuple[str, Any], ...] = ()


def read_precision(given: Any) -> Any:
    """A type, or the block formats of a module, which take a while to import."""
    try:
        return read_type(given)
    except (TypeError, ValueError):
        from lowprec.block import _scaled

        return _scaled.read_precision(given)


def _module(entry: dict[str, Any]) -> tuple[str, Any]:
    if entry.keys() != {"module", "dtype"} or not isinstance(entry["module"], str):
        raise ValueError(f'write a module as {{ module = "NAME", dtype = "TYPE" }}, not {entry!r}')
    return entry["module"], read_precision(entry["dtype"])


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
        if not contents.keys() <= {"dtype", "sites", "torch"} or not isinstance(entries, list):
            raise ValueError(
                "a plan holds only a `dtype` and a list of `sites`, and may set `torch`"
            )
        folder = os.path.dirname(os.path.realpath(path))
        modules = [x for x in entries if isinstance(x, dict) and "module" in x]
        sites = tuple(_site(entry, folder) for entry in entries if entry not in modules)
        torch = checks.boolean("torch", contents.get("torch", False)) or bool(modules)
        return Plan(
            read_type(contents.get("dtype", "fp64")), sites, torch, (*map(_module, modules),)
        )
    except OSError as error:
        raise ValueError(f"cannot open {path}: {error.strerror}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _fields(span: Span, keys: Sequence[str], folder: str) -> dict[str, str]:
    text = code_on(span.filename, span.first)
    values = [f"{system.relative_path(span.filename, folder)}:{span.first}", text]
    if len(lines := _lines_with(span.filename, text)) > 1:
        values.append(f"{lines.index(span.first) + 1} of {len(lines)}")
    return dict(zip(keys, values, strict=False))


def _quoted(text: str) -> str:
    is_literal = '"' in text and "'" not in text and text.isprintable()
    return f"'{text}'" if is_literal else json.dumps(text, ensure_ascii=False)


def plan_text(plan: Plan, folder: str, heading: str) -> str:
    """For a file in that folder. Each site must be one statement."""
    from lowprec.block._scaled import precision_text

    rows = [
        f"  {{ module = {_quoted(name)}, dtype = {_quoted(precision_text(x))} }},\n"
        for name, x in plan.modules
    ]
    for site in sorted(plan.sites, key=lambda x: (x.span, x.caller or ())):
        place = _fields(site.span, ["at", "text", "copy"], folder)
        fields = {"at": place.pop("at"), "dtype": type_text(site.dtype), **place}
        if site.caller:
            fields |= _fields(site.caller, ["caller", "caller_text", "caller_copy"], folder)
        rows.append(f"  {{ {', '.join(f'{x} = {_quoted(y)}' for x, y in fields.items())} }},\n")
    default = f"dtype = {_quoted(type_text(plan.dtype))}  # of all other lines"
    default += "\ntorch = true" * plan.torch
    return f"# {' '.join(heading.split())}\n{default}\nsites = [\n{''.join(rows)}]\n"


def configured(
    options: dict[str, Any], path: str | None, named: Iterable[tuple[str, Any]], *, is_stored: bool
) -> Config:
    """From its fields, the sites of the plan in that file, and then the named ones.

    A site with no colon is a module. Any other means that values are kept in float64.
    """
    plan = read_plan(path) if path else Plan(read_type("fp64"), ())
    folders = [os.getcwd(), os.path.dirname(os.path.abspath(options.get("program", "")))]
    sites, modules, given = list(plan.sites), list(plan.modules), options.get("dtype")
    for name, precision in named:
        if ":" not in name:
            modules.append((name, precision))
        elif isinstance(precision, np.dtype):
            sites.append(site_named(name, precision, folders))
        else:
            raise ValueError(f"site {name} is a line, so it needs a type, and not a block format")
    is_stored |= bool(path or sites or (modules and given is None))
    fields: dict[str, Any] = {
        "dtype": plan.dtype if is_stored and not isinstance(given, np.dtype) else None,
        "torch": options.get("torch", False) or plan.torch,
    }
    config = Config(
        **options | fields, is_stored=is_stored, sites=tuple(sites), modules=tuple(modules)
    )
    return config if given is None else config.in_type(given)
