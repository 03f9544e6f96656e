"""The hooks that give np.dot, its kin and sums along an axis the speed of `@`.

Each helper returns None to leave a call to NumPy, or else its result and the flags to report.
"""

import gc
import math
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._dtypes.presets import fp16
from lowprec._dtypes.registry import format_of_parts, is_ours
from lowprec._hooks.registry import Hook
from lowprec._operations.hardware import Unit
from lowprec._operations.matmul import Accumulation

_Found = tuple[NDArray[Any], int] | None
_MODES = {"valid": 0, "same": 1, "full": 2, 0: 0, 1: 1, 2: 2}
# With fewer entries, NumPy's way is as fast.
_FEW = 4
_DEPRECATES_STACKS = np.lib.NumpyVersion(np.__version__) >= "2.6.0.dev0"


@cache
def _plain_sums(first: np.dtype[Any], second: np.dtype[Any]) -> Accumulation | None:
    """None unless they meet in one of their own types, and that is deterministic."""
    try:
        common = np.result_type(first, second)
    except TypeError:
        return None
    if common not in (first, second) or not is_ours(common):
        return None
    draws = format_of_parts(common).rounding.startswith("stochastic")
    return None if draws else Accumulation(common, 0, Unit.ROUND_EACH, None)


def _rows_by_rows(a: NDArray[Any], b: NDArray[Any], out: Any = None) -> _Found:
    """np.inner"""
    how, shape = _plain_sums(a.dtype, b.dtype), a.shape[:-1] + b.shape[:-1]
    if not (how and a.ndim and b.ndim) or a.shape[-1] != b.shape[-1] or math.prod(shape) < _FEW:
        return None
    if out is None:
        out = np.empty(shape, how.dtype)
    elif type(out) is not np.ndarray or (out.shape, out.dtype, out.flags.carray) != (
        shape,
        how.dtype,
        True,
    ):
        return None
    if not a.size:
        return None
    a, b = (x.astype(how.dtype, copy=False).reshape(-1, x.shape[-1]) for x in (a, b))
    return out, _core.multiply(a, b.T, None, out.reshape(len(a), len(b)), how)


def _dot(a: NDArray[Any], b: NDArray[Any], out: Any = None) -> _Found:
    if _DEPRECATES_STACKS and a.ndim > 1 and b.ndim > 2:
        return None
    return _rows_by_rows(a, b.mT if b.ndim > 1 else b, out)


def _correlate(
    a: NDArray[Any], v: NDArray[Any], mode: Any = 0, *, reverses: bool = False
) -> _Found:
    """NumPy reports no flag here. Its newer function reverses the result if `v` is the longer."""
    how = _plain_sums(a.dtype, v.dtype)
    kind = _MODES.get(mode) if type(mode) in (int, str) else None
    if not how or kind is None or (a.ndim, v.ndim, how.dtype.kind) != (1, 1, "f"):
        return None
    is_swapped = len(a) < len(v)
    a, v = (v, a) if is_swapped else (a, v)
    n = len(v)
    before = (0, n // 2, n - 1)[kind]
    after = (0, n - 1 - before, n - 1)[kind]
    count = len(a) + before + after - n + 1
    if not n or count < _FEW:
        return None
    # Zeros at the ends change no sum, unless they meet an infinity or give a -0.
    if kind and (format_of_parts(how.dtype).rounding == "down" or not np.isfinite(v).all()):
        return None
    padded, out = np.zeros(count + n - 1, how.dtype), np.empty(count, how.dtype)
    padded[before : before + len(a)] = a
    windows = np.ndarray((n, count), how.dtype, padded, 0, 2 * padded.strides)
    padding = (before * (before + 1) + after * (after + 1)) // 2
    _core.multiply(v.astype(how.dtype, copy=False)[None], windows, None, out[None], how, padding)
    return out[::-1].copy() if reverses and is_swapped else out, 0


def _hook_products(_: Any) -> None:
    module = import_module("numpy._core._multiarray_umath")
    _core.hook_products(
        (module.dot, np.ndarray.dot, module.inner, module.correlate, module.correlate2),
        (_dot, _dot, _rows_by_rows, _correlate, lambda *args: _correlate(*args, reverses=True)),
    )


def _hook_sums(_: Any) -> None:
    methods = import_module("numpy._core._methods")
    # NumPy bound the method before we came: for ndarray.sum, and since 2.6 inside np.sum.
    bound = [x for x in (methods.umr_sum, *gc.get_referents(np.sum)) if x == np.add.reduce]
    _core.hook_sums((np.ufunc.reduce, *bound), methods._NoValue)


def _serves(*works: Any) -> bool:
    """Whether each is served, and gives in fp16 what it gives in float32. All is exact."""
    a, before = np.arange(48, dtype=np.float32).reshape(6, 8) % 5, _core.hooked_calls()
    are_right = all(np.array_equal(work(a.astype(fp16)), work(a)) for work in works)
    return are_right and _core.hooked_calls() == before + len(works)


def _serves_products(_: Any) -> bool:
    return _serves(
        lambda a: np.dot(a, a.T),
        lambda a: a.dot(a[1]),
        lambda a: np.inner(a, a[1:]),
        lambda a: np.convolve(a.ravel(), a[0], "same"),
        lambda a: np.correlate(a[0], a.ravel(), "full"),
    )


HOOKS = [
    Hook(
        "products",
        "the speed of np.dot, inner, convolve and correlate",
        _serves_products,
        _hook_products,
        "they go an entry at a time",
    ),
    Hook(
        "sums",
        "the speed of sums along an axis",
        lambda _: _serves(lambda a: a.sum(1), lambda a: np.sum(a, 0, keepdims=True)),
        _hook_sums,
        "they go a line at a time",
    ),
]
