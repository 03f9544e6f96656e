"""Tensors of members, and their values for NumPy."""

import numpy as np
import pytest

import lowprec as lp

torch = pytest.importorskip("torch")
nn, functional = torch.nn, torch.nn.functional

from lowprec.torch import Scaled, simulate  # noqa: E402, F401


def array(x, dtype=np.float32):
    return x.detach().float().clone().numpy().astype(dtype)


def tensor(values, *, grad=False):
    return torch.tensor(np.asarray(values).astype(np.float32), requires_grad=grad)


def members(*shape, dtype=lp.bfloat16, grad=False):
    return tensor(array(torch.randn(shape), dtype), grad=grad)


def are_members(x, dtype):
    return np.array_equal(array(x, dtype).astype(np.float32), array(x), equal_nan=True)


def in_members(module, dtype=lp.bfloat16):
    for parameter in module.parameters():
        parameter.data = tensor(array(parameter, dtype))
    return module


def assert_equal(actual, expected):
    expected = array(expected) if isinstance(expected, torch.Tensor) else np.asarray(expected)
    np.testing.assert_array_equal(array(actual), expected.astype(np.float32), strict=True)
