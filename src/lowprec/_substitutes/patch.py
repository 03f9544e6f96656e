"""Sending NumPy's functions that have no hook to ours, for a while."""

import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._base.pickles import public
from lowprec._hooks.diversion import choosing
from lowprec._hooks.registry import Hook, register
from lowprec._hooks.twins import blocks_with_fft, prepare_transforms
from lowprec._substitutes.table import TABLE

_lock = threading.Lock()
_open_blocks = 0
_replaced: list[tuple[Any, str, Any]] = []
# Here matrix_power and multi_dot find inv and dot, and np.poly1d finds roots.
_inner_modules: list[Any] = [
    sys.modules.get(f"numpy.{x}") for x in ("linalg._linalg", "lib._polynomial_impl")
]


@public
@contextmanager
def patch_numpy(*, fft: bool = False) -> Iterator[None]:
    """Inside a `with` block, send lowprec types from NumPy's functions that lack a hook to ours.

    They are np.linalg's, `einsum`, `dot`, `round`, `median`, `nanmedian`, `histogram` and
    `roots`. With `fft`, np.fft's transforms of real types are lowprec.fft's too, and give twins.
    Other dtypes are untouched. The patch is process-wide, and ends when the last block does. It
    cannot reach the method ``a.dot``, or a name bound earlier by ``from numpy import dot``.

    Parameters
    ----------
    fft : bool
        Whether to patch np.fft too.

    Examples
    --------
    >>> with lp.patch_numpy():
    ...     x = np.linalg.inv(3 * np.eye(1, dtype=lp.bfloat16))
    >>> x.tolist()
    [[0.333984375]]
    """
    global _open_blocks
    if fft := checks.boolean("fft", fft):
        prepare_transforms()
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
    in_linalg = product([np.linalg, *_inner_modules], ["numpy", "numpy.linalg"])
    for module, package in [(np, "numpy"), *in_linalg]:
        for name, row in TABLE[package].items():
            if row.patched and row.substitute and (theirs := getattr(module, name, None)):
                _replaced.append((module, name, theirs))
                setattr(module, name, choosing(theirs, row.substitute))


def _knows_inner_module(_: Any) -> bool:
    return inspect.unwrap(np.linalg.matrix_power).__globals__ is vars(_inner_modules[0])


register(
    Hook(
        "linalg_module",
        "matrix_power, tensorsolve and the like, under patch_numpy",
        _knows_inner_module,
        None,
        "they raise or work as without it",
        lambda _: _inner_modules.clear(),
    )
)
