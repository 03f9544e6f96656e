"""What a block has been asked for, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from lowprec._dtypes.registry import format_of
from lowprec.block._scaled import Precision, Scaled, element_types


def is_stochastic(dtype: np.dtype[Any]) -> bool:
    return format_of("the type", dtype).rounding.startswith("stochastic")


@dataclass(frozen=True, kw_only=True)
class Settings:
    dtype: np.dtype[Any]
    is_by_operation: bool = False
    accumulate: np.dtype[Any] | None = None
    hardware: Any = None
    block: int | None = None
    optimizer: np.dtype[Any] | None = None
    #: Patterns for the names of modules.
    modules: tuple[tuple[str, Precision], ...] = ()
    #: Whether float64 tensors carry the type too, even in a float32 model.
    all_floats: bool = False
    #: Whether lines have types of their own, as they have under a plan.
    has_line_types: bool = False

    @cached_property
    def is_stochastic(self) -> bool:
        given = [self.dtype, self.accumulate, self.optimizer, *(x for _, x in self.modules)]
        return any(is_stochastic(y) for x in given if x is not None for y in element_types(x))

    @cached_property
    def has_scaled(self) -> bool:
        return any(isinstance(x, Scaled) for _, x in self.modules)

    def entry_for(self, lineage: Sequence[str]) -> tuple[str, Precision] | None:
        """Given the names from a model down to one of its modules.

        The pattern that first fits furthest down wins, then the most exact, and then the last.
        """
        ranked = []
        for order, (pattern, _) in enumerate(self.modules):
            fits = [x == pattern or fnmatchcase(x, pattern) for x in lineage]
            if any(fits):
                ranked.append((fits.index(True), len(pattern.replace("*", "")), order))
        return self.modules[max(ranked)[2]] if ranked else None
