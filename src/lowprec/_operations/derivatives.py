"""The complex step."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowprec._dtypes.registry import as_ours, complex_of, exact


def complex_step(f: Callable[[Any], Any], x: ArrayLike, h: Any = None) -> Any:
    """Return ``f(x + 1j * h).imag / h``: the derivative of a real function, in the type of `x`.

    Nothing is subtracted, so unlike a difference quotient it keeps nearly all the digits.

    Parameters
    ----------
    f : callable
        It works elementwise, is real on the real axis, and takes complex numbers analytically:
        with no `abs`, `conj` or `.real`. It is called once.
    x : array_like
        Real, of a lowprec type or one of NumPy's floats. Integers are taken as float64.
    h : float or array_like, optional
        The step, which is rounded to the type. The default is a power of two: 2**-65 for bfloat16,
        2**-9 for fp16. It has to be well under the distance in which the derivative changes, yet
        h times the derivative must not underflow.

    Raises
    ------
    TypeError
        If `x` is complex, or `f` gives a real result.

    Examples
    --------
    >>> float(lp.complex_step(np.sin, lp.bfloat16(1)))
    0.5390625
    """
    points = np.asanyarray(x)
    if points.dtype.kind in "biu":
        points = points.astype(np.float64)
    if points.dtype.kind != "f":
        raise TypeError(
            f"x must hold real numbers of a lowprec type or of NumPy's, not {points.dtype}"
        )
    dtype = np.dtype(points.dtype.type)
    step = _default_step(dtype) if h is None else _checked_step(h, dtype)
    z = points.astype(np.clongdouble if dtype == np.longdouble else complex_of(dtype))
    if np.broadcast_shapes(z.shape, step.shape) != z.shape:
        raise ValueError(f"h must broadcast to the shape of x, {z.shape}, but has {step.shape}")
    z.imag[...] = step

    # The square of a small step is meant to vanish.
    with np.errstate(under="ignore"):
        values = np.asanyarray(f(z[()]))
    if values.dtype.kind != "c":
        raise TypeError(
            f"f gave {values.dtype} for complex input, so it has dropped the step. Write it "
            "without abs, .real or casts to real types."
        )
    slopes = values.imag / step
    # NumPy's float16 has no complex type, so it has borrowed ours.
    is_borrowed = dtype == np.float16 and slopes.dtype == as_ours(dtype)
    return (slopes.view(dtype) if is_borrowed else slopes.astype(dtype))[()]


def _default_step(dtype: np.dtype[Any]) -> Any:
    """Halfway, in exponent, from where h**2 is negligible to the least normal number."""
    limits = np.finfo(dtype)
    exponent = math.ceil((2 * limits.minexp - (limits.nmant + 1)) / 4)
    least = limits.smallest_subnormal
    return np.maximum(np.ldexp(np.longdouble(1), exponent).astype(dtype), least)


def _checked_step(h: Any, dtype: np.dtype[Any]) -> Any:
    if np.asarray(h).dtype.kind not in "iuf":
        raise TypeError(f"h must be a real number or an array of them, not {h!r}")
    with np.errstate(all="ignore"):
        step = np.asarray(h).astype(dtype)
    if not (np.isfinite(step) & (step != 0)).all():
        raise ValueError(
            f"h must be finite and not zero in {dtype}, whose least positive number is "
            f"{exact(np.finfo(dtype).smallest_subnormal):.3g}; not {h!r}"
        )
    return step
