"""The functions of `numpy.fft`, with every butterfly rounded in the input's type and mode.

A real type gives its complex twin. NumPy's float32 and float64 give complex64 and complex128.
"""

from collections.abc import Callable as _Callable
from collections.abc import Sequence as _Sequence
from typing import Any as _Any

import numpy as _np
from numpy.fft import fftshift, ifftshift
from numpy.lib.array_utils import normalize_axis_index as _axis_index
from numpy.typing import ArrayLike as _ArrayLike
from numpy.typing import NDArray as _NDArray

from lowprec._dtypes import registry as _registry
from lowprec._operations.fourier import transform as _transform

__all__ = [
    "fft",
    "fft2",
    "fftfreq",
    "fftn",
    "fftshift",
    "hfft",
    "ifft",
    "ifft2",
    "ifftn",
    "ifftshift",
    "ihfft",
    "irfft",
    "irfft2",
    "irfftn",
    "rfft",
    "rfft2",
    "rfftfreq",
    "rfftn",
]

_Array = _NDArray[_Any]
_Sizes = _Sequence[int] | None
_OPPOSITE_NORMS = {None: "forward", "backward": "forward", "forward": "backward"}


def _along(a: _Any, n: _Any, axis: int, is_real: bool, is_forward: bool, *rest: _Any) -> _Any:
    a = _np.asarray(a)
    if n is None:
        length = a.shape[_axis_index(axis, a.ndim)]
        n = 2 * (length - 1) if is_real and not is_forward else length
    return _transform(a, n, axis, is_real, is_forward, *rest)


def _steps(a: _Array, s: _Sizes, axes: _Sizes) -> list[tuple[_Any, int]]:
    """A length, or None for the default, and an axis for each transform."""
    if axes is None:
        axes = range(-(a.ndim if s is None else len(s)), 0)
    if s is not None and len(s) != len(axes):
        raise ValueError(f"s and axes must have one length, but they are {s} and {axes}")
    sizes = [None] * len(axes) if s is None else s
    return [
        (a.shape[_axis_index(axis, a.ndim)] if n == -1 else n, axis)
        for n, axis in zip(sizes, axes, strict=True)
    ]


def _in_turn(
    functions: list[_Callable[..., _Any]], a: _Array, steps: _Any, norm: _Any, out: _Any
) -> _Any:
    if len(steps) < len(functions):
        raise ValueError("a real transform needs an axis, but axes is empty")
    for left, (function, (n, axis)) in enumerate(
        zip(functions, steps, strict=True), 1 - len(steps)
    ):
        a = function(a, n, axis, norm, None if left else out)
    return a


def _with_conjugate(a: _ArrayLike) -> _Array:
    a = _np.asarray(a)
    return a.conj() if a.dtype.kind == "c" else a


def fft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The discrete Fourier transform along an axis, which is cut or padded to n points."""
    return _along(a, n, axis, False, True, norm, out)


def ifft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `fft`."""
    return _along(a, n, axis, False, False, norm, out)


def rfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The first ``n // 2 + 1`` terms of the `fft` of real numbers."""
    return _along(a, n, axis, True, True, norm, out)


def irfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `rfft`. By default n is even."""
    return _along(a, n, axis, True, False, norm, out)


def hfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The real `fft` of a Hermitian signal, of which `a` is the first half."""
    return irfft(_with_conjugate(a), n, axis, _OPPOSITE_NORMS.get(norm, norm), out)


def ihfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `hfft`."""
    half = rfft(a, n, axis, _OPPOSITE_NORMS.get(norm, norm), out)
    return _np.conjugate(half, out=half)


def fftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`fft` along each of the axes, the last first. `s` has their lengths."""
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([fft] * len(steps), a, steps[::-1], norm, out)


def ifftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `fftn`, in the same order."""
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([ifft] * len(steps), a, steps[::-1], norm, out)


def rfftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`rfft` along the last of the axes, and then `fftn` along the others."""
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([rfft] + [fft] * (len(steps) - 1), a, steps[::-1], norm, out)


def irfftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `rfftn`, the first of the axes first."""
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([ifft] * (len(steps) - 1) + [irfft], a, steps, norm, out)


def fft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`fftn` over the last two axes."""
    return fftn(a, s, axes, norm, out)


def ifft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`ifftn` over the last two axes."""
    return ifftn(a, s, axes, norm, out)


def rfft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`rfftn` over the last two axes."""
    return rfftn(a, s, axes, norm, out)


def irfft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`irfftn` over the last two axes."""
    return irfftn(a, s, axes, norm, out)


def _frequencies(make: _Callable[..., _Any], n: int, d: _Any, device: _Any, dtype: _Any) -> _Any:
    if dtype is None and not _registry.is_ours(dtype := _np.asarray(d).dtype):
        return make(n, d, device)
    make(n, 1.0, device)  # for its checks
    counts = _np.rint(make(n) * n)
    return (counts / (n * _registry.exact(d))).astype(_registry.dtype_of("dtype", dtype))


def fftfreq(n: int, d: _Any = 1.0, device: _Any = None, *, dtype: _Any = None) -> _Any:
    """The frequencies of `fft`'s terms, rounded from float64 to `dtype` or to the type of `d`."""
    return _frequencies(_np.fft.fftfreq, n, d, device, dtype)


def rfftfreq(n: int, d: _Any = 1.0, device: _Any = None, *, dtype: _Any = None) -> _Any:
    """The same for `rfft`."""
    return _frequencies(_np.fft.rfftfreq, n, d, device, dtype)
