"""Telling the wide floats that a program has asked for from those that a library hands it.

An array carries the mark as its descriptor: one that equals NumPy's own, and is another object.
Views and copies keep it, and the results of calls inherit it. Each line that asks has its own.
"""

from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._base.containers import leaves
from lowprec._base.frames import place_of, users_frame
from lowprec._hooks.descriptors import can_relabel
from lowprec._sparse.pattern import is_scipys


class Origin(NamedTuple):
    """The line that asked."""

    filename: str
    lineno: int
    is_native: bool


_PARTS: dict[type, type] = {np.float64: np.float64, np.complex128: np.float64}
_PARTS |= {np.float32: np.float32, np.complex64: np.float32}
_marks: dict[tuple[np.dtype[Any], Origin], np.dtype[Any]] = {}
_origins: dict[int, Origin] = {}  # by the id of a mark
# A NumPy scalar has no descriptor of its own, and may be an item of any array. So it counts as
# marked if this run has marked a value of its precision.
scalar_precisions: dict[type | None, Origin] = {}
# Where float64 is the storage, naming it asks for nothing. Only `native` marks its arrays.
stores_float64 = False
# Beside PyTorch, float32 is what a model takes and gives, so all of it counts as asked for.
respects_singles = False
FOR_TENSORS = Origin("", 0, False)


def any_exist() -> bool:
    return bool(_marks)


def _with_marks(dtype: np.dtype[Any], origin: Origin) -> np.dtype[Any]:
    if dtype.subdtype:
        return np.dtype((_with_marks(dtype.base, origin), dtype.shape))
    if dtype.names and dtype.fields:
        fields: list[Any] = [(*dtype.fields[name], None) for name in dtype.names]
        layout: Any = {
            "names": dtype.names,
            "formats": [_with_marks(field[0], origin) for field in fields],
            "offsets": [field[1] for field in fields],
            "titles": [field[2] for field in fields],
            "itemsize": dtype.itemsize,
            "aligned": dtype.isalignedstruct,
        }
        return np.dtype((dtype.type, layout))
    if dtype.type not in _PARTS:
        return dtype
    if not stores_float64 or _PARTS[dtype.type] is not np.float64:
        if _PARTS[dtype.type] not in scalar_precisions:
            scalar_precisions[_PARTS[dtype.type]] = origin
            _core.forget_plans()  # such scalars are no longer cast
    elif not origin.is_native:
        return dtype
    if (dtype, origin) not in _marks:
        if not _marks:
            _core.forget_plans()  # calls that had no rule now have marks to pass on
        _origins[id(_marks.setdefault((dtype, origin), np.dtype(dtype, copy=True)))] = origin
    return _marks[dtype, origin]


def here(*, is_native: bool = False) -> Origin:
    return Origin(*place_of(users_frame()), is_native)


def mark(values: Any, origin: Origin | None = None) -> Any:
    """Returns the values themselves."""
    for value in leaves(values):
        if is_scipys(value):
            _mark_sparse(value, origin)
        if not isinstance(value, np.ndarray | np.generic) or value.dtype.kind not in "fcV":
            continue
        if id(value.dtype) not in _origins:
            dtype = _with_marks(value.dtype, origin or here())
            if isinstance(value, np.ndarray) and can_relabel() and not value.dtype.metadata:
                _core.relabel(value, dtype)
    return values


def _mark_sparse(matrix: Any, origin: Origin | None) -> None:
    """Its dtype is that of its data or, where that is in lists, an attribute."""
    if "dtype" in vars(matrix):
        matrix.dtype = mark(np.empty(0, matrix.dtype), origin).dtype
    else:
        matrix.data = mark(matrix.data.view(), origin)


def _origin_of(value: Any) -> Origin | None:
    value = np.empty(0, value.dtype) if is_scipys(value) else value
    origin = _marked_origin_of(value)
    if origin or not respects_singles or not isinstance(value, np.ndarray | np.generic):
        return origin
    return FOR_TENSORS if _PARTS.get(value.dtype.type) is np.float32 else None


def _marked_origin_of(value: Any) -> Origin | None:
    if not isinstance(value, np.ndarray):
        return scalar_precisions.get(_PARTS.get(type(value)))
    if value.dtype.type not in _PARTS or value.dtype.metadata or not can_relabel():
        return scalar_precisions.get(_PARTS.get(value.dtype.type))
    # The parts of a complex array have descriptors of their own.
    whole = (
        value.base if isinstance(value.base, np.ndarray) and value.base.dtype.kind == "c" else value
    )
    return _origins.get(id(value.dtype)) or _origins.get(id(whole.dtype))


def origin_of(values: Any) -> Origin | None:
    """Of the first that is marked."""
    if not _marks and not respects_singles:
        return None
    return next(filter(None, map(_origin_of, leaves(values))), None)
