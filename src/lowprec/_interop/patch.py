"""Sending NumPy's functions that have no hook to ours, for a while."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lowprec import _checks
from lowprec._dtypes.registry import is_our_type, is_ours
from lowprec._dtypes.types import complex_type
from lowprec._interop.twins import blocks_with_fft
from lowprec._operations import substitutes
from lowprec._operations.einsum import einsum

_lock = threading.Lock()
_open_blocks = 0
_replaced: list[tuple[Any, str, Any]] = []


@contextmanager
def patch_numpy(*, fft: bool = False) -> Iterator[None]:
    """Inside a `with` block, send lowprec types from NumPy's functions that lack a hook to ours.

    They are np.linalg's, `einsum`, `dot`, `round`, `median`, `nanmedian`, `histogram` and
    `roots`. With `fft`, np.fft's transforms of real types are lowprec.fft's too, and give twins.
    Other dtypes are untouched. The patch is process-wide, and ends when the last block does. It
    cannot reach the method ``a.dot``, or a name bound earlier by ``from numpy import dot``.
    """
    global _open_blocks
    if fft := _checks.boolean("fft", fft):
        complex_type("fp16")  # the first twin brings the hook in np.fft
    with _lock:
        blocks_with_fft.extend([None] * fft)
        if not _open_blocks:
            _install()
        _open_blocks += 1
    try:
        yield
    finally:
        with _lock:
            _open_blocks -= 1
            del blocks_with_fft[:fft]
            while _replaced and not _open_blocks:
                setattr(*_replaced.pop())


def patched(function: Callable[..., Any]) -> Callable[..., Any]:
    """What now stands in the place of a function that was looked up before the patch."""
    return next(
        (getattr(module, name) for module, name, old in _replaced if old is function), function
    )


def _install() -> None:
    from lowprec.linalg._as_numpy import COUNTERPARTS, roots

    general: dict[str, Callable[..., Any]] = {
        "einsum": einsum,
        "dot": substitutes.dot,
        "round": substitutes.round,
        "around": substitutes.round,
        "roots": roots,
        "histogram": substitutes.histogram,
        "median": substitutes.without_overflow(np.median),
        "nanmedian": substitutes.without_overflow(np.nanmedian),
    }
    ours = COUNTERPARTS | general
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
        return not set(map(type, value)) <= {complex, float, int} and any(map(_holds_ours, value))
    if is_our_type(value):
        value = np.dtype(value)
    dtype = value.dtype if isinstance(value, np.ndarray | np.generic) else value
    return isinstance(dtype, np.dtype) and is_ours(dtype)


def _choosing(theirs: Callable[..., Any], ours: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(theirs)
    def choose(*args: Any, **kwargs: Any) -> Any:
        is_for_us = any(map(_holds_ours, (*args, *kwargs.values())))
        return (ours if is_for_us else theirs)(*args, **kwargs)

    return choose
