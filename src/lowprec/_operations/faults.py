"""Soft errors."""

from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base import checks
from lowprec._dtypes.registry import format_of


def flip_bits(a: Any, p: float, *, bits: str = "significand") -> Any:
    """Return a copy of `a` in which each element, with probability `p`, has one bit flipped.

    The bit is chosen uniformly, from the stream that `seed` sets.

    Parameters
    ----------
    a : array or scalar
        Of any lowprec type, float16, float32 or float64.
    p : float
        The probability that an element is changed.
    bits : "significand" or "any"
        Choose among the stored significand bits, or among those, the exponent and the sign.

    Raises
    ------
    ValueError
        If `p` is not from 0 to 1, or `bits` is unknown.
    TypeError
        If `a` does not hold floats.

    Examples
    --------
    >>> bool((lp.flip_bits(np.ones(100, lp.fp16), p=1) > 1).all())
    True
    """
    dtype = np.asanyarray(a).dtype
    precision = format_of("a's dtype", dtype).precision
    probability = checks.probability("p", p)
    anywhere = checks.one_of("bits", bits, ("significand", "any")) == "any"
    exponent_bits, padding, _ = _core.layout(dtype)
    result = np.array(a, dtype.type, order="C", subok=True)
    _core.flip_bits(
        np.asarray(result).reshape(-1).view(np.uint8),
        dtype.itemsize,
        probability,
        padding,
        precision + exponent_bits if anywhere else precision - 1,
    )
    return result if isinstance(a, np.ndarray) else result[()]
