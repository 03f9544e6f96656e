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
    """The discrete Fourier transform along an axis, which is cut or padded to n points.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length to cut or pad the axis to. The default is its own.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.fft(np.array([1, 2, 3, 4], lp.bfloat16)).tolist()
    [(10+0j), (-2+2j), (-2+0j), (-2-2j)]
    """
    return _along(a, n, axis, False, True, norm, out)


def ifft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `fft`.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length to cut or pad the axis to. The default is its own.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.ifft(np.array([4, 0, 0, 0], lp.bfloat16)).real.tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    return _along(a, n, axis, False, False, norm, out)


def rfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The first ``n // 2 + 1`` terms of the `fft` of real numbers.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length to cut or pad the axis to. The default is its own.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.rfft(np.array([1, 2, 3, 4], lp.bfloat16)).tolist()
    [(10+0j), (-2+2j), (-2+0j)]
    """
    return _along(a, n, axis, True, True, norm, out)


def irfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `rfft`. By default n is even.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length of the result. The default is ``2 * (m - 1)``, for m terms.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.irfft(lp.fft.rfft(np.array([1, 2, 3, 4], lp.bfloat16))).tolist()
    [1.0, 2.0, 3.0, 4.0]
    """
    return _along(a, n, axis, True, False, norm, out)


def hfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The real `fft` of a Hermitian signal, of which `a` is the first half.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length of the result. The default is ``2 * (m - 1)``, for m terms.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.hfft(np.array([1, 2, 3], lp.bfloat16)).tolist()
    [8.0, -2.0, 0.0, -2.0]
    """
    return irfft(_with_conjugate(a), n, axis, _OPPOSITE_NORMS.get(norm, norm), out)


def ihfft(
    a: _ArrayLike,
    n: int | None = None,
    axis: int = -1,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `hfft`.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    n : int, optional
        The length to cut or pad the axis to. The default is its own.
    axis : int
        The axis to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.ihfft(np.array([8, -2, 0, -2], lp.bfloat16)).real.tolist()
    [1.0, 2.0, 3.0]
    """
    half = rfft(a, n, axis, _OPPOSITE_NORMS.get(norm, norm), out)
    return _np.conjugate(half, out=half)


def fftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`fft` along each of the axes, the last first. `s` has their lengths.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.fftn(np.ones((2, 2, 2), lp.fp16)).real.ravel().tolist()
    [8.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    """
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([fft] * len(steps), a, steps[::-1], norm, out)


def ifftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `fftn`, in the same order.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.ifftn(np.ones((2, 2), lp.fp16)).real.tolist()
    [[1.0, 0.0], [0.0, 0.0]]
    """
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([ifft] * len(steps), a, steps[::-1], norm, out)


def rfftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`rfft` along the last of the axes, and then `fftn` along the others.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.rfftn(np.ones((2, 4, 6), lp.fp16)).shape
    (2, 4, 4)
    """
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([rfft] + [fft] * (len(steps) - 1), a, steps[::-1], norm, out)


def irfftn(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = None,
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """The inverse of `rfftn`, the first of the axes first.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.irfftn(np.ones((2, 4, 4), lp.complex_type(lp.fp16))).shape
    (2, 4, 6)
    """
    steps = _steps(a := _np.asarray(a), s, axes)
    return _in_turn([ifft] * (len(steps) - 1) + [irfft], a, steps, norm, out)


def fft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`fftn` over the last two axes.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.fft2(np.array([[1, 2], [3, 4]], lp.fp16)).real.tolist()
    [[10.0, -2.0], [-4.0, 0.0]]
    """
    return fftn(a, s, axes, norm, out)


def ifft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`ifftn` over the last two axes.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.ifft2(np.array([[10, -2], [-4, 0]], lp.fp16)).real.tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    return ifftn(a, s, axes, norm, out)


def rfft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`rfftn` over the last two axes.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.rfft2(np.ones((4, 6), lp.fp16)).shape
    (4, 4)
    """
    return rfftn(a, s, axes, norm, out)


def irfft2(
    a: _ArrayLike,
    s: _Sizes = None,
    axes: _Sizes = (-2, -1),
    norm: str | None = None,
    out: _Array | None = None,
) -> _Any:
    """`irfftn` over the last two axes.

    Parameters
    ----------
    a : array_like
        The input. Its type decides the arithmetic.
    s : sequence of int, optional
        The length to cut or pad each of the axes to.
    axes : sequence of int, optional
        The axes to transform.
    norm : "backward", "ortho" or "forward", optional
        Which direction divides by the length. The default is "backward", and "ortho" shares it.
    out : ndarray, optional
        Where to put the result.

    Raises
    ------
    ValueError
        If a length is under 1, an axis does not exist, or `norm` is unknown.

    Examples
    --------
    >>> lp.fft.irfft2(lp.fft.rfft2(np.array([[1, 2], [3, 4]], lp.fp16))).tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    return irfftn(a, s, axes, norm, out)


def _frequencies(make: _Callable[..., _Any], n: int, d: _Any, device: _Any, dtype: _Any) -> _Any:
    if dtype is None and not _registry.is_ours(dtype := _np.asarray(d).dtype):
        return make(n, d, device)
    make(n, 1.0, device)  # for its checks
    counts = _np.rint(make(n) * n)
    return (counts / (n * _registry.exact(d))).astype(_registry.dtype_of("dtype", dtype))


def fftfreq(n: int, d: _Any = 1.0, device: _Any = None, *, dtype: _Any = None) -> _Any:
    """The frequencies of `fft`'s terms, rounded from float64 to `dtype` or to the type of `d`.

    Parameters
    ----------
    n : int
        The length of the transform.
    d : float
        The spacing of the samples.
    device : None or "cpu"
        As in NumPy.
    dtype : type, optional
        The type of the result.

    Raises
    ------
    ValueError
        If `n` is not an integer.

    Examples
    --------
    >>> lp.fft.fftfreq(3, dtype=lp.bfloat16).tolist()
    [0.0, 0.333984375, -0.333984375]
    """
    return _frequencies(_np.fft.fftfreq, n, d, device, dtype)


def rfftfreq(n: int, d: _Any = 1.0, device: _Any = None, *, dtype: _Any = None) -> _Any:
    """The frequencies of `rfft`'s terms, rounded from float64 to `dtype` or to the type of `d`.

    Parameters
    ----------
    n : int
        The length of the transform.
    d : float
        The spacing of the samples.
    device : None or "cpu"
        As in NumPy.
    dtype : type, optional
        The type of the result.

    Raises
    ------
    ValueError
        If `n` is not an integer.

    Examples
    --------
    >>> lp.fft.rfftfreq(4, dtype=lp.bfloat16).tolist()
    [0.0, 0.25, 0.5]
    """
    return _frequencies(_np.fft.rfftfreq, n, d, device, dtype)
