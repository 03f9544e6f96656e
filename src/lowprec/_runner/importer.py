"""Importing the user's modules rewritten."""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from lowprec._base.frames import RUNTIME, is_included, is_installed
from lowprec._hooks.imports import spec_from_others
from lowprec._runner import runtime
from lowprec._runner.rewrite import deep_recursion, rewritten
from lowprec._watch.blocks import excusing


def compiled(source: bytes, filename: str) -> CodeType:
    tree: Any = compile(source, filename, "exec", ast.PyCF_ONLY_AST, dont_inherit=True)
    with deep_recursion():
        return compile(rewritten(tree), filename, "exec", dont_inherit=True)


class _Loader(SourceFileLoader):
    """It neither reads nor writes __pycache__."""

    def get_code(self, fullname: str) -> CodeType:
        return compiled(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, RUNTIME, runtime)
        # A package makes tables of constants for all of its methods, used or not.
        with excusing() if is_installed(self.path) else nullcontext():
            super().exec_module(module)


class _Finder:
    def __init__(self, folder: str) -> None:
        self._folder = os.path.join(folder, "")

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = spec_from_others(self, name, path, target)
        if not spec or not spec.origin or type(spec.loader) is not SourceFileLoader:
            return spec
        if is_included(name) or self._holds(spec.origin):
            spec.loader = _Loader(name, spec.origin)
        return spec

    def _holds(self, origin: str) -> bool:
        places = os.path.abspath(origin), os.path.realpath(origin)
        return any(x.startswith(self._folder) for x in places) and not is_installed(origin)


@contextmanager
def rewriting_imports(folder: str) -> Iterator[None]:
    """For the modules under a folder, and the packages that are included."""
    finder = _Finder(folder)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
