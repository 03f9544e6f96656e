"""Settings that belong to a thread or asyncio task."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import Context, ContextVar
from typing import Any, TypeVar

import numpy as np

from lowprec import _core

_Result = TypeVar("_Result")


@contextmanager
def holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def unwatched() -> AbstractContextManager[None]:
    """For steps that are no part of the user's arithmetic: they neither count nor escape."""
    return holding(_core.watch_scope, False)


def run_aside(function: Callable[..., Any], *args: Any) -> Any:
    """Call it out of reach of `watch`, `strict`, `matmul_mode`, `seeded` and `np.errstate`."""

    def run() -> Any:
        # The context is thrown away, so nothing need be put back.
        _core.watch_scope.set(False)
        _core.matmul_mode.set(None)
        with np.errstate(all="ignore"):
            return function(*args)

    return Context().run(run)


def tentatively(function: Callable[..., _Result], *args: Any) -> _Result:
    """For a first try. If it leaves the range it will be done again, so that is not reported."""
    recorder = getattr(_core.open_scope(), "recorder", None)
    take_back = recorder and recorder.checkpoint()
    try:
        return function(*args)
    except FloatingPointError:
        if take_back:
            take_back()
        raise
