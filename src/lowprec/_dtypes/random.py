"""Seeding the random bits behind stochastic rounding."""

from collections.abc import Iterator
from contextlib import contextmanager

from lowprec import _core
from lowprec._base import checks


def seed(n: int | None = None) -> None:
    """Restart the process's stream from a non-negative integer, or from fresh entropy.

    The same seed and the same calls give the same bits on any CPU and with any thread count.
    """
    _core.seed_process(None if n is None else _core.stream_key(checks.integer("n", n, 0)))


@contextmanager
def seeded(n: int) -> Iterator[None]:
    """Give the current thread or asyncio task a stream of its own, for a `with` block.

    Other threads and tasks, and the process's stream, are untouched. A task started inside the
    block shares its stream. Blocks may nest.
    """
    previous = _core.swap_stream(_core.new_stream(_core.stream_key(checks.integer("n", n, 0))))
    try:
        yield
    finally:
        _core.swap_stream(previous)
