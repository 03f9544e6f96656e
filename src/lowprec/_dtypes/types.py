"""Making types, and asking about them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base import checks
from lowprec._dtypes.formats import COMPLEX_SUFFIX, Format
from lowprec._dtypes.registry import (
    ComplexType,
    FloatType,
    format_of,
    is_complex_type,
    part_of,
    twin_for,
    type_for,
)


def float_type(
    base: Any = None,
    *,
    precision: int | None = None,
    emax: int | None = None,
    emin: int | None = None,
    rounding: str | None = None,
    subnormals: bool | None = None,
    saturate: bool | None = None,
    random_bits: int | None = None,
) -> FloatType:
    """Return the scalar type of a format and its rounding options.

    Equal arguments give the same object. Whatever is not given comes from `base`.

    Parameters
    ----------
    base : type or str, optional
        A lowprec type, the name of a preset or of a signed 8-bit format of P3109 (such as
        "p3109_k8p4se"), np.float16, np.float32, np.float64, or a float dtype of PyTorch's.
        Without it, `precision` and `emax` are required.
    precision : int
        Significand bits, the hidden one included: 2 to 53.
    emax, emin : int
        The exponents of the largest and the least normal numbers, within float64's range.
        A new `emax` makes `emin` default to ``1 - emax``.
    rounding : str
        "nearest_even" (the default), "nearest_away", "nearest_zero", "up", "down",
        "toward_zero", "away_from_zero", "odd", "stochastic" or "stochastic_equal".
    subnormals : bool
        If False, an exact result under the least normal number becomes a signed zero.
    saturate : bool
        If True, overflow and infinities give the largest finite number.
    random_bits : int
        Round stochastically with only this many random bits, 1 to 32.

    Raises
    ------
    ValueError
        If a name is unknown, or an option is out of its range.
    RuntimeError
        If the process has 1,024 types already.

    Examples
    --------
    >>> up = lp.float_type(precision=5, emax=7, rounding="up")
    >>> float(up(1) / 3)
    0.34375
    """
    if base is not None:
        start = format_of("base", base)
    elif precision is None or emax is None:
        raise TypeError("float_type needs a base, such as 'fp16', or both precision and emax")
    else:
        start = Format(precision, 0, 0)
    if emax is not None and emin is None and (base is None or emax != start.emax):
        emin = 1 - checks.integer("emax", emax)
    if rounding is not None and rounding != "stochastic":
        start = replace(start, random_bits=None)
    given: dict[str, Any] = {
        "precision": precision,
        "emax": emax,
        "emin": emin,
        "rounding": rounding,
        "subnormals": subnormals,
        "saturate": saturate,
        "random_bits": random_bits,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    return type_for(replace(start, **changes).checked())


def complex_type(base: Any) -> ComplexType:
    """Return the complex twin of a type: two parts of that type, which round by its mode.

    It is made on first use, and stands for np.complex64 as the type does for np.float16.

    Parameters
    ----------
    base : type or str
        What `float_type` takes, or a twin, np.complex64 or np.complex128. An array or a dtype
        stands for its type.

    Raises
    ------
    RuntimeError
        If the process has 1,024 types already.

    Examples
    --------
    >>> z = np.array([0.1 + 2j], lp.complex_type(lp.bfloat16))
    >>> (z * 1j).tolist()
    [(-2+0.10009765625j)]
    """
    return twin_for(type_for(format_of("base", part_of(base))))


@dataclass(frozen=True)
class TypeInfo:
    """What `info` returns. The real numbers are Python floats.

    Attributes
    ----------
    name : str
        The type's name in files.
    precision : int
        The bits of the significand, the hidden one included.
    emin, emax : int
        The exponents of the least and the largest normal numbers.
    itemsize : int
        The bytes that an element takes.
    eps, unit_roundoff : float
        ``2**(1 - precision)``, and half of that.
    max, smallest_normal, smallest_subnormal : float
        The ends of the range.
    rounding, subnormals, saturate, random_bits
        The options, as `float_type` takes them.
    has_infinity, has_nan, has_negative_zero : bool
        Which special values the format has.

    Examples
    --------
    >>> lp.info(lp.float8_e4m3fn).has_infinity
    False
    """

    name: str  #: the name that files store
    precision: int
    emin: int
    emax: int
    itemsize: int
    eps: float  #: the spacing above 1: ``2**(1 - precision)``
    unit_roundoff: float  #: ``2**-precision``, in every rounding mode
    max: float
    smallest_normal: float
    smallest_subnormal: float  #: the least positive number: `smallest_normal` if flushing
    rounding: str
    subnormals: bool
    saturate: bool
    random_bits: int | None
    has_infinity: bool
    has_nan: bool
    has_negative_zero: bool


def info(dtype: Any) -> TypeInfo:
    """Describe the format and options of a type, dtype, array, scalar or preset name.

    For a complex twin, all but `name` and `itemsize` are about its parts.

    Parameters
    ----------
    dtype : type, array, scalar or str
        What to describe.

    Returns
    -------
    TypeInfo
        Its format and options.

    Raises
    ------
    ValueError
        If no preset has that name.
    TypeError
        If it is no float type.

    Examples
    --------
    >>> half = lp.info(lp.fp16)
    >>> half.precision, half.max, half.unit_roundoff
    (11, 65504.0, 0.00048828125)
    """
    spec = format_of("dtype", part_of(dtype))
    is_complex = is_complex_type(dtype)
    descr = np.dtype(type_for(spec))
    least_exponent = spec.emin - (spec.precision - 1 if spec.subnormals else 0)
    return TypeInfo(
        name=spec.stored_name + COMPLEX_SUFFIX * is_complex,
        precision=spec.precision,
        emin=spec.emin,
        emax=spec.emax,
        itemsize=descr.itemsize * (1 + is_complex),
        eps=math.ldexp(1, 1 - spec.precision),
        unit_roundoff=math.ldexp(1, -spec.precision),
        max=_core.layout(descr)[2],
        smallest_normal=math.ldexp(1, spec.emin),
        smallest_subnormal=math.ldexp(1, least_exponent),
        rounding=spec.rounding,
        subnormals=spec.subnormals,
        saturate=spec.saturate,
        random_bits=spec.random_bits,
        has_infinity=spec.specials in ("ieee", "extended") and not spec.saturate,
        has_nan=spec.specials != "finite",
        has_negative_zero=not spec.has_one_zero,
    )
