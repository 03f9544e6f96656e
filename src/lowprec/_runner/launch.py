"""Starting a script or module as Python itself would."""

import builtins
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

from lowprec._base.frames import RUNTIME, including, is_installed
from lowprec._runner import runtime
from lowprec._runner.config import Config
from lowprec._runner.importer import RewritingLoader, compiled


class LaunchError(Exception):
    """The program cannot be started."""


def _script_of(config: Config) -> str:
    is_folder = not config.is_module and os.path.isdir(config.program)
    return os.path.join(config.program, "__main__.py") if is_folder else config.program


@contextmanager
def as_main(config: Config, *, restores: bool) -> Iterator[str]:
    """Sets up sys.path, sys.argv and an empty __main__. Gives the folder of the user's modules."""
    path, argv, modules = sys.path[:], sys.argv[:], dict(sys.modules)
    script = os.path.realpath(_script_of(config))
    folder = os.getcwd() if config.is_module else os.path.dirname(script)
    if not sys.flags.safe_path:
        sys.path[:1] = [folder] if not restores else [folder, *sys.path[:1]]
    sys.argv[:] = ["-m" if config.is_module else config.program, *config.arguments]
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __cached__=None)
    if sys.version_info < (3, 14):
        main.__annotations__ = {}
    try:
        yield folder
    finally:
        if restores:
            sys.path[:], sys.argv[:], sys.modules["__main__"] = path, argv, modules["__main__"]
            for name in sys.modules.keys() - modules.keys():
                if isinstance(getattr(sys.modules[name], "__loader__", None), RewritingLoader):
                    del sys.modules[name]


def execute(config: Config, stack: ExitStack) -> None:
    for package in config.include:
        _find(package)
    main = sys.modules["__main__"]
    spec = _find_runnable(config.program, stack) if config.is_module else None
    exec(_main_code(main, spec, _script_of(config), rewrites=config.dtype is not None), vars(main))


def _find(name: str) -> ModuleSpec:
    try:
        spec = importlib.util.find_spec(name)
    except (ModuleNotFoundError, ValueError):
        spec = None
    if spec is None:
        raise LaunchError(f"no module named {name!r} is installed, or in this folder")
    return spec


def _find_runnable(name: str, stack: ExitStack) -> ModuleSpec:
    package = name.partition(".")[0]
    if is_installed(_find(package).origin or "") and package not in ("numpy", "lowprec"):
        stack.enter_context(including([package]))
    spec = _find(name)
    return spec if spec.submodule_search_locations is None else _find(f"{name}.__main__")


def _main_code(
    main: ModuleType, spec: ModuleSpec | None, script: str, *, rewrites: bool
) -> CodeType:
    if spec:
        script = sys.argv[0] = spec.origin or spec.name
        vars(main).update(__spec__=spec, __package__=spec.parent, __cached__=spec.cached)
    main.__file__ = path = os.path.abspath(script)
    main.__loader__ = spec.loader if spec else SourceFileLoader("__main__", path)
    try:
        with open(path, "rb") as file:
            source = file.read()
    except OSError as error:
        raise LaunchError(f"cannot open {script!r}: {error.strerror}") from None
    if not rewrites:
        return compile(source, path, "exec", dont_inherit=True)
    setattr(main, RUNTIME, runtime)
    return compiled(source, path)
