"""Powers of two that keep the steps of an algorithm within the range. They round nothing."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from lowprec._base.context import tentatively
from lowprec._dtypes.registry import exact, format_of_parts, unbounded
from lowprec._operations.matmul import linalg_options
from lowprec.linalg._support.stacks import Array, from_parts, is_complex, is_stochastic

_Result = TypeVar("_Result")

MATRIX, COLUMNS, ROWS = (-2, -1), -2, -1

# Nothing is scaled up past this exponent, so that squares in float64 stay finite.
_HIGHEST_LIFT = 400
_FEW, _SHORT_ROW, _EXACT_POWERS = 4096, 32, 1023


def ldexp(x: Any, exponents: Any) -> Any:
    """np.ldexp, for complex numbers too."""
    is_long = type(x) is np.ndarray and x.size > _FEW and x.dtype == np.float64
    if is_long and np.size(exponents) < x.size and np.abs(exponents).max() < _EXACT_POWERS:
        return x * np.ldexp(1.0, exponents)  # the same, and faster
    if not np.iscomplexobj(x):
        return np.ldexp(x, exponents)
    return from_parts(np.ldexp(x.real, exponents), np.ldexp(x.imag, exponents))[()]


def magnitudes(x: Any) -> Any:
    """In float64. That of a complex number may be beyond the range, and is then the largest."""
    if not is_complex(x):
        return abs(exact(x))
    with np.errstate(over="ignore"):
        return np.minimum(abs(exact(x)), np.finfo(float).max)


def largest(x: Array) -> float:
    return float(peaks(x, None).item() if x.size > _FEW else magnitudes(x).max(initial=0))


def peaks(x: Array, axis: Any) -> Array:
    """The largest magnitudes, in float64, with the axes kept."""
    is_long = x.ndim == 2 and x.size > _FEW and x.dtype.kind == "f"
    # In the type itself there is less to read. But a stochastic one might take draws.
    sizes = abs(x) if is_long and not is_stochastic(x) else magnitudes(x)
    # NumPy is slow along short rows.
    sizes = np.asfortranarray(sizes) if is_long and x.shape[1] < _SHORT_ROW else sizes
    return exact(sizes.max(axis, initial=0, keepdims=True))


def exponents_of(x: Array, axis: Any) -> Array:
    """The powers of two that the largest magnitudes lie just under."""
    return np.frexp(peaks(x, axis))[1]


def norm_exponents(x: Array, axis: Any) -> Array:
    """The same for 2-norms."""
    exponents = exponents_of(x, axis)
    units = ldexp(magnitudes(x) if is_complex(x) else exact(x), -exponents)
    squares = np.square(units, out=units).sum(axis, keepdims=True)
    return np.add(exponents, np.frexp(np.sqrt(squares))[1])


def scaled(x: Any, exponents: Any) -> Any:
    """x * 2**exponents, in as many exact steps as the format's range needs."""
    spec = format_of_parts(x)
    if spec.emin >= 0 or spec.emax <= 0:
        return ldexp(x, exponents)
    left = np.asarray(exponents)
    while True:
        step = np.minimum(np.maximum(left, spec.emin), spec.emax)
        x, left = x * np.ldexp(1.0, step).astype(x.dtype), left - step
        if not left.any():
            return x


def shift_to(top: int, exponents: Array) -> Any:
    """What brings sizes under 2**exponents to just under 2**top."""
    return np.minimum(top - exponents, np.maximum(_HIGHEST_LIFT - exponents, 0))


def fitted(x: Array, top: int, axis: Any = MATRIX) -> tuple[Array, Array]:
    """Return x times powers of two, with 2-norms just under 2**top, and the powers."""
    shift = shift_to(top, norm_exponents(x, axis))
    return scaled(x, shift), shift


def with_headroom(like: Array, attempt: Callable[[int], _Result]) -> _Result:
    """Return attempt(top) for the highest exponent, of a few, at which nothing overflows.

    The higher data is scaled, the less of it underflows. The first try leaves a factor of 4, which
    is enough for orthogonal transformations of data whose norm is under 2**top.
    """
    spec, room = format_of_parts(like), 1
    most = max(spec.emax - spec.emin, 2)
    while room < most:
        try:
            return tentatively(attempt, spec.emax - room)
        except FloatingPointError:
            room += room // 2 + 1
    return attempt(spec.emax - most)


def is_tiny(sizes: Array, like: Array, beside: Any = 1.0) -> Any:
    """Whether each size is so small, alone or over `beside`, that underflow would cost digits."""
    spec = format_of_parts(like)
    # A flush loses as much as a few roundings of a number this many binades up.
    binades = 1 if spec.subnormals else max(spec.precision - 1, 1)
    least = np.ldexp(np.maximum(beside, 1.0), spec.emin + binades)
    return (sizes > 0) & (sizes < least)


def as_given_if_possible(
    plain: Callable[[], _Result], rescaled: Callable[[], _Result], *, fears_underflow: bool = False
) -> _Result:
    """Textbook bits come first. Scaling is for input on which they would leave the range."""
    try:
        with np.errstate(under="raise" if fears_underflow else "ignore"):
            return tentatively(plain)
    except FloatingPointError:
        if not fears_underflow:
            return rescaled()
    try:
        return tentatively(rescaled)
    except FloatingPointError:
        # Subnormal input can be lower than any scaling would put it.
        with np.errstate(under="ignore"):
            return plain()


def in_a_wider_range(function: Callable[..., Array]) -> Callable[..., Array]:
    """After an overflow, do it again with the exponent kept apart: the result may still fit."""

    @wraps(function)
    def retrying(a: Array, *args: Any) -> Array:
        try:
            return tentatively(function, a, *args)
        except FloatingPointError:
            # A unit takes only its own formats.
            if linalg_options.get() is not None:
                raise
        return function(a.astype(unbounded(a.dtype)), *args).astype(a.dtype)

    return retrying


def solve_in_range(
    solve: Callable[[Array], Array], b: Array, before: Any = 0, after: Any = 0
) -> Any:
    """Return 2**after * solve(2**before * b) for a linear `solve`, with no needless overflow."""
    axis = -min(b.ndim, 2)

    def attempt(top: int) -> tuple[Array, Array]:
        fractions, exponents = np.frexp(magnitudes(b))
        shift = shift_to(top, highest(exponents + before, fractions != 0, axis))
        return solve(scaled(b, before + shift)), shift

    def rescaled() -> Any:
        x, shift = with_headroom(b, attempt)
        return scaled(x, after - shift)

    if np.any(before) or np.any(after):
        return rescaled()
    tiny = is_tiny(peaks(b, axis), b).any()
    return as_given_if_possible(lambda: solve(b), rescaled, fears_underflow=tiny)


def highest(exponents: Array, present: Any, axis: Any) -> Array:
    """The largest exponent of the entries that are not zero, or 0 where all are."""
    none = np.iinfo(np.int32).min
    found = np.where(present, exponents, none).max(axis, initial=none, keepdims=True)
    return np.where(found == none, 0, found)
