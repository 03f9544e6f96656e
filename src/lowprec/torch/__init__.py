"""Unedited PyTorch models in any format: forward, backward and optimiser."""

try:
    import torch as _torch  # noqa: F401
except ModuleNotFoundError as _error:
    raise ImportError(
        "lowprec.torch needs PyTorch: pip install torch, or install lowprec with its torch extra"
    ) from _error

from lowprec.block._scaled import Scaled
from lowprec.torch._block import simulate

__all__ = ["Scaled", "simulate"]

simulate.__module__ = __name__
