"""The types that this process has made: one for each format, for ever."""

import threading
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._base import system
from lowprec._base.tensors import preset_name
from lowprec._dtypes.formats import (
    COMPLEX_SUFFIX,
    PRESET_NAMES,
    PRESETS,
    Format,
    expression,
    named,
)

FloatType: TypeAlias = type[np.floating[Any]]
ComplexType: TypeAlias = type[np.complexfloating[Any, Any]]

NUMPY_FORMATS: dict[type, Format] = {
    np.float16: PRESETS["fp16"],
    np.float32: PRESETS["fp32"],
    np.float64: PRESETS["fp64"],
}
_NUMPY_COMPLEX: dict[type, type] = {np.float32: np.complex64, np.float64: np.complex128}

_types: dict[Format, FloatType] = {}
_formats: dict[type, Format] = {}
_observers: list[Callable[[FloatType], None]] = []
_twins: dict[type, ComplexType] = {}
# Those of our twins, and of NumPy's complex types.
_parts: dict[type, type] = {whole: part for part, whole in _NUMPY_COMPLEX.items()}
_twin_observers: list[Callable[[ComplexType], None]] = []
_preparations: list[Callable[[ComplexType], None]] = []
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


# No child is forked while a type is half made.
system.at_fork(
    before=lambda: _lock.acquire(),
    after_in_parent=lambda: _lock.release(),
    after_in_child=_renew_lock,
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


def twin_for(real: FloatType) -> ComplexType:
    """Return the complex twin of one of our types, making it if need be."""
    with _lock:
        while _preparations:
            prepare = _preparations.pop()
            try:
                prepare(twin_for(type_for(PRESETS["fp16"])))
            except BaseException:
                _preparations.append(prepare)
                raise
        if real not in _twins:
            _twins[real] = new = _make_twin(real)
            _parts[new] = real
            for observer in _twin_observers:
                observer(new)
        return _twins[real]


_core.set_twin_maker(twin_for)


def before_first_twin(prepare: Callable[[ComplexType], None]) -> None:
    """It gets the twin of fp16 to try. If it raises, no twin is handed out."""
    _preparations.append(prepare)


def make_all(specs: Collection[Format], twins: Collection[Format] = ()) -> None:
    """Make types for checked formats, and twins for some: all or, if there is no room, none."""
    with _lock:
        twins = {*twins, PRESETS["fp16"]} if twins else set()
        wanted = len(set(specs) - _types.keys()) + len(twins - {_formats[x] for x in _twins})
        room = _core.max_types - len(_types) - len(_twins)
        if wanted > room:
            raise RuntimeError(
                f"cannot make {wanted} new types: a process holds at most {_core.max_types} "
                f"lowprec types, and has room for {room} more"
            )
        for spec in specs:
            type_for(spec)
        for spec in twins:
            twin_for(type_for(spec))


def for_every_type(observer: Callable[[FloatType], None]) -> None:
    """Call `observer` with each real type, those made later too unless it raises now."""
    with _lock:
        for existing in list(_formats):
            observer(existing)
        _observers.append(observer)


def for_every_twin(observer: Callable[[ComplexType], None]) -> None:
    """The same for complex twins."""
    with _lock:
        for existing in list(_twins.values()):
            observer(existing)
        _twin_observers.append(observer)


def is_ours(dtype: np.dtype[Any]) -> bool:
    """Real or complex."""
    return is_our_type(dtype.type)


def is_our_type(value: object) -> bool:
    return isinstance(value, type) and _parts.get(value, value) in _formats


def is_twin(dtype: np.dtype[Any]) -> bool:
    return _parts.get(dtype.type) in _formats


def part_of(value: Any) -> Any:
    """The dtype or name of the parts of a complex type, dtype, array, scalar or name.

    Anything else comes back as it is.
    """
    if isinstance(value, str):
        return value.removesuffix(COMPLEX_SUFFIX)
    given = value.dtype if isinstance(value, np.ndarray | np.generic) else value
    whole = given.type if isinstance(given, np.dtype) else given
    return np.dtype(_parts[whole]) if isinstance(whole, type) and whole in _parts else value


def is_complex_type(value: Any) -> bool:
    return value.endswith(COMPLEX_SUFFIX) if isinstance(value, str) else part_of(value) is not value


def complex_of(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The complex dtype with these parts, or these already: NumPy's if it has one, else a twin."""
    part = part_of(dtype).type
    return np.dtype(_NUMPY_COMPLEX.get(part) or twin_for(type_for(format_of("dtype", part))))


def complex_if(condition: bool, dtype: np.dtype[Any]) -> np.dtype[Any]:
    return complex_of(dtype) if condition else dtype


def format_of(name: str, value: Any) -> Format:
    """Return the format of a type, dtype, array, scalar or name, NumPy's and PyTorch's too."""
    spec = None
    if isinstance(value, str):
        spec = PRESETS.get(value.removeprefix("lowprec_")) or named(value)
    elif isinstance(value, np.ndarray | np.generic):
        return format_of(name, value.dtype)
    elif isinstance(scalar_type := value.type if isinstance(value, np.dtype) else value, type):
        spec = _formats.get(scalar_type) or NUMPY_FORMATS.get(scalar_type)
    elif theirs := preset_name(value):
        spec, value = PRESETS.get(theirs), getattr(value, "dtype", value)
    if spec is None and is_complex_type(value) and not isinstance(value, str):
        raise TypeError(f"{name} must be a real type, not the complex {value!r}. Use .real.")
    if spec is None:
        raise (ValueError if isinstance(value, str) else TypeError)(
            f"{name} must be a lowprec type, np.float16, np.float32, np.float64 or one of the "
            f"names {', '.join(PRESETS)}, p3109_k8p1se to p3109_k8p8sf (signed only); not {value!r}"
        )
    return spec


def format_of_parts(x: Any) -> Format:
    """The same for a real or complex array."""
    return format_of("the array", part_of(x))


def dtype_of(name: str, value: Any) -> np.dtype[Any]:
    """Return the native dtype for what `format_of` takes. NumPy's floats stay NumPy's."""
    spec = format_of(name, value)
    if isinstance(value, str) or preset_name(value):
        return np.dtype(type_for(spec))
    return np.dtype(np.result_type(value).type)


def real_or_complex_dtype_of(name: str, value: Any) -> np.dtype[Any]:
    """As `dtype_of`, for complex types too."""
    return complex_if(is_complex_type(value), dtype_of(name, part_of(value)))


def as_ours(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return our dtype with the same bits. NumPy's own floats do not round step by step in sums."""
    return complex_if(dtype.kind == "c", np.dtype(type_for(format_of_parts(dtype))))


def unbounded(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the dtype of this precision and mode in float64's range: an exponent kept apart."""
    spec = format_of_parts(dtype)
    kept = {name: getattr(spec, name) for name in ("precision", "rounding", "random_bits")}
    kept["specials"] = "ieee" if spec.precision > 1 else "extended"  # NaN needs a code
    return complex_if(dtype.kind == "c", np.dtype(type_for(replace(PRESETS["fp64"], **kept))))


def widest(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return fp64 with the options of this dtype, so that the two promote to it."""
    spec, fp64 = format_of_parts(dtype), PRESETS["fp64"]
    numbers = {name: getattr(fp64, name) for name in ("precision", "emin", "emax", "specials")}
    return complex_if(dtype.kind == "c", np.dtype(type_for(replace(spec, **numbers))))


def type_name(dtype: np.dtype[Any]) -> str:
    return expression(format_of_parts(dtype)).removeprefix("lowprec.")


def exact(x: Any) -> NDArray[Any]:
    """The values in float64 parts, for work that rounds nothing or only decides. No escape."""
    is_complex = isinstance(x, np.ndarray | np.generic) and x.dtype.kind == "c"
    return np.asarray(x, np.complex128 if is_complex else np.float64)


def _make(spec: Format) -> FloatType:
    stored_name, preset = spec.stored_name, PRESET_NAMES.get(spec)
    dtype_name = f"lowprec_{preset}" if preset else stored_name
    return _core.make_type(
        spec.c_options, preset or stored_name, stored_name, dtype_name, expression(spec)
    )


def _make_twin(real: FloatType) -> ComplexType:
    dtype = np.dtype(real)
    names = [name + COMPLEX_SUFFIX for name in (real.__name__, dtype.str, dtype.name)]
    code = f"lowprec.complex_type({expression(_formats[real])})"
    return _core.make_twin(dtype, names[0], names[1], names[2], code)
