"""From a configuration to a result."""

import atexit
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._base.frames import owning
from lowprec._dtypes.random import seed
from lowprec._operations.matmul import matmul_mode
from lowprec._runner import endings, launch
from lowprec._runner.adapters import compilers, testing  # noqa: F401
from lowprec._runner.adapters.tensors import simulating_tensors
from lowprec._runner.config import Config
from lowprec._runner.family import Family
from lowprec._runner.importer import rewriting_modules
from lowprec._runner.places import Places
from lowprec._runner.recursion import room_to_recurse
from lowprec._runner.state import Policy, applied
from lowprec._substitutes.patch import patch_numpy
from lowprec._watch.blocks import Scope, current_scope, strict, watch
from lowprec._watch.report import Report
from lowprec._watch.workers import following_workers

_lasting: list[ExitStack] = []


class Result(NamedTuple):
    report: Report
    #: What the cell returned.
    value: Any = None
    #: What ended the program early, SystemExit included.
    exception: BaseException | None = None
    places: Places | None = None


def run(
    config: Config, cell: Callable[[], Any] | None = None, *, until_exit: bool = False
) -> Result:
    """Run the configuration's program in this process, or else call a cell's rewritten code.

    With `until_exit`, all stays in force for the program's threads and exit handlers. Otherwise it
    is undone, and the program's modules are forgotten. Raises LaunchError if it cannot start.
    """
    with ExitStack() as stack:
        if not cell:
            stack.enter_context(launch.as_main(config, restores=not until_exit))
        family = Family(config if cell else launch.with_own_package(config), _join)
        report, scope = _put_in_force(family, stack)
        if until_exit:
            # A forked worker may drop the exit handlers, which would end the run in it.
            _lasting.append(stack.pop_all())
            atexit.register(_lasting[-1].close)
        try:
            return Result(report, (cell or partial(launch.execute, config))(), None, family.places)
        except launch.LaunchError:
            raise
        except BaseException as error:
            if config.dtype is not None and scope.recorder:
                endings.remark_on_crash(scope.recorder, error)
            return Result(report, None, error, family.places)


@contextmanager
def in_type(dtype: np.dtype[Any]) -> Iterator[None]:
    """The rules alone, for code that has been rewritten already."""
    _core.forget_plans()
    with patch_numpy(fft=True), applied(Policy(dtype)):
        yield


def _put_in_force(family: Family, stack: ExitStack) -> tuple[Report, Scope]:
    config = family.config
    stack.enter_context(owning(["__main__", "__mp_main__", *config.include], config.exclude))
    _core.forget_plans()  # which packages are the user's decides some of them
    if config.seed is not None:
        seed(config.seed)
    if config.dtype is not None:
        stack.enter_context(patch_numpy(fft=True))
        stack.enter_context(
            matmul_mode(accumulate=config.accumulate, hardware=config.hardware_for_arrays)
        )
        rounds = config.python_floats or config.is_stored
        keeps = config.is_trial or config.is_stored
        policy = Policy(config.dtype, config.all_floats, rounds, config.is_stored, keeps)
        if config.is_stored:
            family.places = Places(config, policy)
            stack.callback(_core.swap_stream, _core.swap_stream(None))
        stack.enter_context(applied(policy, family.places))
        stack.enter_context(rewriting_modules())
        stack.enter_context(room_to_recurse())
    if config.strict:
        stack.enter_context(strict())
    report, scope = stack.enter_context(watch()), current_scope()
    # A new thread starts with an empty context.
    before = _core.share_with_threads(scope, _core.matmul_mode.get())
    stack.callback(_core.share_with_threads, *before)
    stack.enter_context(following_workers(family, scope))
    if scope.recorder and config.dtype is not None:
        scope.recorder.counts = config.counts
        scope.recorder.state("whole")
        stack.callback(endings.remark_on_options, scope.recorder, family)
    if config.torch:
        stack.enter_context(simulating_tensors(config, scope, family.places))
    return report, scope


def _join(config: Config, folder: str, lineage: tuple[int, ...]) -> None:
    """In a spawned worker, for the rest of its life."""
    family, stack = Family(config, _join, folder), ExitStack()
    _, scope = _put_in_force(family, stack)
    _lasting.append(stack)
    if config.torch:  # PyTorch would let go of the mode after Python had ended
        atexit.register(stack.close)
    family.become(lineage, scope)
    # A fork server may have imported them as they are written.
    launch.forget_users_modules(sys.modules.keys() - {"__main__", "__mp_main__"})
