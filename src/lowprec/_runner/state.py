"""The configuration that is in force, and `native`, which opts a block out of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._base.context import holding
from lowprec._base.pickles import public
from lowprec._dtypes.presets import fp64
from lowprec._hooks.descriptors import imply_fp64
from lowprec._runner import marks
from lowprec._watch.blocks import current_scope, excusing


class Policy(NamedTuple):
    """The part of a Config that the rules read."""

    dtype: np.dtype[Any]
    all_floats: bool = False
    python_floats: bool = False

    @property
    def is_float64(self) -> bool:
        """Whether the type has float64's bits and arithmetic."""
        return self.dtype.type is fp64


# For the whole process, since the rewritten modules are.
_policies: list[Policy] = []
_is_native = ContextVar("lowprec.native", default=False)


def active_policy() -> Policy | None:
    return _policies[-1] if _policies and not _is_native.get() else None


def outer_policy() -> Policy | None:
    """The run's, even inside `native`."""
    return _policies[-1] if _policies else None


def is_opted_out() -> bool:
    return bool(_policies) and _is_native.get()


def _stand_for_float(policy: Policy | None) -> None:
    is_float64 = bool(policy and policy.is_float64)
    _core.stand_for_float(policy.dtype if policy else None, is_float64)
    imply_fp64(is_float64)


@contextmanager
def applied(policy: Policy) -> Iterator[None]:
    if not _policies:
        marks.scalar_precisions.clear()
    _policies.append(policy)
    _stand_for_float(policy)
    try:
        yield
    finally:
        _policies.pop()
        _stand_for_float(outer_policy())


@public
@contextmanager
def native() -> Iterator[None]:
    """Under `lowprec run`, give NumPy its usual meaning inside a `with` block.

    That holds for the functions that the block calls too, and its float64 results are respected
    afterwards. Conversions to wider types in the block are no escapes, for `watch` and `strict`.
    """
    if _policies and (recorder := current_scope().recorder):
        recorder.state("remark", "Work inside lp.native() is not in this report.")
    with holding(_is_native, True), excusing():
        yield
