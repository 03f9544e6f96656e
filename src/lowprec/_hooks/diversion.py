"""Sending the calls of another package's function that concern our types to one of ours."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from lowprec._base.containers import leaves
from lowprec._dtypes.registry import is_our_type

Function = Callable[..., Any]


def scalar_type_of(value: Any) -> Any:
    """Of an array, a scalar or a dtype. Anything else comes back as it is."""
    dtype = value.dtype if isinstance(value, np.ndarray | np.generic) else value
    return dtype.type if isinstance(dtype, np.dtype) else dtype


def choosing(
    theirs: Function, ours: Function, concerns: Callable[[Any], bool] = is_our_type
) -> Function:
    """A function that calls ours if the scalar type of any argument concerns us."""

    @functools.wraps(theirs)
    def choose(*args: Any, **kwargs: Any) -> Any:
        __tracebackhide__ = True
        types = map(scalar_type_of, leaves((*args, *kwargs.values())))
        return (ours if any(map(concerns, types)) else theirs)(*args, **kwargs)

    choose._lowprec_original = theirs  # type: ignore[attr-defined]
    return choose


def _forward(*args: Any, _lowprec: Function, **kwargs: Any) -> Any:
    __tracebackhide__ = True
    return _lowprec(*args, **kwargs)


def divert(
    owner: Any, name: str, ours: Function, concerns: Callable[[Any], bool] = is_our_type
) -> None:
    """For good. Ours gets the original function before the arguments.

    Python code is changed in place, which reaches the names that were imported before, and keeps
    the function's identity for `__array_function__`. Anything else is replaced by name.
    """
    public = getattr(owner, name)
    body = public if isinstance(public, FunctionType) else getattr(public, "__wrapped__", None)
    if not isinstance(body, FunctionType) or body.__closure__:
        setattr(owner, name, choosing(public, functools.partial(ours, public), concerns))
        return
    theirs = FunctionType(body.__code__, body.__globals__, body.__name__, body.__defaults__)
    theirs.__kwdefaults__ = body.__kwdefaults__
    body.__kwdefaults__ = {"_lowprec": choosing(theirs, functools.partial(ours, theirs), concerns)}
    body.__code__, body.__defaults__ = _forward.__code__, None
    vars(body)["__wrapped__"] = theirs
