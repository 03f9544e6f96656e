"""Seeding the random bits behind stochastic rounding."""

from collections.abc import Iterator
from contextlib import contextmanager

from lowprec import _core
from lowprec._base import checks


def seed(n: int | None = None) -> None:
    """Restart the process's stream from a non-negative integer, or from fresh entropy.

    The same seed and the same calls give the same bits on any CPU and with any thread count.

    Parameters
    ----------
    n : int, optional
        The seed.

    Raises
    ------
    ValueError
        If it is negative.

    Examples
    --------
    >>> lp.seed(1)
    >>> np.full(3, 1 + 2**-8).astype(lp.bfloat16_sr).tolist()
    [1.0, 1.0078125, 1.0078125]
    """
    _core.seed_process(None if n is None else _core.stream_key(checks.integer("n", n, 0)))


@contextmanager
def seeded(n: int) -> Iterator[None]:
    """Give the current thread or asyncio task a stream of its own, for a `with` block.

    Other threads and tasks, and the process's stream, are untouched. A task started inside the
    block shares its stream. Blocks may nest.

    Parameters
    ----------
    n : int
        The seed of the block's stream.

    Raises
    ------
    ValueError
        If it is negative.

    Examples
    --------
    >>> with lp.seeded(1):
    ...     x = np.full(3, 1 + 2**-8).astype(lp.bfloat16_sr)
    >>> x.tolist()
    [1.0, 1.0078125, 1.0078125]
    """
    previous = _core.swap_stream(_core.new_stream(_core.stream_key(checks.integer("n", n, 0))))
    try:
        yield
    finally:
        _core.swap_stream(previous)
