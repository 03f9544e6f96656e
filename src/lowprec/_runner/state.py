"""The configuration that is in force, and `native`, which opts a block out of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from lowprec._base.context import holding
from lowprec._base.pickles import public
from lowprec._runner import marks
from lowprec._watch.blocks import excusing


class Policy(NamedTuple):
    """The part of a Config that the rules read."""

    dtype: np.dtype[Any]
    all_floats: bool = False


# For the whole process, since the rewritten modules are.
_policies: list[Policy] = []
_is_native = ContextVar("lowprec.native", default=False)


def active_policy() -> Policy | None:
    return _policies[-1] if _policies and not _is_native.get() else None


def is_opted_out() -> bool:
    return bool(_policies) and _is_native.get()


@contextmanager
def applied(policy: Policy) -> Iterator[None]:
    if not _policies:
        marks.scalar_precisions.clear()
    _policies.append(policy)
    try:
        yield
    finally:
        _policies.pop()


@public
@contextmanager
def native() -> Iterator[None]:
    """Under `lowprec run`, give NumPy its usual meaning inside a `with` block.

    That holds for the functions that the block calls too, and its float64 results are respected
    afterwards. Conversions to wider types in the block are no escapes, for `watch` and `strict`.
    """
    with holding(_is_native, True), excusing():
        yield
