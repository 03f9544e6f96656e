"""Entering work that is done outside the type in the report, with a remedy for it."""

import linecache
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from lowprec._base.containers import leaves
from lowprec._base.frames import is_within, users_frame
from lowprec._runner.marks import FOR_TENSORS, Origin
from lowprec._runner.rules.libraries import is_foreign, is_simulated
from lowprec._watch.blocks import current_scope

_MOST_LEAVES = 1000
_PRODUCTS = ("matmul", "imatmul", "dot")
_BETTER = {
    "pandas": "compute on the columns' .to_numpy()",
    "xarray": "compute on its .values",
    "scipy.sparse.linalg": "spsolve, splu, spilu, cg, minres, gmres and bicgstab run in the type",
    "scipy.sparse": "compute on dense arrays, from .toarray()",
    "scipy.integrate._ivp": "--include scipy.integrate runs it in the type",
    "torch": "--torch simulates it",
    "numba": "NUMBA_DISABLE_JIT=1 runs its functions in the type",
}


def _is_wide(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.char in "efdgFDG"
    return any(word in str(dtype).lower() for word in ("float", "complex"))


def _floats_in(value: Any, *, looks_inside: bool = True) -> int:
    """It goes by what array libraries have in common: a dtype and a shape, or else a buffer."""
    if isinstance(value, np.ndarray | np.generic):
        return value.size * _is_wide(value.dtype)
    if type(value) in (float, complex):
        return 1
    if isinstance(value, type) or not is_foreign(type(value)) or is_simulated(type(value)):
        return 0
    with suppress(Exception):
        if hasattr(type(value), "columns") and hasattr(type(value), "dtypes"):
            return len(value) * sum(map(_is_wide, value.dtypes))
        if hasattr(type(value), "shape") and hasattr(value, "dtype"):
            count = value.nnz if hasattr(type(value), "nnz") else np.prod(value.shape, dtype=int)
            return int(count) * _is_wide(value.dtype)
        if not hasattr(value, "__dict__"):
            view = memoryview(value)
            return view.nbytes // view.itemsize * view.format.endswith(("d", "f"))
        # The Python floats of a model or a solver are mostly its settings.
        held = [x for x in vars(value).values() if type(x) is not float] if looks_inside else []
        return sum(_floats_in(x, looks_inside=False) for x in held)
    return 0


def _opens(value: Any) -> bool:
    return isinstance(value, list | tuple | dict)


def wide_floats(value: Any) -> int:
    """About how many floats it holds that are not ours."""
    with suppress(RecursionError):
        return sum(map(_floats_in, islice(leaves(value, _opens), _MOST_LEAVES)))
    return 0


def note(remedy: str, **counts: int) -> None:
    scope = current_scope()
    if scope.recorder and not scope.excuses:
        scope.recorder.note(users_frame(), remedy, **counts)


def note_wide(name: str, operands: Any, result: Any, remedy: str) -> None:
    """An operation on wide operands passes through no cast of ours. None is an update in place."""
    count = wide_floats(operands[:1] if result is None else result)
    if count and name in _PRODUCTS and type(operands[0]) is np.ndarray:
        count *= 2 * (*operands[0].shape, 1)[-1 - bool(operands[0].ndim)]
    if count:
        note(remedy, wide=max(count, *map(wide_floats, operands), 0))


def note_uncounted(remedy: str, started: int) -> None:
    note(remedy, uncounted=1, nanoseconds=time.perf_counter_ns() - started)


@cache
def remedy_for_origin(origin: Origin | None) -> str:
    if origin is None:
        return "its operands are in one of NumPy's own floats: cast them with astype(float)"
    if origin == FOR_TENSORS:
        return "NumPy's float32 is left as it is under --torch: do that step on tensors"
    source = linecache.getline(origin.filename, origin.lineno).strip()
    place = f"its operands were made wide at {os.path.basename(origin.filename)}:{origin.lineno}"
    better = (
        "cast them with astype(float)"
        if origin.is_native
        else "--all-floats keeps them in the type"
    )
    return f"{place}{f', in `{source}`' if source else ''}: {better}"


@cache
def remedy_for_library(module: str, name: str) -> str:
    package = module.partition(".")[0].lstrip("_")
    better = next((text for x, text in _BETTER.items() if is_within(module, [x])), None)
    if not better and _is_pure_python(package):
        better = f"--include {package} runs it in the type"
    return f"{name}, of {package}, works outside the type: {better or 'write that step in NumPy'}"


def _is_pure_python(package: str) -> bool:
    members: Mapping[str, Any] = dict(sys.modules)
    files = [
        vars(x).get("__file__") for name, x in members.items() if x and is_within(name, [package])
    ]
    is_python = [str(x).endswith(".py") for x in files if x]
    return bool(is_python) and all(is_python) and package not in sys.stdlib_module_names
