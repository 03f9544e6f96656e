"""Settings that belong to a thread or asyncio task."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from lowprec import _core


@contextmanager
def holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def unwatched() -> AbstractContextManager[None]:
    """For steps that are no part of the user's arithmetic: they neither count nor escape."""
    return holding(_core.watch_scope, None)
