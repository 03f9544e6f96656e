"""Starting a script or module as Python itself would."""

import builtins
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

from lowprec._base.frames import RUNTIME, is_installed, is_users
from lowprec._runner import runtime
from lowprec._runner.config import Config
from lowprec._runner.importer import compiled


class LaunchError(Exception):
    """The program cannot be started."""


def _is_bundle(config: Config) -> bool:
    """A folder or a zip file, which holds a __main__.py."""
    return not config.is_module and pkgutil.get_importer(config.program) is not None


@contextmanager
def as_main(config: Config, *, restores: bool) -> Iterator[None]:
    """Sets up sys.path, sys.argv and an empty __main__."""
    path, argv, modules = sys.path[:], sys.argv[:], dict(sys.modules)
    folder = os.getcwd() if config.is_module else os.path.dirname(os.path.realpath(config.program))
    # Python has put this process's own folder first, unless it was told not to.
    replaced = not sys.flags.safe_path and not restores
    if _is_bundle(config):
        sys.path[:replaced] = [os.path.abspath(config.program)]
    elif not sys.flags.safe_path:
        sys.path[:replaced] = [folder]
    sys.argv[:] = ["-m" if config.is_module else config.program, *config.arguments]
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __cached__=None)
    if sys.version_info < (3, 14):
        main.__annotations__ = {}
    try:
        yield
    finally:
        if restores:
            sys.path[:], sys.argv[:], sys.modules["__main__"] = path, argv, modules["__main__"]
            forget_users_modules(sys.modules.keys() - modules.keys())


def forget_users_modules(names: Iterable[str]) -> None:
    for name in list(names):
        filename = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if str(filename).endswith(".py") and is_users(name, str(filename)):
            del sys.modules[name]


def with_own_package(config: Config) -> Config:
    """The package of an installed module that is run is the user's. It need not be imported."""
    package = config.program.partition(".")[0]
    if not config.is_module or package in sys.stdlib_module_names:
        return config
    is_theirs = is_installed(_find(package).origin or "")
    return replace(config, include=(*config.include, package)) if is_theirs else config


def execute(config: Config) -> None:
    main, spec = sys.modules["__main__"], None
    if config.is_module:
        spec = _find(config.program)
        if spec.submodule_search_locations is not None:
            spec = _find(f"{config.program}.__main__")
        sys.argv[0] = spec.origin or spec.name
    elif _is_bundle(config):
        spec = PathFinder.find_spec("__main__", sys.path[:1])
        if spec is None:
            raise LaunchError(f"cannot open {config.program!r}: it holds no __main__.py")
    main.__file__ = path = os.path.abspath((spec and spec.origin) or config.program)
    main.__loader__ = loader = spec.loader if spec else SourceFileLoader("__main__", path)
    if spec:
        vars(main).update(__spec__=spec, __package__=spec.parent, __cached__=spec.cached)
    try:
        source = loader.get_data(path) if hasattr(loader, "get_data") else None  # type: ignore[union-attr]
    except OSError as error:
        raise LaunchError(f"cannot open {config.program!r}: {error.strerror}") from None
    if spec and (source is None or not path.endswith(".py")):
        code = loader.get_code(spec.name)  # type: ignore[union-attr]
    elif config.dtype is None or not is_users("__main__", path):
        code = compile(source or b"", path, "exec", dont_inherit=True)
    else:
        code = compiled(source or b"", path)
        setattr(main, RUNTIME, runtime)
    exec(code, vars(main))


def _find(name: str) -> ModuleSpec:
    try:
        spec = importlib.util.find_spec(name)
    except (ModuleNotFoundError, ValueError):
        spec = None
    if spec is None:
        raise LaunchError(f"no module named {name!r} is installed, or in this folder")
    return spec
