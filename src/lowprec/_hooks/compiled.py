"""The hooks that real types need in NumPy's and Python's C code. See src/_kernels/numpy/hooks."""

from contextvars import Context
from importlib import import_module
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.presets import fp16
from lowprec._hooks.diversion import divert
from lowprec._hooks.registry import Hook, misfit

# The least size of a temporary that NumPy reuses.
_LARGE_BYTES = 256 << 10


def _has_type_number(_: Any) -> bool:
    ones = np.ones(2, fp16)
    return ones.dtype.num >= 0 and bool(np.dot(ones, ones) == 2)


def _refuse_dot_products(_: Any) -> None:
    def refuse(*args: Any, **kwargs: Any) -> None:
        raise misfit("type_number")

    for name in ("dot", "vdot", "inner", "correlate", "convolve"):
        divert(np, name, refuse)


def _keeps_type(_: Any) -> bool:
    # NumPy would remember its choice of a wider loop, so it is not asked too soon.
    if not _core.has_adopted("clip"):
        return False
    x = np.ones(2, fp16)
    results = [x.clip(0, 2), *(np.minmax(x) if hasattr(np, "minmax") else ())]
    return all(result.dtype == fp16 for result in results)


def _adopt_private_ufuncs(_: Any) -> None:
    for value in vars(import_module("numpy._core._multiarray_umath")).values():
        if isinstance(value, np.ufunc):
            _core.adopt_ufunc(value)


def _adopt_ufuncs_in_use(_: Any) -> bool:
    class Adopter(np.ndarray[Any, Any]):
        def __array_ufunc__(self, ufunc: np.ufunc, *args: Any, **kwargs: Any) -> None:
            _core.adopt_ufunc(ufunc)

    Adopter(1).clip(0, 1)
    getattr(np, "minmax", np.min)(Adopter(1))
    return _keeps_type(None)


def _estimates_are_right(_: Any) -> bool:
    y, x = np.arange(1.0, 65).astype(fp16), np.full(64, 3, fp16)
    expected = np.arctan2(np.arange(1.0, 65), 3).astype(fp16)
    return _core.has_borrowed_loops() and bool((np.arctan2(y, x) == expected).all())


def _operators_keep_our_type(_: Any) -> bool:
    def large() -> Any:
        return np.zeros(_LARGE_BYTES // 2, np.float16)

    one = fp16(1)
    results = large() + one, large() - one, large() * one, large() / one
    return all(x.dtype == fp16 for x in results)


def _wrap_operators(_: Any) -> bool:
    _core.wrap_operators()
    return _operators_keep_our_type(None)


def _selects_without_sorting(_: Any) -> bool:
    x = (np.arange(1024) * 389 % 1024).astype(fp16)
    results = np.partition(x, 1), x[np.argpartition(x, 1)]
    return all(y[1] == 1 and (y[:-1] > y[1:]).any() for y in results)


def _counts_contexts(_: Any) -> bool:
    versions = (
        _core.context_version(),
        Context().run(_core.context_version),
        _core.context_version(),
    )
    return len(set(versions)) == len(versions)


HOOKS = [
    Hook(
        "type_number",
        "np.dot and its kin",
        _has_type_number,
        None,
        "they raise: use @",
        _refuse_dot_products,
        until=(2, 5),
    ),
    Hook(
        "private_ufuncs",
        "np.clip and np.minmax",
        _keeps_type,
        _adopt_private_ufuncs,
        "their ufuncs are found through __array_ufunc__",
        _adopt_ufuncs_in_use,
    ),
    Hook(
        "borrowed_loops",
        "elementary functions and mixed comparisons",
        _estimates_are_right,
        lambda _: _core.borrow_loops(True),
        "some run an element at a time",
        lambda _: _core.borrow_loops(False),
    ),
    Hook(
        "elision",
        "operators beside a large temporary",
        _operators_keep_our_type,
        lambda _: _core.look_for_operators(),
        "ndarray's operators are wrapped",
        _wrap_operators,
    ),
    Hook(
        "partition",
        "np.partition and np.median",
        _selects_without_sorting,
        lambda _: _core.hook_partitions(),
        "they sort",
        until=(2, 6),
    ),
    Hook(
        "context_version",
        "lp.seeded",
        _counts_contexts,
        lambda _: _core.keep_own_stream(True),
        "each stochastic call takes the GIL",
        lambda _: _core.keep_own_stream(False),
    ),
]
