"""How many threads large operations may use."""

import os
import warnings

from lowprec import _core
from lowprec._base import checks, system


def set_num_threads(n: int | None) -> None:
    """Let large products and elementwise operations use up to `n` threads, process-wide.

    Results are the same for any count. None restores the default: OMP_NUM_THREADS if it is set,
    or else the number of CPUs that the process may use.

    Parameters
    ----------
    n : int or None
        The most threads to use.

    Raises
    ------
    ValueError
        If it is under 1.

    Examples
    --------
    >>> lp.set_num_threads(1)
    >>> lp.get_num_threads()
    1
    >>> lp.set_num_threads(None)
    """
    _core.set_thread_limit(_default() if n is None else checks.integer("n", n, 1, 2**16))


def get_num_threads() -> int:
    """Return the limit that `set_num_threads` sets.

    Examples
    --------
    >>> lp.get_num_threads() >= 1
    True
    """
    return _core.thread_limit()


def _default() -> int:
    # OpenMP allows a list, whose first number is for the outermost level.
    wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if wanted.isdecimal() and 0 < int(wanted) <= 2**16:
        return int(wanted)
    if wanted:
        warnings.warn(
            f"lowprec ignores OMP_NUM_THREADS={wanted!r}: set it to a positive integer",
            RuntimeWarning,
            stacklevel=3,
        )
    return system.usable_cores()
