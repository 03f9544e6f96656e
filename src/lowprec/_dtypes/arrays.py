"""Plain arrays, from what a user may pass for one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec._base.tensors import in_memory, is_tensor, torch_name, view_of
from lowprec._dtypes.formats import PRESETS
from lowprec._dtypes.registry import type_for


def plain_array(name: str, value: ArrayLike) -> NDArray[Any]:
    """It may share the value's memory."""
    if is_tensor(value):
        return _values_of(name, in_memory(name, value))
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise TypeError(
            f"{name} has masked entries, which would count as values; use {name}.filled(0)"
        )
    return np.asarray(value)


def _values_of(name: str, tensor: Any) -> NDArray[Any]:
    kind = str(torch_name(tensor))
    if kind in PRESETS and tensor.element_size() <= 2:
        return view_of(tensor, np.dtype(type_for(PRESETS[kind])))
    if kind == "float8_e8m0fnu":
        return _values_of(name, tensor.float())
    if kind not in np.sctypeDict or np.dtype(kind).itemsize != tensor.element_size():
        raise TypeError(
            f"{name} is a tensor of {tensor.dtype}, which has no array: cast it, or take its codes "
            "with view(torch.uint8)"
        )
    return view_of(tensor, np.dtype(kind))
