"""Higham and Pranesh's MATLAB function chop: rounding that leaves numbers in float32 or float64."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec import _core
from lowprec._base import checks
from lowprec._dtypes.registry import exact
from lowprec._dtypes.types import float_type

_BFLOAT16 = ("b", "bfloat16")
_CUSTOM = ("c", "custom")
_PARAMS = {
    name: params
    for names, params in [
        (("q43", "fp8-e4m3"), (4, 7)),
        (("q52", "fp8-e5m2"), (3, 15)),
        (_BFLOAT16, (8, 127)),
        (("h", "half", "fp16"), (11, 15)),
        (("t", "tf32"), (11, 127)),
        (("s", "single", "fp32"), (24, 127)),
        (("d", "double", "fp64"), (53, 1023)),
    ]
    for name in names
}
_PROPORTIONAL = 5


@dataclass(frozen=True)
class Chop:
    """`chop` with its options fixed, in place of MATLAB's persistent ones.

    ``h = Chop(format="h", round=5)`` checks the options once, and ``h(x)`` rounds with them.

    Parameters
    ----------
    format, params, subnormal, round, flip, p, explim, randfunc
        As for `chop`.

    Raises
    ------
    ValueError
        If an option has a value that MATLAB's chop lacks.

    Examples
    --------
    >>> to_half = lp.Chop("h", round=2)
    >>> float(to_half(0.1))
    0.10003662109375
    """

    format: str = "h"
    _: KW_ONLY
    params: tuple[int, int] | None = None
    subnormal: int | None = None
    round: int = 1
    flip: int = 0
    p: float = 0.5
    explim: int = 1
    randfunc: Callable[[int], ArrayLike] | None = None
    _c_options: tuple[Any, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        name = checks.one_of("format", self.format, [*_PARAMS, *_CUSTOM])
        subnormal = name not in _BFLOAT16 if self.subnormal is None else self.subnormal
        probability = checks.probability("p", self.p)
        if self.randfunc is not None and not callable(self.randfunc):
            raise TypeError(f"randfunc must map n to n uniform numbers, not be {self.randfunc!r}")
        options = (
            *_checked_params(name, self.params),
            checks.one_of("round", self.round, range(1, 7)),
            checks.boolean("subnormal", subnormal),
            checks.boolean("explim", self.explim),
            probability * checks.boolean("flip", self.flip),
        )
        object.__setattr__(self, "_c_options", options)

    def __call__(self, x: ArrayLike, *, out: NDArray[Any] | None = None) -> Any:
        """Round `x`. See `chop`."""
        values = _as_floats(x)
        order: Any = "F" if values.flags.fnc else "C"
        source = np.asarray(values, order=order)
        source = source if source.flags.aligned else source.copy(order)
        if out is not None:
            _check_out(out, source)
        in_place = out is not None and _can_write_directly(out, source)
        result = out if out is not None and in_place else np.empty_like(values, order=order)
        _core.chop(
            source.ravel(order).view(np.uint8),
            np.asarray(result).ravel(order).view(np.uint8),
            source.itemsize,
            self._c_options,
            self._draws_from_randfunc(source, order),
        )
        if out is not None:
            if not in_place:
                out[...] = result
            return out
        if isinstance(x, np.ndarray) or result.ndim:
            return result
        return result[()] if isinstance(x, np.generic) else float(result)

    def _draws_from_randfunc(self, x: NDArray[Any], order: Any) -> NDArray[np.uint32] | None:
        """Ask for numbers as MATLAB does: for inexact entries only, by columns, subnormals last."""
        t, emax, mode, _, limits_exponent, _ = self._c_options
        if self.randfunc is None or mode < _PROPORTIONAL:
            return None
        magnitudes = abs(x.astype(np.float64).ravel("F"))
        exponents = np.frexp(magnitudes)[1] - 1
        subnormal = (exponents < 1 - emax) & (exponents >= 2 - emax - t) & limits_exponent
        with np.errstate(invalid="ignore"):
            fractions = np.ldexp(magnitudes, t - 1 - np.where(subnormal, 1 - emax, exponents)) % 1
        outward = np.zeros(x.size, np.uint32)
        for group in (~subnormal & (fractions != 0), subnormal & (fractions != 0)):
            if count := int(np.count_nonzero(group)):
                uniform = np.ravel(self.randfunc(count))
                if uniform.size != count or not ((uniform >= 0) & (uniform <= 1)).all():
                    raise ValueError(f"randfunc({count}) must return {count} numbers from 0 to 1")
                outward[group] = uniform <= (fractions[group] if mode == _PROPORTIONAL else 0.5)
        return (outward << np.uint32(31)).reshape(x.shape, order="F").ravel(order)


def chop(
    x: ArrayLike,
    format: str = "h",
    *,
    params: tuple[int, int] | None = None,
    subnormal: int | None = None,
    round: int = 1,
    flip: int = 0,
    p: float = 0.5,
    explim: int = 1,
    randfunc: Callable[[int], ArrayLike] | None = None,
    out: NDArray[Any] | None = None,
) -> Any:
    """Round real numbers to a format, as Higham and Pranesh's MATLAB function does.

    The result is float32 if `x` is, and otherwise float64. A scalar gives a scalar.

    Parameters
    ----------
    x : array_like
        The numbers to round.
    format : str
        "q43" or "fp8-e4m3"; "q52" or "fp8-e5m2"; "b" or "bfloat16"; "h", "half" or "fp16";
        "t" or "tf32"; "s", "single" or "fp32"; "d", "double" or "fp64"; "c" or "custom".
    params : (t, emax)
        The precision and largest exponent of a custom format.
    subnormal : 0 or 1
        Whether subnormal results are kept. The default is 0 for bfloat16, else 1.
    round : 1 to 6
        Nearest even, up, down, toward zero, proportional stochastic, equal-chance stochastic.
    flip, p : 0 or 1, float
        Whether each result has one significand bit flipped, with probability `p`.
    explim : 0 or 1
        With 0, round to t bits and ignore the exponent range.
    randfunc : callable
        Maps n to n uniform numbers for modes 5 and 6. By default they come from `seed`'s stream.
    out : ndarray
        Where to put the result. It may be `x`.

    Raises
    ------
    ValueError
        If an option has a value that MATLAB's chop lacks.
    TypeError
        If `x` is complex.

    Examples
    --------
    >>> lp.chop([0.1, 1e5], "h").tolist()
    [0.0999755859375, inf]
    """
    return Chop(
        format,
        params=params,
        subnormal=subnormal,
        round=round,
        flip=flip,
        p=p,
        explim=explim,
        randfunc=randfunc,
    )(x, out=out)


def _checked_params(name: str, params: Any) -> tuple[int, int]:
    if name not in _CUSTOM:
        if params is not None and tuple(np.ravel(params)) != _PARAMS[name]:
            raise ValueError(f"params is for format='custom', but format is {name!r}")
        return _PARAMS[name]
    if np.shape(params) != (2,):
        raise ValueError(f"format={name!r} needs params=(t, emax), not {params!r}")
    return (
        checks.integer("t in params", params[0], 2, 53),
        checks.integer("emax in params", params[1], 1, 1023),
    )


def _as_floats(x: ArrayLike) -> NDArray[Any]:
    values = np.asanyarray(x)
    kind = values.dtype.kind
    if kind not in "biuf" and not (kind == "O" and all(isinstance(v, Real) for v in values.flat)):
        remedy = "; chop x.real and x.imag separately" if kind == "c" else ""
        raise TypeError(f"x must be real numbers, not {values.dtype}{remedy}")
    if values.dtype.type in (np.float32, np.float64):
        return values.astype(values.dtype.type, copy=False)
    if values.itemsize >= 8:
        # Rounding to odd on the way keeps long integers from being rounded twice.
        with np.errstate(over="ignore", under="ignore"):
            values = values.astype(float_type("fp64", rounding="odd"))
    return exact(values) if type(values) is np.ndarray else values.astype(np.float64)


def _check_out(out: Any, x: NDArray[Any]) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.type not in (x.dtype.type, np.float64):
        raise TypeError(f"out must be an array of {x.dtype}, not {getattr(out, 'dtype', out)!r}")
    if out.shape != x.shape or not out.flags.writeable:
        raise ValueError(f"out must be writeable and have x's shape {x.shape}; it has {out.shape}")


def _can_write_directly(out: NDArray[Any], x: NDArray[Any]) -> bool:
    same_layout = out.dtype == x.dtype and out.strides == x.strides and out.flags.aligned
    return same_layout and (not np.may_share_memory(out, x) or out.ctypes.data == x.ctypes.data)
