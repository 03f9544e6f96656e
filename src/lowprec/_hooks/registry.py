"""The registry of hooks. Each is probed, installed if need be, and probed again."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec._base.context import run_aside
from lowprec._dtypes.registry import before_first_twin
from lowprec._hooks.imports import when_imported

LAST_TESTED_NUMPY = 2, 6
FIRST_TWIN = "the first twin"

_Step = Callable[[Any], object]


class Hook(NamedTuple):
    """Each step is given what the hook waited for: a module, the twin of fp16, or else NumPy."""

    name: str
    serves: str
    #: Whether the behaviour is right. If it raises, it is not.
    probe: _Step
    #: None if the hook is part of the compiled types.
    install: _Step | None
    #: What the user gets if the hook fails.
    otherwise: str
    #: Brings that about, if NumPy alone would not.
    fallback: _Step | None = None
    #: A module's name, or FIRST_TWIN.
    waits_for: str | None = None
    #: The first NumPy that does not need it.
    until: tuple[int, int] | None = None
    #: Where it is needed, if `until` does not tell.
    only: str = ""

    @property
    def versions(self) -> str:
        return "NumPy before {}.{}".format(*self.until) if self.until else self.only or "all"


hooks: dict[str, Hook] = {}
# "installed", "not needed", "fallback" or, if that fails too, "failed". Nothing while it waits.
states: dict[str, str] = {}
_has_warned = False


def numpy_version() -> tuple[int, int]:
    version = np.lib.NumpyVersion(np.__version__)
    return version.major, version.minor


def register(*new: Hook) -> None:
    for hook in new:
        hooks[hook.name] = hook
        if hook.waits_for is None:
            _settle(hook, np)
        elif hook.waits_for != FIRST_TWIN:
            when_imported(hook.waits_for, partial(_settle, hook))


def require(name: str) -> None:
    """For code that cannot do without a hook."""
    if states.get(name) in ("fallback", "failed"):
        raise misfit(name)


def misfit(name: str) -> RuntimeError:
    hook = hooks[name]
    remedy = "Upgrade lowprec, or install NumPy 2.4 to {}.{}.".format(*LAST_TESTED_NUMPY)
    return RuntimeError(
        f"lowprec's types do not fit NumPy {np.__version__} in {hook.serves}, so {hook.otherwise}. "
        + (f"Take {name} out of LOWPREC_DISABLE_HOOKS." if _is_disabled(name) else remedy)
    )


def _is_disabled(name: str) -> bool:
    return name in os.environ.get("LOWPREC_DISABLE_HOOKS", "").replace(",", " ").split()


def _succeeds(step: _Step, subject: Any) -> bool:
    with suppress(Exception):
        return run_aside(step, subject) is not False
    return False


def _passes(hook: Hook, subject: Any) -> bool:
    return _succeeds(lambda x: bool(hook.probe(x)), subject)


def _state_after_trying(hook: Hook, subject: Any) -> str:
    if not _is_disabled(hook.name):
        if _passes(hook, subject):
            is_built_in = not hook.install and (not hook.until or numpy_version() < hook.until)
            return "installed" if is_built_in else "not needed"
        if hook.install and _succeeds(hook.install, subject) and _passes(hook, subject):
            return "installed"
    return "fallback" if not hook.fallback or _succeeds(hook.fallback, subject) else "failed"


def _settle(hook: Hook, subject: Any) -> None:
    global _has_warned
    state = _state_after_trying(hook, subject)
    # A module that is imported afresh may share what the hook has changed with the old one.
    if state != "not needed" or hook.name not in states:
        states[hook.name] = state
    is_untested = state == "fallback" and numpy_version() > LAST_TESTED_NUMPY
    if (is_untested or state == "failed") and not _has_warned:
        _has_warned = True
        advice = f"{misfit(hook.name)} lowprec.show_config() lists any other hooks that failed."
        try:
            warnings.warn(advice, RuntimeWarning, stacklevel=2)
        except RuntimeWarning:
            # As an error, it would end an import halfway.
            print(f"RuntimeWarning: {advice}", file=sys.stderr)


def _prepare_for_twins(twin: Any) -> None:
    """A wrong number from NumPy could reach any code, so without a fallback there is no twin."""
    needed = [hook for hook in hooks.values() if hook.waits_for == FIRST_TWIN]
    for hook in needed:
        if hook.name not in states:
            _settle(hook, twin)
    for hook in needed:
        if not hook.fallback or states[hook.name] == "failed":
            require(hook.name)


before_first_twin(_prepare_for_twins)
