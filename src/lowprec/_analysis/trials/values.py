"""The numbers in whatever a program shows."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from lowprec._base.frames import RUNTIME
from lowprec._base.tensors import is_tensor

_NUMBERS = (int, float, complex, np.number)
_MOST_PARTS = 50


def _own_copy(value: Any) -> Any:
    """In int64, float64 or complex128."""
    array = np.asarray(np.ma.filled(value, 0) if hasattr(value, "_mask") else value)
    wide = {"i": np.int64, "u": np.int64, "f": np.float64, "c": np.complex128}
    return array.astype(wide[array.dtype.kind]) if array.dtype.kind in wide else None


def _as_array(value: Any) -> Any:
    """Of a sparse matrix it is the row sums of its magnitudes, since its pattern may change."""
    if hasattr(value, "nnz"):
        return abs(value).sum(1)
    if is_tensor(value):
        value = value.detach().cpu()
        return (value.double() if value.is_floating_point() else value).numpy()
    # What has yet to be computed shows no values.
    return value if hasattr(type(value), "__array__") and not hasattr(value, "dask") else None


def _members(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if hasattr(type(value), "columns") and hasattr(value, "items"):
        return dict(value.items())
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if isinstance(value, list | tuple):
        return dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    is_users = RUNTIME in getattr(type(value).__init__, "__globals__", ())
    return vars(value) if is_users or (is_dataclass(value) and hasattr(value, "__dict__")) else None


def numbers_in(value: Any, part: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Arrays, each with a name for that part. A short tuple has parts, and a list is a vector."""
    if isinstance(value, bool | np.bool | str | bytes | type) or value is None or depth > 4:
        return
    with suppress(Exception):
        if isinstance(value, list | tuple):
            is_record = isinstance(value, tuple) and len(value) <= 10
            is_vector = not is_record and all(isinstance(x, _NUMBERS) for x in value)
            if is_vector or len(value) > _MOST_PARTS:
                arrays = [y.ravel() for x in value for _, y in numbers_in(x, "", depth + 1)]
                yield part, np.concatenate(arrays)
                return
        if (members := _members(value)) is not None:
            for key, member in list(members.items())[: 20 * _MOST_PARTS]:
                yield from numbers_in(member, f"{part}[{key!r}]", depth + 1)
            return
        array = _own_copy(value if isinstance(value, _NUMBERS) else _as_array(value))
        if array is not None and array.size:
            yield part, array
