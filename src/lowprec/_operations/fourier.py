"""The Fourier transform along one axis, with every step rounded in a complex twin."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import NDArray

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import unwatched
from lowprec._dtypes.registry import (
    as_ours,
    complex_if,
    complex_of,
    dtype_of,
    exact,
    format_of_parts,
    part_of,
)
from lowprec._operations import twiddles

Array = NDArray[Any]

_NORMS = ("backward", "ortho", "forward")
# A larger prime is turned into a convolution, whose error grows only as its logarithm.
_LARGEST_DIRECT_RADIX = 13
# Lines are taken in groups of about this many points, which stay in the cache.
_POINTS_PER_GROUP = 2**16
# In other modes than nearest even, the compiled transform is the faster only up to this.
_FEW_POINTS = 1024
# Up to this precision, a quotient in float64 rounds again correctly, and so does a sine nearly.
_NARROW_PRECISION = 25


def transform(
    a: Any, n: Any, axis: Any, is_real: bool, is_forward: bool, norm: Any, out: Any = None
) -> Any:
    """`fft`, `ifft`, `rfft` or `irfft` of n points. The parameters are those of NumPy's own."""
    if type(n) is not int or n < 1:
        n = _checked_length(n)
    axis = normalize_axis_index(axis, a.ndim)
    if is_real and is_forward and a.dtype.kind == "c":
        raise TypeError(f"a real transform takes real numbers, not {a.dtype}. Give it a.real.")
    types = _types_for(a.dtype, is_half := is_real and not is_forward)
    kept = n // 2 + 1 if is_real and is_forward else n
    shape = (*a.shape[:axis], kept, *a.shape[axis + 1 :])
    if not isinstance(out, np.ndarray | None):
        raise TypeError(f"out must be an array, not {type(out).__name__}")
    if out is not None and out.shape != shape:
        raise ValueError(f"out has wrong shape {out.shape}: the result has shape {shape}")
    halvings, divisor = _scaling(n, norm, is_forward)

    is_last = axis == a.ndim - 1
    given = a if is_last else np.moveaxis(a, axis, -1)
    lines = given.reshape(math.prod(given.shape[:-1]), given.shape[-1])
    results, sign = np.empty((len(lines), kept), types.results), -1 if is_forward else 1
    plan = _plan_for(
        n, sign, halvings, types.twin, results.size, _core.fourier_lane_bytes(types.twin)
    )
    if plan and not is_half and a.dtype == types.lines:
        plan.run(lines, results)
    else:
        for start in range(0, len(lines), step := max(_POINTS_PER_GROUP // n, 1)):
            x = _columns(lines[start : start + step], n, types.complex, is_half)
            if plan:
                plan.run(x.T, results[start : start + step])
            else:
                x = _transformed(x, sign, halvings)
                results[start : start + step] = (x.real if is_half else x)[:kept].T
    if is_real and is_forward:
        results.imag[:, [0, -1][: 2 - n % 2]] = 0
    _divide(results, divisor)

    result = results if types.returned is types.results else results.view(types.returned)
    result = result.reshape(*given.shape[:-1], kept)
    result = result if is_last else np.moveaxis(result, -1, axis)
    if out is None:
        return result
    np.copyto(out, result)
    return out


def _checked_length(n: Any) -> int:
    if (length := checks.integer("n, the number of points,", n)) < 1:
        raise ValueError(f"Invalid number of FFT data points: n must be at least 1, not {length}")
    return length


class _Types(NamedTuple):
    complex: np.dtype[Any]
    returned: np.dtype[Any]
    # Those two and the input's type, `as_ours`.
    twin: np.dtype[Any]
    results: np.dtype[Any]
    lines: np.dtype[Any]


@lru_cache(64)
def _types_for(given: np.dtype[Any], is_half: bool) -> _Types:
    real = dtype_of("a's dtype", np.float64 if given.kind in "biu" else part_of(given))
    both = complex_of(real), real if is_half else complex_of(real)
    return _Types(*both, *map(as_ours, (*both, complex_if(given.kind == "c", real))))


def _plan_for(
    n: int, sign: int, halvings: int, twin: np.dtype[Any], points: int, lane_bytes: int
) -> _core.FourierPlan | None:
    """For the compiled transform, where that serves and is the faster."""
    if not lane_bytes or not points or (points > _FEW_POINTS and not _is_nearest_even(twin)):
        return None
    plan: _core.FourierPlan | None = _plan(n, sign, halvings, twin, lane_bytes)
    return plan


@lru_cache(64)
def _is_nearest_even(twin: np.dtype[Any]) -> bool:
    spec = format_of_parts(twin)
    return spec.rounding == "nearest_even" and not spec.has_one_zero


@twiddles.kept_if_short
def _plan(n: int, sign: int, halvings: int, twin: np.dtype[Any], lane_bytes: int) -> Any:
    spec = format_of_parts(twin)
    if max(_prime_factors(n), default=0) > _LARGEST_DIRECT_RADIX or not spec.emin < 0 < spec.emax:
        return None

    def table(length: int, rows: int, columns: int) -> Array:
        members = exact(twiddles.factors(length, rows, columns, sign, _wider(twin)).astype(twin))
        return np.array([members.real, members.imag], f"f{lane_bytes}")

    with unwatched(), np.errstate(under="ignore"):
        passes = [
            (radix, size, due, table(radix * size, radix - 1, size), table(radix, radix - 1, radix))
            for radix, size, due in _passes(n, halvings)
        ]
    sizes = [abs(x[x != 0]).min(initial=1) for *_, first, second in passes for x in (first, second)]
    return _core.FourierPlan(n, passes, min(sizes, default=1))


def _passes(n: int, halvings: int) -> Iterator[tuple[int, int, int]]:
    """Each one's radix, the size of the transforms that it joins, and its halvings.

    Those keep pace with the passes, so no step is much larger or smaller than it need be.
    """
    size, halved = 1, 0
    for radix in reversed(_prime_factors(n)):
        due = -(-halvings * _bits(radix * size) // _bits(n)) - halved
        yield radix, size, due
        size, halved = radix * size, halved + due


def _scaling(n: int, norm: Any, is_forward: bool) -> tuple[int, float]:
    """The divisor that `norm` asks for, as a power of two and a number from 1/2 to 1."""
    norm = "backward" if norm is None else checks.one_of("norm", norm, _NORMS)
    if norm == ("backward" if is_forward else "forward"):
        return 0, 1.0
    halvings = _bits(n) if norm != "ortho" else (_bits(n) + 1) // 2
    return halvings, math.ldexp(math.sqrt(n) if norm == "ortho" else n, -halvings)


def _bits(n: int) -> int:
    """log2(n), rounded up."""
    return (n - 1).bit_length()


def _parts(x: Array) -> Array:
    """A real view of a contiguous array."""
    return np.asarray(x.ravel("K").view(part_of(x.dtype)))


def _divide(x: Array, divisor: float) -> None:
    """As in `mean`, a count is not rounded to the type, which may not hold it."""
    if divisor != 1:
        parts = _parts(x)
        is_narrow = format_of_parts(x).precision <= _NARROW_PRECISION
        parts[...] = (exact(parts) if is_narrow else parts) / divisor


def _columns(lines: Array, n: int, dtype: np.dtype[Any], is_half: bool) -> Array:
    """The lines as columns of n points: cut, padded, or completed by their symmetry."""
    x = np.zeros((n, len(lines)), dtype)
    given = lines[:, : n // 2 + 1 if is_half else n].T
    x[: len(given)] = given
    x = x.view(as_ours(dtype))
    if is_half:
        x.imag[[0, n // 2][: 2 - n % 2]] = 0
        np.conjugate(x[1 : (n + 1) // 2], out=x[: n // 2 : -1])
    return x


def _prime_factors(n: int) -> list[int]:
    factors, prime = [], 2
    while prime * prime <= n:
        if n % prime:
            prime += 1
        else:
            factors.append(prime)
            n //= prime
    return factors + [n] * (n > 1)


def _wider(x: Any) -> Any:
    """The real type in which to work out constants for x."""
    is_narrow = format_of_parts(x).precision <= _NARROW_PRECISION
    return np.float64 if is_narrow else np.longdouble


def _times(x: Array, constants: Array, out: Array) -> Array:
    """A stochastic type rounds a constant afresh for each use, so that no bias is shared."""
    is_stochastic = format_of_parts(x).rounding.startswith("stochastic")
    rounded = np.empty_like(out) if is_stochastic else np.empty(constants.shape, x.dtype)
    with np.errstate(under="ignore"):
        rounded[...] = constants
    return np.multiply(x, rounded, out=out)


def _transformed(columns: Array, sign: int, halvings: int) -> Array:
    """Stockham's form of decimation in time, over 2**halvings. It overwrites `columns`.

    Row k of x holds term k of the transforms of all subsequences, which each pass joins.
    """
    x = columns.reshape(1, -1)
    for radix, size, due in _passes(len(columns), halvings):
        rest = x.shape[1] // radix
        # The longer axis lies along memory, which keeps NumPy's inner loops long.
        order: Any = "F" if size >= rest else "C"
        x = np.asarray(x, order=order)
        joined = np.empty((radix * size, rest), x.dtype, order)
        is_direct = radix <= _LARGEST_DIRECT_RADIX
        for _ in range(due * is_direct):
            np.multiply(_parts(x), 0.5, out=_parts(x))

        terms, sums = x.reshape(size, radix, rest).swapaxes(0, 1), joined.reshape(radix, size, rest)
        if size > 1:
            factors = twiddles.factors(radix * size, radix - 1, size, sign, _wider(x))
            _times(terms[1:], factors[..., None], terms[1:])
        if is_direct:
            _butterflies(terms, sign, sums)
        else:
            sums[...] = _by_convolution(terms.reshape(radix, -1), sign, due).reshape(sums.shape)
        x = joined
    return x.reshape(columns.shape)


def _butterflies(terms: Array, sign: int, sums: Array) -> None:
    """Short transforms along the first axis, as their definition has them."""
    radix = len(terms)
    if radix == 2:
        np.add(terms[0], terms[1], out=sums[0])
        np.subtract(terms[0], terms[1], out=sums[1])
        return
    sums[...], products = terms[0], np.empty_like(sums[1:])
    factors = twiddles.factors(radix, radix - 1, radix, sign, _wider(terms))
    for term, row in zip(terms[1:], factors, strict=True):
        sums[0] += term
        sums[1:] += _times(term, row[1:, None, None], products)


def _by_convolution(columns: Array, sign: int, halvings: int) -> Array:
    """Bluestein's method. The first transform is scaled to keep about the size of its input."""
    n, wider = len(columns), _wider(columns)
    bits = _bits(2 * n - 1)
    chirp = twiddles.chirp(n, sign, wider)[:, None]
    spectrum = twiddles.chirp_spectrum(n, 2**bits, sign, wider) * 2.0 ** (bits // 2 - bits)

    x = np.zeros((2**bits, columns.shape[1]), columns.dtype)
    _times(columns, chirp, x[:n])
    x = _transformed(x, -1, bits // 2)
    x = _transformed(np.ascontiguousarray(_times(x, spectrum[:, None], x)), 1, halvings)[:n]
    return _times(x, chirp, x)
