"""One trial, in the process that has been started for it."""

import _thread
import ast
import os
import pickle
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable
from types import FrameType
from typing import NoReturn

from lowprec import _core
from lowprec._analysis.targets import Layer, Target
from lowprec._analysis.trials import surroundings
from lowprec._analysis.trials.listener import Listener, statement_of
from lowprec._analysis.trials.messages import Failure, Job, Outcome
from lowprec._analysis.trials.mirror import Mirror
from lowprec._base.frames import Owner, is_users, owner_of, place_of
from lowprec._runner import importer, runtime
from lowprec._runner.launch import LaunchError
from lowprec._runner.places import Line
from lowprec._runner.run import Result, run
from lowprec._watch.blocks import current_scope
from lowprec._watch.report import model
from lowprec._watch.statements import source_of, statements_in

OUTCOME = "outcome"
# A trial never ends if it takes this many times float64's steps, and has had time to matter.
_STEPS, _GRACE_SECONDS = 5, 2
# Or if it takes no step for this many times float64's whole run, and some seconds more.
_SLOWDOWN, _STALL_SECONDS = 100, 15


def _deliver(outcome: Outcome, scratch: str) -> NoReturn:
    try:
        with open(os.path.join(scratch, OUTCOME), "wb") as file:
            pickle.dump(outcome, file)
    finally:
        os._exit(0)


def _layers_in(found: model.Findings) -> dict[str, Layer]:
    layers: dict[str, Layer] = {}
    for (*outer, name), kind, _, filename, line in found.layers:
        layers.setdefault(name, Layer("", name, kind, tuple(outer), statement_of(filename, line)))
    return layers


def _by_target(found: model.Findings) -> dict[Target, Counter[str]]:
    """The modules come first, in the order in which they ran."""
    layers = _layers_in(found)
    counts: dict[Target, Counter[str]] = {x: Counter() for x in layers.values()}
    for row in found.lines:
        own = counts.setdefault(layers.get(row.module) or statement_of(*row.place), Counter())
        own.update(row.counts)
        if row.phase:
            own.update(
                on_tensors=row.operations, updates=row.operations * (row.phase == "optimizer")
            )
    return counts


def _endless_loop(frame: FrameType | None) -> Line | None:
    """The innermost `while` that the frame is in, or else its line."""
    lines = [place_of(x) for x, _ in traceback.walk_stack(frame) if owner_of(x) is Owner.USER]
    for filename, line in lines:
        for statement in reversed(statements_in(source_of(filename))):
            node = statement.node
            if isinstance(node, ast.While) and node.lineno <= line <= (node.end_lineno or 0):
                return statement_of(filename, node.lineno)
    return statement_of(*lines[0]) if lines else None


def _watch_over(usual: tuple[int, float], scratch: str) -> None:
    first = calls = _core.route_calls()
    started = moved = time.monotonic()
    while True:
        time.sleep(0.05)
        now = time.monotonic()
        if _core.route_calls() != calls:
            calls, moved = _core.route_calls(), now
        if calls - first > _STEPS * usual[0] and now - started > _GRACE_SECONDS + usual[1]:
            text = f"never ends (stopped after over {_STEPS} times float64's steps)"
        elif now - moved > _STALL_SECONDS + _SLOWDOWN * usual[1]:
            text = f"never ends (stopped after {now - moved:.0f} s with no arithmetic)"
        else:
            continue
        line = _endless_loop(sys._current_frames().get(threading.main_thread().ident or 0))
        recorder = current_scope().recorder
        counts = _by_target(recorder.findings()) if recorder else {}
        _deliver(Outcome(Failure(text, line), counts=counts), scratch)


def _failure(error: BaseException | None) -> Failure | None:
    if error is None or (isinstance(error, SystemExit) and not error.code):
        return None
    steps = traceback.walk_tb(error.__traceback__)
    lines = [statement_of(x.f_code.co_filename, n) for x, n in steps if owner_of(x) is Owner.USER]
    text = f"raises {type(error).__name__}: {' '.join(str(error).split())[:200]}".removesuffix(": ")
    return Failure(text, lines[-1] if lines else None)


def _is_installed_module(name: str) -> bool:
    filename = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return bool(filename) and not is_users(name, str(filename))


def _sum_up(outcome: Outcome, result: Result) -> None:
    outcome.failure, outcome.report = _failure(result.exception), result.report
    outcome.work = {x: y.work for x, y in result.places.found.items()} if result.places else {}
    found = result.report._read()
    outcome.counts, layers = _by_target(found), _layers_in(found)
    outcome.weighted = {
        layers[lineage[-1]] for lineage, _, has_weight, *_ in found.layers if has_weight
    }
    for target, counts in outcome.counts.items():
        if counts["on_tensors"]:
            outcome.work[target,] = outcome.work.get((target,), 0) + counts["on_tensors"]


def start(job: Job, scratch: str) -> Callable[[], NoReturn]:
    """Runs the program's main code. Call the result when its threads and exit handlers are done."""
    outcome = Outcome()
    surroundings.connect_streams(
        scratch, job.stdin, lambda: _deliver(Outcome(wants_stdin=True), scratch)
    )
    os.mkdir(temporary := os.path.join(scratch, "tmp"))
    os.environ["TMPDIR"] = tempfile.tempdir = temporary
    sys.dont_write_bytecode = True
    Mirror(scratch, has_links=job.uses_links).enter(job.folder)
    surroundings.close_windows()
    has_drawn = surroundings.fix_draws(job.draws)
    runtime.listener = listener = Listener(job, outcome)
    importer.later_passes.append(listener.tap)
    if job.usual:
        _thread.start_new_thread(_watch_over, (job.usual, scratch))
    environment, calls, started = dict(os.environ), _core.route_calls(), time.monotonic()
    try:
        result = run(job.config, until_exit=True)
    except LaunchError as error:
        _deliver(Outcome(Failure(str(error))), scratch)
    # A program that sets variables may need its packages to find them set.
    if all(os.environ.get(x) == environment.get(x) for x in _assigned_variables()):
        names = [*listener.imports, *["lowprec.torch", "torch._dynamo"] * job.config.torch]
        outcome.imports = tuple(filter(_is_installed_module, names))

    def finish() -> NoReturn:
        outcome.calls, outcome.seconds = _core.route_calls() - calls, time.monotonic() - started
        outcome.has_drawn |= has_drawn()
        listener.take_variables()
        _sum_up(outcome, result)
        _deliver(outcome, scratch)

    return finish


def _assigned_variables() -> list[str]:
    """Those of the environment that the program's source names."""
    texts = [x if isinstance(x, str) else x.decode("latin-1") for x in importer.sources.values()]
    return [name for name in os.environ if any(name in text for text in texts)]
