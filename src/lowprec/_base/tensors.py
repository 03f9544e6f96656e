"""PyTorch's tensors and dtypes, recognised without importing it."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Where PyTorch's name for a format is not ours.
_OUR_NAMES = {"float16": "fp16", "float32": "fp32", "float64": "fp64"}


def is_tensor(value: Any) -> bool:
    return getattr(sys.modules.get("torch"), "Tensor", None) in type(value).__mro__


def torch_name(value: Any) -> str | None:
    """Of a dtype of PyTorch's, or a tensor's."""
    dtype = value.dtype if is_tensor(value) else value
    is_theirs = type(dtype) is getattr(sys.modules.get("torch"), "dtype", None)
    return str(dtype).removeprefix("torch.") if is_theirs else None


def preset_name(value: Any) -> str | None:
    """The same in our words, if it is a format."""
    name = torch_name(value)
    return name and _OUR_NAMES.get(name, name).removesuffix("_x2")


class _Memory:
    """`Tensor.numpy` would make the storage unresizable for good."""

    def __init__(self, tensor: Any, typestr: str) -> None:
        self.tensor, size = tensor, tensor.element_size()
        self.__array_interface__ = {
            "version": 3,
            "data": (tensor.data_ptr(), False),
            "shape": tuple(tensor.shape),
            "strides": tuple(x * size for x in tensor.stride()),
            "typestr": typestr,
        }


def view_of(tensor: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A dense CPU tensor's memory, as items of this type. It must not outlast a resize."""
    if not tensor.numel():
        return np.empty(tuple(tensor.shape), dtype)
    return np.asarray(_Memory(tensor, f"|V{dtype.itemsize}")).view(dtype)


def in_memory(name: str, tensor: Any) -> Any:
    """A tensor whose values `view_of` can read."""
    torch = sys.modules["torch"]
    is_wrapper = type(tensor).__torch_dispatch__ is not torch.Tensor.__torch_dispatch__
    is_odd = tensor.is_meta or tensor.is_nested or tensor.is_quantized or is_wrapper
    if is_odd or tensor.layout != torch.strided:
        raise TypeError(
            f"{name} is a tensor with no plain values in memory: call its to_dense() or "
            "dequantize(), or load it onto a real device"
        )
    return tensor.detach().cpu().resolve_conj().resolve_neg()
