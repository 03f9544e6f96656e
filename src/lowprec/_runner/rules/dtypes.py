"""What a dtype argument means under `lowprec run`."""

from typing import Any

import numpy as np

from lowprec._dtypes.registry import complex_if, complex_of, is_our_type
from lowprec._runner.state import Policy

_WIDE_NAMES = {
    **dict.fromkeys(["float64", "double", "f8", "<f8", "d"], np.float64),
    **dict.fromkeys(["float32", "single", "f4", "<f4", "f"], np.float32),
    **dict.fromkeys(["complex128", "cdouble", "c16", "<c16", "D"], np.complex128),
    **dict.fromkeys(["complex64", "csingle", "c8", "<c8", "F"], np.complex64),
}
_NAMES: dict[str, type] = {"float": float, "complex": complex, **_WIDE_NAMES}


def could_be_dtype(given: Any) -> bool:
    if isinstance(given, str):
        return given in _NAMES and given.lower() != "f"  # which is also a memory order
    return isinstance(given, type | np.dtype)


def meaning(policy: Policy, given: Any) -> np.dtype[Any] | None:
    """The chosen type or its twin, if `given` stands for one of them."""
    kind = _NAMES.get(given) if isinstance(given, str) else given
    if isinstance(kind, np.dtype):
        kind = kind.type
    if not isinstance(kind, type):
        return None
    is_wide = any(kind is wide for wide in _WIDE_NAMES.values())
    if kind is float or kind is complex or (policy.all_floats and is_wide):
        return complex_if(issubclass(kind, complex | np.complexfloating), policy.dtype)
    return None


def translated(policy: Policy, given: Any) -> Any:
    """With the chosen type for `float` and its twin for `complex`, in a structured dtype too."""
    if (dtype := meaning(policy, given)) is not None:
        return dtype
    if isinstance(given, list) and all(isinstance(x, tuple) and len(x) > 1 for x in given):
        return [(name, translated(policy, kind), *shape) for name, kind, *shape in given]
    if isinstance(given, dict) and isinstance(given.get("formats"), list | tuple):
        return given | {"formats": [translated(policy, kind) for kind in given["formats"]]}
    return given


def is_lowprec(given: Any) -> bool:
    return is_our_type(given.type if isinstance(given, np.dtype) else given)


def _under_python(policy: Policy, given: Any) -> Any:
    """NumPy's default for the type or its twin, be that a dtype, a class, a name or a letter."""
    if not isinstance(given, np.dtype | type | str):
        return given
    own = given.type if isinstance(given, np.dtype) else given
    for ours, theirs in [
        (policy.dtype, np.dtype(float)),
        (complex_of(policy.dtype), np.dtype("D")),
    ]:
        if own is ours.type:
            return theirs if isinstance(given, np.dtype) else theirs.type
        if isinstance(given, str) and given in (ours.char, ours.name):
            return theirs.char if given == ours.char else theirs.name
    return given


def stands_for(policy: Policy, own: Any, given: Any) -> bool:
    """Whether it is the type or its twin, and under Python would have been equal to `given`."""
    plain = _under_python(policy, own)
    if plain is own or not isinstance(given, np.dtype | type | str):
        return False
    if isinstance(own, type) and isinstance(given, np.dtype):
        return False  # `a.dtype == lp.bfloat16` asks whether it is in the type
    meant = meaning(policy, given) if isinstance(own, np.dtype) else None
    return plain == given or (meant is not None and meant == own)
