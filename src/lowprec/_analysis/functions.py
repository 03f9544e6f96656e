"""Rewriting, for a while, functions that have already been defined."""

import gc
import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

from lowprec._base.frames import RUNTIME, is_users
from lowprec._runner import importer, runtime
from lowprec._watch.statements import source_of


def _home(value: Any) -> dict[str, Any] | None:
    """The globals of a module, a function, or the class of an object, if they are the user's."""
    with suppress(Exception):
        value = inspect.unwrap(getattr(value, "func", value)) if callable(value) else value
        if isinstance(function := getattr(value, "__func__", value), FunctionType):
            names, filename = function.__globals__, function.__code__.co_filename
        else:
            cls = value if isinstance(value, type) else type(value)
            names = vars(value if isinstance(value, ModuleType) else sys.modules[cls.__module__])
            filename = names.get("__file__") or ""
        name = str(names.get("__name__"))
        return names if name == "__main__" or (filename and is_users(name, filename)) else None
    return None


def _modules_reached(values: list[Any]) -> dict[int, dict[str, Any]]:
    found: dict[int, dict[str, Any]] = {}
    cells: set[int] = set()
    while values:
        value = values.pop()
        for cell in (type(value) is FunctionType and value.__closure__) or ():
            with suppress(ValueError):  # it may be empty
                values += [cell.cell_contents] * (id(cell) not in cells)
            cells.add(id(cell))
        if (names := _home(value)) is not None and id(names) not in found:
            found[id(names)] = names
            values += [x for x in names.values() if callable(x) or isinstance(x, ModuleType)]
    return found


def _outline(code: CodeType) -> Any:
    """Enough to tell that a file has been edited, whichever way its functions were compiled."""
    return code.co_names, code.co_varnames, [x for x in code.co_consts if type(x) in (int, float)]


@cache
def _versions(filename: str, source: str) -> dict[Any, list[tuple[CodeType, CodeType]]]:
    """By name and line, each function's code as written and as rewritten."""
    found: dict[Any, list[tuple[CodeType, CodeType]]] = {}
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        modules = (
            compile(source, filename, "exec", dont_inherit=True),
            importer.compiled(source, filename),
        )
        plain, ours = ([*importer.code_within(x)] for x in modules)
        for key in {(x.co_qualname, x.co_firstlineno) for x in plain}:
            sides = (
                [x for x in y if (x.co_qualname, x.co_firstlineno) == key] for y in (plain, ours)
            )
            found[key] = list(zip(*sides, strict=False))
    return found


def _rewritten(code: CodeType) -> CodeType | None:
    pairs = _versions(code.co_filename, source_of(code.co_filename)).get(
        (code.co_qualname, code.co_firstlineno), []
    )
    is_pytests = "@pytest_ar" in code.co_names
    fits = [x for x in pairs if is_pytests or _outline(x[0]) == _outline(code)]
    # A line may hold several lambdas.
    fits.sort(key=lambda x: x[0] != code)
    return next((ours for _, ours in fits if ours.co_freevars == code.co_freevars), None)


@contextmanager
def rewriting_functions(function: Any, arguments: list[Any]) -> Iterator[None]:
    """Those of its module, and of the user's modules that it or the arguments lead to."""
    own = inspect.unwrap(getattr(function, "func", function))
    code = getattr(own, "__code__", None)
    if _home(own) is not None and code and not (importer.is_rewritten(code) or _rewritten(code)):
        raise ValueError(
            f"cannot rewrite {code.co_qualname}: its source is missing, or has changed since it "
            "was loaded. Define it in a file or a notebook's cell, and load it again."
        )
    modules = _modules_reached([function, *arguments])
    functions = [
        x for x in gc.get_objects() if type(x) is FunctionType and id(x.__globals__) in modules
    ]
    originals = {x: x.__code__ for x in functions if not importer.is_rewritten(x.__code__)}
    try:
        for names in modules.values():
            names[RUNTIME] = runtime
        for defined, original in originals.items():
            defined.__code__ = _rewritten(original) or original
        yield
    finally:
        # The name stays, since a function that was made meanwhile may live on.
        for defined, original in originals.items():
            defined.__code__ = original
