"""Looking at a call's operands, casting them to the type, and narrowing what comes back."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lowprec._base.containers import mapped
from lowprec._dtypes.registry import complex_if, is_our_type, part_of
from lowprec._runner import marks
from lowprec._runner.marks import origin_of
from lowprec._runner.state import Policy

# The floats that NumPy and other libraries return unasked, alone or as parts of complex numbers.
WIDE = (np.float64, np.float32)
_CONTAINERS = (list, tuple, np.ndarray)
_INTEGERS = (int, np.integer, np.bool, range)


class Survey(NamedTuple):
    dtype: np.dtype[Any]  # the real type that the operands are made of, or else the chosen one
    has_ours: bool
    has_floats: bool
    has_wide: bool
    respected: bool  # an operand is in one of NumPy's floats on purpose
    has_others: bool  # an operand is not made of numbers
    has_complex: bool
    has_weak_complex: bool  # a Python complex, which would widen a real type

    @property
    def common(self) -> np.dtype[Any]:
        return complex_if(self.has_complex, self.dtype)

    @property
    def can_cast(self) -> bool:
        return not self.respected and not self.has_others


def _scalar_types(value: Any) -> set[type]:
    if isinstance(value, np.ndarray):
        return {value.dtype.type}
    if not isinstance(value, list | tuple):
        return {type(value)}
    types = set(map(type, value))
    if any(issubclass(x, _CONTAINERS) for x in types):
        return set().union(*map(_scalar_types, value))
    return types


def _is_complex(kind: type) -> bool:
    return issubclass(kind, complex | np.complexfloating)


def part_type(kind: type) -> type:
    return part_of(np.dtype(kind)).type if issubclass(kind, np.complexfloating) else kind


def survey(policy: Policy, operands: Iterable[Any]) -> Survey:
    dtype, ours, floats, wide, respected, others = policy.dtype, False, False, False, False, False
    has_complex = has_weak_complex = False
    for operand in operands:
        has_weak_complex |= type(operand) is complex
        respected |= origin_of(operand) is not None
        for whole in _scalar_types(operand) if operand is not None else ():
            has_complex |= _is_complex(whole)
            kind = part_type(whole)
            if is_our_type(kind):
                dtype, ours, floats = np.dtype(kind), True, True
            elif kind in WIDE:
                floats = wide = True
            elif issubclass(kind, np.inexact):
                respected = True
            elif issubclass(kind, float | complex):
                floats = True
            elif kind is np.timedelta64 or not issubclass(kind, _INTEGERS):
                others = True
    return Survey(dtype, ours, floats, wide, respected, others, has_complex, has_weak_complex)


def cast(value: Any, found: Survey, *, weak: bool = False) -> Any:
    """In the survey's type or its twin. With `weak`, a Python number is left for NumPy's rules."""
    if isinstance(value, np.integer):
        value = int(value)
    if isinstance(value, np.ndarray | np.generic):
        is_complex = value.dtype.kind == "c" or (weak and found.has_weak_complex)
        joins = weak and found.has_ours and value.dtype.char in "?bB" and not is_complex
        own = value.dtype if joins or is_our_type(value.dtype.type) else found.dtype
        dtype = complex_if(is_complex, own)
        return value if value.dtype.type is dtype.type else value.astype(dtype)
    dtype = complex_if(any(map(_is_complex, _scalar_types(value))), found.dtype)
    if isinstance(value, int | float | complex):
        return value if weak else dtype.type(value)
    return value if value is None else np.array(value, dtype)


def cast_inside(value: Any, found: Survey) -> Any:
    """As `cast`, but lists stay lists, since some functions tell them from arrays."""
    if not isinstance(value, list | tuple):
        return cast(value, found)
    is_flat = not any(issubclass(x, _CONTAINERS) for x in set(map(type, value)))
    parts = cast(value, found) if is_flat else (cast_inside(x, found) for x in value)
    return tuple(parts) if isinstance(value, tuple) else list(parts)


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    return mapped(lambda x: function(x) if isinstance(x, np.ndarray | np.generic) else x, value)


def narrowed(policy: Policy, result: Any, kinds: tuple[type, ...] = WIDE) -> Any:
    def narrow(x: Any) -> Any:
        is_wide = part_type(x.dtype.type) in kinds and not isinstance(x, np.memmap)
        is_wide &= not marks.respects_singles or part_type(x.dtype.type) is not np.float32
        return x.astype(complex_if(x.dtype.kind == "c", policy.dtype)) if is_wide else x

    return map_arrays(narrow, result)
