"""Sending NumPy's functions that have no hook to ours, for a while."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._base.containers import leaves
from lowprec._base.pickles import public
from lowprec._dtypes.registry import is_our_type
from lowprec._dtypes.types import complex_type
from lowprec._hooks.twins import blocks_with_fft
from lowprec._substitutes.table import TABLE

_lock = threading.Lock()
_open_blocks = 0
_replaced: list[tuple[Any, str, Any]] = []


@public
@contextmanager
def patch_numpy(*, fft: bool = False) -> Iterator[None]:
    """Inside a `with` block, send lowprec types from NumPy's functions that lack a hook to ours.

    They are np.linalg's, `einsum`, `dot`, `round`, `median`, `nanmedian`, `histogram` and
    `roots`. With `fft`, np.fft's transforms of real types are lowprec.fft's too, and give twins.
    Other dtypes are untouched. The patch is process-wide, and ends when the last block does. It
    cannot reach the method ``a.dot``, or a name bound earlier by ``from numpy import dot``.
    """
    global _open_blocks
    if fft := checks.boolean("fft", fft):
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
    # Functions such as matrix_power and multi_dot find inv and dot in the inner module.
    inner = sys.modules.get("numpy.linalg._linalg")
    for module, package in [(np, "numpy"), *product((np.linalg, inner), ("numpy", "numpy.linalg"))]:
        for name, row in TABLE[package].items():
            if row.patched and row.substitute and (theirs := getattr(module, name, None)):
                _replaced.append((module, name, theirs))
                setattr(module, name, _choosing(theirs, row.substitute))


def _is_ours(value: Any) -> bool:
    dtype = value.dtype if isinstance(value, np.ndarray | np.generic) else value
    return is_our_type(dtype.type if isinstance(dtype, np.dtype) else dtype)


def _choosing(theirs: Callable[..., Any], ours: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(theirs)
    def choose(*args: Any, **kwargs: Any) -> Any:
        is_for_us = any(map(_is_ours, leaves((*args, *kwargs.values()))))
        return (ours if is_for_us else theirs)(*args, **kwargs)

    return choose
