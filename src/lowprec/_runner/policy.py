"""The type that `lowprec run` has chosen, and `native`, which opts a block out of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lowprec._base.pickles import public
from lowprec._watch.blocks import excusing


@dataclass(frozen=True)
class Policy:
    dtype: np.dtype[Any]
    all_floats: bool = False
    # NumPy's floats that the program has asked for. A value in any other came from a library.
    named: set[type] = field(default_factory=set)


# For the whole process, since the rewritten modules are.
_policies: list[Policy] = []
_is_native = ContextVar("lowprec.native", default=False)


def active_policy() -> Policy | None:
    return _policies[-1] if _policies and not _is_native.get() else None


@contextmanager
def applied(policy: Policy) -> Iterator[None]:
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
    if policy := active_policy():
        policy.named.add(np.float64)
    token = _is_native.set(True)
    try:
        with excusing():
            yield
    finally:
        _is_native.reset(token)
