"""The changes to NumPy that complex twins need. None is made before the first twin is."""

import inspect
from collections.abc import Callable
from contextvars import Context
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import ComplexType, before_first_twin, is_ours, is_twin

# While any is open, np.fft keeps real types in the format too.
blocks_with_fft: list[None] = []


def _has_parts(z: Any) -> bool:
    z.real, z.imag = 3, 4
    return bool(z.tolist() == [3 + 4j] and z.imag.tolist() == [4] and z.conj()[0] == 3 - 4j)


def _conjugates(z: Any) -> bool:
    return bool(np.vdot(z, z) == 5 and np.correlate(z, z)[0] == 5)


def _absorbs_python_complex(z: Any) -> bool:
    return bool(np.result_type(1j, z) == z.dtype)


def _transforms(z: Any) -> bool:
    # Each sum has lost its 1 if it was rounded in the type, whose spacing there is 2.
    return bool(np.fft.fft(np.array([2048, 1, 1], z.dtype))[0] == 2048)


def _hook_conjugates() -> None:
    module = import_module("numpy._core._multiarray_umath")
    _core.hook_conjugates(getattr(module, "vdot", None), getattr(module, "correlate2", None))


def _hook_transforms() -> None:
    from lowprec._operations.fourier import transform

    module: Any = import_module("numpy.fft._pocketfft")
    theirs: Any = getattr(module, "_raw_fft", lambda: None)
    if list(inspect.signature(theirs).parameters) != list(inspect.signature(transform).parameters):
        return

    def choose(a: Any, *args: Any, **kwargs: Any) -> Any:
        is_for_us = is_ours(a.dtype) if blocks_with_fft else is_twin(a.dtype)
        return (transform if is_for_us else theirs)(a, *args, **kwargs)

    module._raw_fft = choose


class _Need(NamedTuple):
    subject: str
    is_met: Callable[[Any], bool]  # given [1 + 2j], in the twin of fp16
    hook: Callable[[], None]


# A hook that has failed is not put in a second time.
_NEEDS = [
    _Need("an array's .real, .imag and conj", _has_parts, cache(_core.hook_parts)),
    _Need("np.vdot and np.correlate", _conjugates, cache(_hook_conjugates)),
    _Need("np.result_type(1j, z)", _absorbs_python_complex, cache(_core.hook_python_complex)),
    _Need("np.fft", _transforms, cache(_hook_transforms)),
]


def _prepare_numpy(twin: ComplexType) -> None:
    def is_met(need: _Need) -> bool:
        try:
            return need.is_met(np.array([1 + 2j], twin))
        except (TypeError, ValueError):
            return False

    for need in _NEEDS:
        # An empty context keeps the trials from the caller's watch, strict and errstate.
        if not Context().run(is_met, need):
            need.hook()
            if not Context().run(is_met, need):
                raise RuntimeError(
                    f"complex twins do not fit NumPy {np.__version__}: {need.subject} would be "
                    "wrong for them. Upgrade lowprec, or install NumPy 2.4 or 2.5."
                )


def introduce_types() -> None:
    before_first_twin(_prepare_numpy)
