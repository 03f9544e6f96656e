"""Importing the user's modules rewritten."""

import ast
import os
from contextlib import AbstractContextManager, nullcontext
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from lowprec._base.frames import RUNTIME, is_included, is_installed
from lowprec._hooks.imports import adjusting_imports
from lowprec._runner import runtime
from lowprec._runner.rewrite import deep_recursion, rewritten
from lowprec._watch.blocks import excusing


def compiled(source: bytes, filename: str) -> CodeType:
    tree: Any = compile(source, filename, "exec", ast.PyCF_ONLY_AST, dont_inherit=True)
    with deep_recursion():
        return compile(rewritten(tree), filename, "exec", dont_inherit=True)


class RewritingLoader(SourceFileLoader):
    """It neither reads nor writes __pycache__."""

    def get_code(self, fullname: str) -> CodeType:
        return compiled(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, RUNTIME, runtime)
        # A package makes tables of constants for all of its methods, used or not.
        with excusing() if is_installed(self.path) else nullcontext():
            super().exec_module(module)


def rewriting_imports(folder: str) -> AbstractContextManager[None]:
    """For the modules under a folder, and the packages that are included."""

    def is_below(origin: str) -> bool:
        places = os.path.abspath(origin), os.path.realpath(origin)
        return any(x.startswith(os.path.join(folder, "")) for x in places)

    def adjust(spec: ModuleSpec) -> None:
        if not spec.origin or type(spec.loader) is not SourceFileLoader:
            return
        if is_included(spec.name) or (is_below(spec.origin) and not is_installed(spec.origin)):
            spec.loader = RewritingLoader(spec.name, spec.origin)

    return adjusting_imports(adjust)
