"""Rewriting the user's modules, however they are loaded.

Every loader ends by calling `exec` on a module's code, so that is where it is exchanged. An import
from a source file takes a short cut, through a loader of ours.
"""

import ast
import builtins
import linecache
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from lowprec import _core
from lowprec._base.frames import RUNTIME, is_installed, is_users
from lowprec._hooks.imports import adjusting_imports
from lowprec._runner import runtime
from lowprec._runner.rewrite import deep_recursion, rewritten
from lowprec._runner.rules import boundary, routes
from lowprec._runner.rules.calls import Call, Shortcut
from lowprec._runner.state import outer_policy
from lowprec._watch.blocks import current_scope, excusing

# The source of each file that has been rewritten.
sources: dict[str, bytes | str] = {}
# Each may repeat on a tree what another tool has done to the code of a module with these globals.
tree_changers: list[Callable[[CodeType, ast.Module, bytes, dict[str, Any]], bool]] = []
# Each may change a file's tree once it has been rewritten.
later_passes: list[Callable[[ast.mod, str], None]] = []


def _parsed(source: bytes | str, filename: str, mode: str = "exec") -> Any:
    return compile(source, filename, mode, ast.PyCF_ONLY_AST, dont_inherit=True)


def _compiled_tree(tree: Any, filename: str, mode: str = "exec") -> CodeType:
    policy = outer_policy()
    with deep_recursion():
        tree = rewritten(tree, python_floats=bool(policy and policy.python_floats))
        for change in later_passes:
            change(tree, filename)
            ast.fix_missing_locations(tree)
        code: CodeType = compile(tree, filename, mode, dont_inherit=True)
    return code


def compiled(source: bytes | str, filename: str, mode: str = "exec") -> CodeType:
    sources[filename] = source
    return _compiled_tree(_parsed(source, filename, mode), filename, mode)


class RewritingLoader(SourceFileLoader):
    """It neither reads nor writes __pycache__."""

    def get_code(self, fullname: str | None) -> CodeType:
        return compiled(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, RUNTIME, runtime)
        # A package makes tables of constants for all of its methods, used or not.
        with excusing() if is_installed(self.path) else nullcontext():
            super().exec_module(module)


def _choose_loader(spec: ModuleSpec) -> None:
    if spec.origin and type(spec.loader) is SourceFileLoader and is_users(spec.name, spec.origin):
        spec.loader = RewritingLoader(spec.name, spec.origin)


def code_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from code_within(inner)


def is_rewritten(code: CodeType) -> bool:
    return any(RUNTIME in x.co_names for x in code_within(code))


def _source_of(filename: str, names: dict[str, Any]) -> bytes | None:
    with suppress(OSError), open(filename, "rb") as file:
        return file.read()
    with suppress(AttributeError, OSError):
        return bytes(names.get("__loader__").get_data(filename))  # type: ignore[union-attr]
    return "".join(linecache.getlines(filename)).encode() or None  # as for a doctest


def _exchanged(code: CodeType, names: dict[str, Any]) -> CodeType | None:
    """The rewritten code, if this is the whole of a file's."""
    source, filename = _source_of(code.co_filename, names), code.co_filename
    if source is None:
        return None
    for mode in ("exec", "single"):
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            tree = _parsed(source, filename, mode)
            is_changed = any(change(code, tree, source, names) for change in tree_changers)
            if is_changed or code == compile(source, filename, mode, dont_inherit=True):
                sources[filename] = source
                return _compiled_tree(tree, filename, mode)
    return None


def _plan_exec(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    code, names = (*args, None, None)[:2]
    if not isinstance(code, CodeType) or not isinstance(names, dict) or code.co_name != "<module>":
        return None
    if not is_rewritten(code):
        module = str(getattr(names.get("__spec__"), "name", None) or names.get("__name__"))
        is_made_up = code.co_filename.startswith("<") and not code.co_filename.startswith(
            "<doctest"
        )
        if is_made_up or not is_users(module, code.co_filename):
            return None
        if (code := _exchanged(code, names)) is None:
            if recorder := current_scope().recorder:
                recorder.state(
                    "remark",
                    f"{args[0].co_filename} could not be rewritten, so it counts as a library.",
                )
            return None
    names[RUNTIME] = runtime
    return function, (code, *args[1:]), kwargs, None, None


def _runs_text(call: Call) -> None:
    """The program's own call of exec or eval."""
    text, names, mode = call.get(0, "source"), call.get(1, "globals"), call.function.__name__
    if isinstance(text, CodeType) and not is_rewritten(text):
        text = _exchanged(text, names or {}) if mode == "exec" else None
        if text is None:
            boundary.uncounted(call, "this code came with no source: pass its text")
    elif isinstance(text, str | bytes):
        with suppress(SyntaxError, ValueError):  # the call will raise it
            text = compiled(text.lstrip() if mode == "eval" else text, "<string>", mode)
    if isinstance(text, CodeType) and call.args:
        call.args[0] = text
        if isinstance(names, dict) and is_rewritten(text):
            names[RUNTIME] = runtime


routes.special_cases |= {("builtins", x): (_runs_text, Shortcut.NONE) for x in ("exec", "eval")}


@contextmanager
def rewriting_modules() -> Iterator[None]:
    original = builtins.exec
    builtins.exec = _core.route(original, _core.Planner(_plan_exec), Shortcut.NONE)
    try:
        with adjusting_imports(_choose_loader):
            yield
    finally:
        builtins.exec = original
