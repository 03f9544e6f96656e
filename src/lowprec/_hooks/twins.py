"""The changes to NumPy that complex twins need. None is made before the first twin is."""

import inspect
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import is_our_type, is_twin
from lowprec._dtypes.types import complex_type
from lowprec._hooks.diversion import divert
from lowprec._hooks.registry import FIRST_TWIN, Hook

# While any is open, np.fft keeps real types in the format too.
blocks_with_fft: list[None] = []


def prepare_transforms() -> None:
    """The first twin brings their hook. If there can be no twin, a transform will say so."""
    with suppress(RuntimeError):
        complex_type("fp16")


def _has_parts(twin: Any) -> bool:
    z = np.array([1 + 2j], twin)
    z.real, z.imag = 3, 4
    return bool(z.tolist() == [3 + 4j] and z.imag.tolist() == [4] and z.conj()[0] == 3 - 4j)


def _conjugates(twin: Any) -> bool:
    z = np.array([1 + 2j], twin)
    return bool(np.vdot(z, z) == 5 and np.correlate(z, z)[0] == 5)


def _hook_conjugates(_: Any) -> None:
    module = import_module("numpy._core._multiarray_umath")
    _core.hook_conjugates(module.vdot, module.correlate2)


def _transforms(twin: Any) -> bool:
    # Each sum has lost its 1 if it was rounded in the type, whose spacing there is 2.
    return bool(np.fft.fft(np.array([2048, 1, 1], twin))[0] == 2048)


def _is_transformed_by_us(scalar_type: Any) -> bool:
    return is_our_type(scalar_type) and (bool(blocks_with_fft) or is_twin(np.dtype(scalar_type)))


def _hook_transforms(_: Any) -> bool:
    from lowprec._operations.fourier import transform

    module: Any = import_module("numpy.fft._pocketfft")
    theirs = module._raw_fft

    def choose(a: Any, *args: Any, **kwargs: Any) -> Any:
        return (transform if _is_transformed_by_us(a.dtype.type) else theirs)(a, *args, **kwargs)

    fits = [*inspect.signature(theirs).parameters] == [*inspect.signature(transform).parameters]
    module._raw_fft = choose if fits else theirs
    return fits


def _divert_transforms(twin: Any) -> bool:
    from lowprec import fft

    def transform(theirs: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(fft, theirs.__name__)(*args, **kwargs)

    for name in fft.__all__:
        if not name.endswith(("freq", "shift")):
            divert(np.fft, name, transform, _is_transformed_by_us)
    return _transforms(twin)


_NO_TWINS = "no complex twin can be made"
HOOKS = [
    Hook(
        "parts",
        "a twin's .real, .imag and conj",
        _has_parts,
        lambda _: _core.hook_parts(),
        _NO_TWINS,
        waits_for=FIRST_TWIN,
        until=(2, 5),
    ),
    Hook(
        "conjugates",
        "np.vdot and np.correlate",
        _conjugates,
        _hook_conjugates,
        _NO_TWINS,
        waits_for=FIRST_TWIN,
    ),
    Hook(
        "python_complex",
        "np.result_type(1j, z)",
        lambda twin: np.result_type(1j, np.ones(1, twin)) == twin,
        lambda _: _core.hook_python_complex(),
        _NO_TWINS,
        waits_for=FIRST_TWIN,
        until=(2, 6),
    ),
    Hook(
        "fft",
        "np.fft",
        _transforms,
        _hook_transforms,
        "its public functions are diverted",
        _divert_transforms,
        waits_for=FIRST_TWIN,
    ),
]
