"""Sending NumPy's functions that have no hook to ours, for a while."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lowprec._dtypes.registry import is_ours
from lowprec._operations import substitutes
from lowprec._operations.einsum import einsum

_lock = threading.Lock()
_open_blocks = 0
_replaced: list[tuple[Any, str, Any]] = []


@contextmanager
def patch_numpy() -> Iterator[None]:
    """Inside a `with` block, send lowprec types from NumPy's functions that lack a hook to ours.

    They are np.linalg's, `einsum`, `dot`, `round`, `median`, `nanmedian` and `histogram`.
    Other dtypes are untouched. The patch is process-wide, and ends when the last block does. It
    cannot reach the method ``a.dot``, or a name bound earlier by ``from numpy import dot``.
    """
    global _open_blocks
    with _lock:
        if not _open_blocks:
            _install()
        _open_blocks += 1
    try:
        yield
    finally:
        with _lock:
            _open_blocks -= 1
            while _replaced and not _open_blocks:
                setattr(*_replaced.pop())


def patched(function: Callable[..., Any]) -> Callable[..., Any]:
    """What now stands in the place of a function that was looked up before the patch."""
    return next(
        (getattr(module, name) for module, name, old in _replaced if old is function), function
    )


def _install() -> None:
    from lowprec import linalg

    ours: dict[str, Any] = {name: getattr(linalg, name) for name in linalg.__all__}
    general = {
        "einsum": einsum,
        "dot": substitutes.dot,
        "round": substitutes.round,
        "around": substitutes.round,
        "histogram": substitutes.histogram,
        "median": substitutes.without_overflow(np.median),
        "nanmedian": substitutes.without_overflow(np.nanmedian),
    }
    ours |= general
    # Functions such as matrix_power and multi_dot find inv and dot in the inner module.
    inner = sys.modules.get("numpy.linalg._linalg")
    for module, names in [(np, general), (np.linalg, ours), (inner, ours)]:
        for name in names:
            theirs = getattr(module, name, None)
            if callable(theirs) and not isinstance(theirs, type):
                _replaced.append((module, name, theirs))
                setattr(module, name, _choosing(theirs, ours[name]))


def _holds_ours(value: Any) -> bool:
    if isinstance(value, list | tuple):
        # Long lists of Python numbers are common, and this passes over them quickly.
        return not set(map(type, value)) <= {float, int} and any(map(_holds_ours, value))
    if isinstance(value, type) and issubclass(value, np.floating):
        return value is not np.floating and is_ours(np.dtype(value))
    dtype = value.dtype if isinstance(value, np.ndarray | np.generic) else value
    return isinstance(dtype, np.dtype) and is_ours(dtype)


def _choosing(theirs: Callable[..., Any], ours: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(theirs)
    def choose(*args: Any, **kwargs: Any) -> Any:
        return (ours if any(map(_holds_ours, (*args, *kwargs.values()))) else theirs)(
            *args, **kwargs
        )

    return choose
