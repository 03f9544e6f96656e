"""From a configuration to a result."""

import atexit
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from lowprec import _core
from lowprec._base.frames import including
from lowprec._dtypes.random import seed
from lowprec._operations.matmul import matmul_mode
from lowprec._runner import launch
from lowprec._runner.config import Config
from lowprec._runner.importer import rewriting_imports
from lowprec._runner.state import Policy, applied
from lowprec._substitutes.patch import patch_numpy
from lowprec._watch.blocks import current_scope, strict, watch
from lowprec._watch.report import Report

# A process has started workers if it has imported one of these.
_WORKER_MODULES = ("multiprocessing.popen_fork", "joblib.externals.loky.backend.popen_loky_posix")


class Result(NamedTuple):
    report: Report
    #: What the cell returned.
    value: Any = None
    #: What ended the program early, SystemExit included.
    exception: BaseException | None = None


def run(
    config: Config, cell: Callable[[], Any] | None = None, *, until_exit: bool = False
) -> Result:
    """Run the configuration's program in this process, or else call a cell's rewritten code.

    With `until_exit`, all stays in force for the program's threads and exit handlers. Otherwise it
    is undone, and the program's modules are forgotten. Raises LaunchError if it cannot start.
    """
    with ExitStack() as stack:
        folder = (
            os.getcwd()
            if cell
            else stack.enter_context(launch.as_main(config, restores=not until_exit))
        )
        report = _put_in_force(config, folder, stack)
        if until_exit:
            stack = stack.pop_all()
            atexit.register(stack.close)
        try:
            return Result(report, (cell or partial(launch.execute, config, stack))())
        except launch.LaunchError:
            raise
        except BaseException as error:
            return Result(report, exception=error)


def _put_in_force(config: Config, folder: str, stack: ExitStack) -> Report:
    stack.enter_context(including(["__main__", *config.include]))
    _core.forget_plans()  # which packages are included decides some of them
    if config.seed is not None:
        seed(config.seed)
    if config.dtype is not None:
        stack.enter_context(patch_numpy(fft=True))
        stack.enter_context(matmul_mode(accumulate=config.accumulate, hardware=config.hardware))
        stack.enter_context(applied(Policy(config.dtype, config.all_floats)))
        stack.enter_context(rewriting_imports(folder))
    if config.strict:
        stack.enter_context(strict())
    report = stack.enter_context(watch())
    # A new thread starts with an empty context.
    before = _core.share_with_threads(current_scope(), _core.matmul_mode.get())
    stack.callback(_core.share_with_threads, *before)
    if config.program:
        stack.callback(_remark_on_workers, current_scope().recorder)
    return report


def _remark_on_workers(recorder: Any) -> None:
    if any(name in sys.modules for name in _WORKER_MODULES):
        recorder.remarks.append(
            "Worker processes are not in this report, and only forked ones run in the type."
        )
