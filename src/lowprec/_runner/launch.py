"""Starting a script or module as Python itself would."""

import argparse
import atexit
import builtins
import importlib.util
import os
import sys
from contextlib import ExitStack, suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType, TracebackType
from typing import Any

from lowprec._base.frames import RUNTIME, including, is_installed, is_within, module_of
from lowprec._runner import runtime
from lowprec._runner.importer import compiled
from lowprec._runner.session import session, write_report
from lowprec._watch.blocks import current_scope
from lowprec._watch.report import Report

# A process has started workers if it has imported one of these.
_WORKER_MODULES = ("multiprocessing.popen_fork", "joblib.externals.loky.backend.popen_loky_posix")
_HIDDEN = ("lowprec._runner", "lowprec._watch")


class LaunchError(Exception):
    """The program cannot be started."""


def launch(options: argparse.Namespace, program: str, arguments: list[str]) -> None:
    """The options stay in force for the program's threads and exit handlers, until Python ends."""
    if not options.module and os.path.isdir(program):
        script = os.path.join(program, "__main__.py")
    else:
        script = program
    folder = os.getcwd() if options.module else os.path.dirname(os.path.realpath(script))
    if not sys.flags.safe_path:
        sys.path[0] = folder
    sys.argv[:] = ["-m" if options.module else program, *arguments]
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __cached__=None, __annotations__={})

    stack = ExitStack()
    report = stack.enter_context(session(options, folder))
    ending = stack, report, options, os.getpid()
    atexit.register(_end, *ending)
    try:
        for package in options.include:
            _find(package)
        spec = _find_runnable(program, stack) if options.module else None
        exec(_main_code(main, spec, script, rewrites=options.dtype is not None), vars(main))
    except LaunchError:
        atexit.unregister(_end)
        raise
    except SystemExit:
        raise
    except BaseException as error:
        _show(error)
        # Python still has to end as this exception makes it, by a signal if need be.
        sys.excepthook = lambda *_: None
        raise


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


def _without_the_runner(link: TracebackType | None) -> TracebackType | None:
    """Drops the frames that Python alone would not have shown."""
    links = []
    while link:
        filename = link.tb_frame.f_code.co_filename
        is_hidden = is_within(module_of(link.tb_frame), _HIDDEN) or filename.endswith(".pxi")
        if not is_hidden and not filename.startswith("<frozen importlib"):
            links.append(link)
        link = link.tb_next
    for earlier in reversed(links):
        link = TracebackType(link, earlier.tb_frame, earlier.tb_lasti, earlier.tb_lineno)
    return link


def _show(error: BaseException) -> None:
    seen: list[Any] = [error]
    for each in seen:
        each.__traceback__ = _without_the_runner(each.__traceback__)
        seen += [x for x in (each.__cause__, each.__context__) if x and x not in seen]
    sys.excepthook(type(error), error, error.__traceback__)


def _end(stack: ExitStack, report: Report, options: argparse.Namespace, process: int) -> None:
    if os.getpid() != process:
        return
    recorder = current_scope().recorder
    if recorder and any(name in sys.modules for name in _WORKER_MODULES):
        recorder.remarks.append(
            "Worker processes are not in this report, and only forked ones run in the type."
        )
    stack.close()
    if not options.quiet:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        print(report, file=sys.__stderr__)
    if options.report:
        write_report(report, options.report)
