"""The types that this process has made: one for each format, for ever."""

import os
import threading
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._dtypes.formats import PRESET_NAMES, PRESETS, Format, expression, parse_stored_name

FloatType: TypeAlias = type[np.floating[Any]]

NUMPY_FORMATS: dict[type, Format] = {
    np.float16: PRESETS["fp16"],
    np.float32: PRESETS["fp32"],
    np.float64: PRESETS["fp64"],
}

_types: dict[Format, FloatType] = {}
_formats: dict[type, Format] = {}
_observers: list[Callable[[FloatType], None]] = []
_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire,
    after_in_parent=_lock.release,
    after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]
)


def type_for(spec: Format) -> FloatType:
    """Return the type of a checked format, making it if need be."""
    with _lock:
        if spec not in _types:
            _types[spec] = new = _make(spec)
            _formats[new] = spec
            for observer in _observers:
                observer(new)
        return _types[spec]


def make_all(specs: Collection[Format]) -> None:
    """Make a type for each checked format or, if the process has no room for them all, none."""
    with _lock:
        wanted, room = set(specs) - _types.keys(), _core.max_types - len(_types)
        if len(wanted) > room:
            raise RuntimeError(
                f"cannot make {len(wanted)} new types: a process holds at most {_core.max_types} "
                f"lowprec types, and has room for {room} more"
            )
        for spec in specs:
            type_for(spec)


def for_every_type(observer: Callable[[FloatType], None]) -> None:
    """Call `observer` with each type, those made later included."""
    with _lock:
        _observers.append(observer)
        for existing in list(_formats):
            observer(existing)


def is_ours(dtype: np.dtype[Any]) -> bool:
    return dtype.type in _formats


def is_our_type(value: object) -> bool:
    return isinstance(value, type) and value in _formats


def format_of(name: str, value: Any) -> Format:
    """Return the format of a type, dtype, array, scalar or name. NumPy's floats have one too."""
    spec = None
    if isinstance(value, str):
        spec = PRESETS.get(value.removeprefix("lowprec_")) or parse_stored_name(value)
    elif isinstance(value, np.ndarray | np.generic):
        return format_of(name, value.dtype)
    elif isinstance(scalar_type := value.type if isinstance(value, np.dtype) else value, type):
        spec = _formats.get(scalar_type) or NUMPY_FORMATS.get(scalar_type)
    if spec is None:
        raise (ValueError if isinstance(value, str) else TypeError)(
            f"{name} must be a lowprec type, np.float16, np.float32, np.float64 or one of the "
            f"names {', '.join(PRESETS)}; not {value!r}"
        )
    return spec


def dtype_of(name: str, value: Any) -> np.dtype[Any]:
    """Return the native dtype for what `format_of` takes. NumPy's floats stay NumPy's."""
    spec = format_of(name, value)
    if isinstance(value, str):
        return np.dtype(type_for(spec))
    return np.dtype(np.result_type(value).type)


def twin(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return our dtype with the same bits. NumPy's own floats do not round step by step in sums."""
    return np.dtype(type_for(format_of("dtype", dtype)))


def unbounded(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype of this precision and mode in float64's range: an exponent kept apart."""
    spec, widest = format_of("dtype", dtype), PRESETS["fp64"]
    kept = {name: getattr(spec, name) for name in ("precision", "rounding", "random_bits")}
    return np.dtype(type_for(replace(widest, **kept)))


def type_name(dtype: np.dtype[Any]) -> str:
    return expression(format_of("dtype", dtype)).removeprefix("lowprec.")


def exact(x: Any) -> NDArray[Any]:
    """The values in float64, for work that rounds nothing or only decides. It is no escape."""
    return np.asarray(x, np.float64)


def _make(spec: Format) -> FloatType:
    stored_name, preset = spec.stored_name, PRESET_NAMES.get(spec)
    dtype_name = f"lowprec_{preset}" if preset else stored_name
    return _core.make_type(
        spec.c_options, preset or stored_name, stored_name, dtype_name, expression(spec)
    )
