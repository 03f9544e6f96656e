"""Telling the wide floats that a program has asked for from those that a library hands it.

An array carries the mark as its descriptor: one that equals NumPy's own, and is another object.
Views and copies keep it, and the results of calls inherit it.
"""

from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.containers import leaves, mapped
from lowprec._hooks.descriptors import can_relabel

_PARTS: dict[type, type] = {np.float64: np.float64, np.complex128: np.float64}
_PARTS |= {np.float32: np.float32, np.complex64: np.float32}
_marks: dict[np.dtype[Any], np.dtype[Any]] = {}
# A NumPy scalar has no descriptor of its own, and may be an item of any array. So it counts as
# marked if this run has marked a value of its precision.
scalar_precisions: set[type] = set()


def any_exist() -> bool:
    return bool(_marks)


def _with_marks(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.subdtype:
        return np.dtype((_with_marks(dtype.base), dtype.shape))
    if dtype.names and dtype.fields:
        fields: list[Any] = [(*dtype.fields[name], None) for name in dtype.names]
        layout: Any = {
            "names": dtype.names,
            "formats": [_with_marks(field[0]) for field in fields],
            "offsets": [field[1] for field in fields],
            "titles": [field[2] for field in fields],
            "itemsize": dtype.itemsize,
            "aligned": dtype.isalignedstruct,
        }
        return np.dtype((dtype.type, layout))
    if dtype.type not in _PARTS:
        return dtype
    scalar_precisions.add(_PARTS[dtype.type])
    if dtype not in _marks:
        _marks.setdefault(dtype, np.dtype(dtype, copy=True))
        _core.forget_plans()  # calls that had no rule now have marks to pass on
    return _marks[dtype]


def _mark_one(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic) or value.dtype.metadata:
        return value
    dtype = _with_marks(value.dtype)
    if isinstance(value, np.ndarray) and dtype is not value.dtype and can_relabel():
        _core.relabel(value, dtype)
    return value


def mark(value: Any) -> Any:
    return mapped(_mark_one, value)


def _is_marked(value: Any) -> bool:
    if not isinstance(value, np.ndarray):
        return _PARTS.get(type(value)) in scalar_precisions
    if value.dtype.type not in _PARTS or not can_relabel():
        return _PARTS.get(value.dtype.type) in scalar_precisions
    # The parts of a complex array have descriptors of their own. So does any dtype with metadata.
    whole = (
        value.base if isinstance(value.base, np.ndarray) and value.base.dtype.kind == "c" else value
    )
    return any(_marks.get(x.dtype) is x.dtype or x.dtype.metadata for x in (value, whole))


def holds_marked(values: Any) -> bool:
    return bool(_marks) and any(map(_is_marked, leaves(values)))
