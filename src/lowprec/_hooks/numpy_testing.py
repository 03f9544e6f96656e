"""Teaching np.testing to measure differences between our numbers."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec._base.containers import mapped
from lowprec._dtypes.presets import fp16
from lowprec._dtypes.registry import exact, is_our_type, is_ours, is_twin
from lowprec._dtypes.types import info
from lowprec._hooks.diversion import Function, choosing, divert, scalar_type_of
from lowprec._hooks.registry import Hook


def _rank(x: NDArray[Any]) -> Any:
    """How many numbers of the type lie between zero and x, with its sign."""
    limits, values = info(x), x.astype(np.float64)
    magnitudes = np.where(np.isfinite(values), abs(values), limits.max)
    exponents = np.maximum(
        np.frexp(np.maximum(magnitudes, limits.smallest_normal))[1] - 1, limits.emin
    )
    binade = 2 ** (limits.precision - 1)
    steps = np.ldexp(magnitudes, limits.precision - 1 - exponents).astype(np.int64)
    steps += (exponents - limits.emin).astype(np.int64) * binade + np.isinf(values)
    if not limits.subnormals:
        steps = np.maximum(steps - (binade - 1), 0)
    return np.where(values < 0, -steps, steps)


def _in_common(x: Any, y: Any, dtype: Any = None) -> NDArray[Any]:
    x, y = np.asarray(x, dtype), np.asarray(y, dtype)
    return np.array(np.broadcast_arrays(x, y), np.result_type(x, y))


def _steps_between(pair: NDArray[Any]) -> Any:
    """The count may need all 64 bits. It is a float64, as the type may not hold it."""
    low, high = np.sort(_rank(pair[:, None]), axis=0).view(np.uint64)
    nans = np.isnan(pair)
    return np.where(nans.any(0), np.where(nans.all(0), 0, np.inf), (high - low).astype(np.float64))


def _is_real(pair: NDArray[Any]) -> bool:
    return is_ours(pair.dtype) and not is_twin(pair.dtype)


def _assert_max_ulp(theirs: Function, a: Any, b: Any, maxulp: Any = 1, dtype: Any = None) -> Any:
    __tracebackhide__ = True
    if np.shape(a) != np.shape(b):
        raise ValueError(f"the arrays have shapes {np.shape(a)} and {np.shape(b)}")
    if not _is_real(pair := _in_common(a, b, dtype)):
        return theirs(*pair, maxulp)
    if not ((steps := _steps_between(pair)) <= maxulp).all():
        raise AssertionError(
            f"Arrays are not almost equal up to {maxulp:g} ULP "
            f"(max difference is {steps.max():g} ULP)"
        )
    return steps


def _assert_nulp(theirs: Function, x: Any, y: Any, nulp: Any = 1) -> None:
    __tracebackhide__ = True
    if not _is_real(pair := _in_common(x, y)):
        theirs(*pair, nulp)
    elif not (abs(pair[0] - pair[1]) <= nulp * np.spacing(abs(pair).max(0))).all():
        most = _steps_between(pair).max()
        raise AssertionError(f"Arrays are not equal to {nulp} ULP (max is {most:g})")


def _assert_decimals(theirs: Function, *args: Any, **kwargs: Any) -> None:
    """Its tolerance is a Python float, which a narrow type would round to zero."""
    __tracebackhide__ = True

    def widened(x: Any) -> Any:
        return x.astype(exact(x).dtype) if is_our_type(scalar_type_of(x)) else x

    args, kwargs = mapped(widened, args), {name: mapped(widened, x) for name, x in kwargs.items()}
    theirs(*args, **kwargs)


_ASSERTIONS: dict[str, Function] = {
    "assert_array_max_ulp": _assert_max_ulp,
    "assert_array_almost_equal_nulp": _assert_nulp,
    "assert_array_almost_equal": _assert_decimals,
}


def _measures(testing: Any) -> bool:
    one = np.ones(1, fp16)
    testing.assert_array_almost_equal(one, one, 20)
    return bool(testing.assert_array_max_ulp(one, np.nextafter(one, 2)) == 1)


def _divert_assertions(testing: Any) -> None:
    for name, ours in _ASSERTIONS.items():
        divert(testing, name, ours)


def _replace_assertions(testing: Any) -> None:
    for name, ours in (_ASSERTIONS | {"assert_almost_equal": _assert_decimals}).items():
        if theirs := getattr(testing, name, None):
            setattr(testing, name, choosing(theirs, partial(ours, theirs)))


HOOKS = [
    Hook(
        "assertions",
        "np.testing's ulps and decimals",
        _measures,
        _divert_assertions,
        "its functions are replaced by name",
        _replace_assertions,
        waits_for="numpy.testing",
    )
]
