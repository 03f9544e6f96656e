"""What a dtype argument means under `lowprec run`."""

from typing import Any

import numpy as np

from lowprec._dtypes.registry import is_our_type
from lowprec._programs.policy import Policy
from lowprec._programs.runner.operands import WIDE

_WIDE_NAMES = {"float64", "double", "f8", "<f8", "d", "float32", "single", "f4", "<f4", "f"}


def could_be_dtype(given: Any) -> bool:
    if isinstance(given, str):
        return given in _WIDE_NAMES - {"f"} or given == "float"  # "f" is also a memory order
    return isinstance(given, type | np.dtype)


def means_the_type(policy: Policy, given: Any) -> bool:
    if isinstance(given, str):
        return given == "float" or (policy.all_floats and given in _WIDE_NAMES)
    if isinstance(given, np.dtype):
        given = given.type
    return given is float or (policy.all_floats and any(given is wide for wide in WIDE))


def translated(policy: Policy, given: Any) -> Any:
    """With the chosen type in place of `float`, in the fields of a structured dtype too."""
    if means_the_type(policy, given):
        return policy.dtype
    if isinstance(given, list) and all(isinstance(x, tuple) and len(x) > 1 for x in given):
        return [(name, translated(policy, kind), *shape) for name, kind, *shape in given]
    if isinstance(given, dict) and isinstance(given.get("formats"), list | tuple):
        return given | {"formats": [translated(policy, kind) for kind in given["formats"]]}
    return given


def is_lowprec(given: Any) -> bool:
    return is_our_type(given.type if isinstance(given, np.dtype) else given)


def remembered(policy: Policy, result: Any) -> Any:
    """The result of a call that named its dtype. From now on that type is respected."""
    first = result[0] if isinstance(result, tuple) and result else result
    dtype = first.dtype if isinstance(first, np.ndarray | np.generic) else first
    if isinstance(dtype, np.dtype):
        fields = [field[0] for field in (dtype.fields or {}).values()]
        policy.named.update(x.base.type for x in (dtype, *fields))
    return result
