"""Carrying a run or a simulation into the processes that it starts, and their records back."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from lowprec._base import system
from lowprec._base.frames import users_frame
from lowprec._hooks.diversion import divert
from lowprec._hooks.registry import Hook, register, states
from lowprec._watch.blocks import Scope
from lowprec._watch.journal import Journal, merge_journals
from lowprec._watch.recorder import Recorder

# By hook, the module that tells a fresh process how to start.
_SPAWNERS = {
    "spawn": "multiprocessing.spawn",
    "joblib_spawn": "joblib.externals.loky.backend.spawn",
    "loky_spawn": "loky.backend.spawn",
}


@dataclass
class Family:
    """A run's processes, as one of them knows them."""

    config: Any
    #: Puts the configuration in force in a fresh process, given this and a lineage.
    join: Callable[..., Any]
    #: For the workers' journals. It is made when the first one starts.
    folder: str = ""
    #: This process's place among its parent's workers, after the parent's own lineage.
    lineage: tuple[int, ...] = ()
    births: Iterator[int] = field(default_factory=count)
    latest: tuple[int, ...] = ()

    def next_lineage(self) -> tuple[int, ...]:
        self.folder = self.folder or tempfile.mkdtemp(prefix="lowprec-")
        self.latest = (*self.lineage, next(self.births))
        return self.latest

    def become(self, lineage: tuple[int, ...], scope: Scope) -> None:
        """Gives a new worker its own records."""
        self.lineage, self.births = lineage, count()
        if os.path.isdir(self.folder):
            before, scope.recorder = scope.recorder, Recorder(Journal(self.folder))
            if before:
                scope.recorder.counts = before.counts


_open: list[tuple[Family, Scope]] = []
# A spawned worker unpickles these too, before it imports the program.
passengers: list[Any] = []


@contextmanager
def following_workers(family: Family, scope: Scope) -> Iterator[None]:
    _open.append((family, scope))
    try:
        yield
    finally:
        _open.pop()
        if scope.recorder and "fallback" in map(states.get, _SPAWNERS):
            remark = "Spawned workers do not run in the type, and are not in this report."
            scope.recorder.state("remark", remark)
            scope.recorder.note(users_frame(), uncounted=1, nanoseconds=2**62)
        if family.folder and not family.lineage and scope.recorder:
            merge_journals(family.folder, scope.recorder)
            shutil.rmtree(family.folder, ignore_errors=True)


def _before_fork() -> None:
    for family, _ in _open:
        family.next_lineage()


def _in_forked_child() -> None:
    for family, scope in _open:
        family.become(family.latest, scope)


system.at_fork(before=_before_fork, after_in_child=_in_forked_child)


class _Joining:
    """A spawned process unpickles its preparation data before it imports the program."""

    def __init__(self, family: Family) -> None:
        lineage = family.next_lineage()
        self._call = family.join, (family.config, family.folder, lineage)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _with_run(theirs: Callable[..., Any], name: str, *args: Any, **kwargs: Any) -> Any:
    data = theirs(name, *args, **kwargs)
    if _open and name == "ignore":
        # That is for the fork server, which would import the program before it knew of the run.
        data.pop("init_main_from_path", None)
    elif _open:
        data["lowprec"] = *passengers, *(_Joining(family) for family, _ in _open)
    return data


for _name, _module in _SPAWNERS.items():
    register(
        Hook(
            _name,
            f"the workers of {_module.partition('.')[0]} under lowprec run",
            lambda module: "_lowprec" in module.get_preparation_data.__kwdefaults__,
            lambda module: divert(module, "get_preparation_data", _with_run, lambda _: True),
            "the report says that they are missing",
            waits_for=_module,
        )
    )
