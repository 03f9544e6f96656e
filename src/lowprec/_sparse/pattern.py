"""Where the entries of a sparse matrix lie. Nothing here computes on their values."""

import sys
from functools import cached_property
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def scipy_sparse(part: str = "") -> Any:
    try:
        return import_module(f"scipy.sparse{part}")
    except ModuleNotFoundError as error:
        raise ImportError(
            "this part of lowprec.sparse needs SciPy: pip install scipy, or install lowprec with "
            "its sparse extra"
        ) from error


def is_scipys(value: Any) -> bool:
    theirs = sys.modules.get("scipy.sparse")
    return theirs is not None and bool(theirs.issparse(value))


def _frozen(indices: Array, dtype: type) -> Array:
    """The kernels trust them, so they lie in bytes, which nothing can make writeable."""
    return np.frombuffer(indices.astype(dtype, copy=False).tobytes(), dtype)


class Pattern:
    """Compressed rows that are known to be valid, with sorted columns and no repeats."""

    def __init__(self, starts: Array, columns: Array, shape: tuple[int, int]) -> None:
        dtype = np.int32 if max(*shape, len(columns)) < 2**31 else np.int64
        self.starts, self.columns = _frozen(starts, dtype), _frozen(columns, dtype)
        self.shape = shape

    @classmethod
    def of_sorted(cls, rows: Array, columns: Array, shape: tuple[int, int]) -> "Pattern":
        return cls(np.cumulative_sum(np.bincount(rows + 1, minlength=shape[0] + 1)), columns, shape)

    @classmethod
    def of(cls, matrix: Any) -> tuple["Pattern", Array]:
        """For a result of SciPy's, with its values."""
        matrix = matrix.tocsr()
        matrix.sort_indices()
        rows, columns = map(int, matrix.shape)
        return cls(matrix.indptr, matrix.indices, (rows, columns)), matrix.data

    @property
    def rows(self) -> Array:
        """Of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=self.starts.dtype), np.diff(self.starts))

    def holding(self, values: Array) -> Any:
        """SciPy's array, which shares all three arrays."""
        result = scipy_sparse().csr_array((values, self.columns, self.starts), self.shape)
        result.has_canonical_format = True
        return result

    def numbered(self) -> Any:
        """With each entry's place, counted from 1, so that SciPy can show where it goes."""
        return self.holding(np.arange(1, len(self.columns) + 1))

    @cached_property
    def transposed(self) -> tuple["Pattern", Array]:
        """With the place that each entry comes from."""
        pattern, places = self.of(self.numbered().T)
        return pattern, (places - 1).astype(self.starts.dtype)

    def part(self, is_kept: Array) -> "Pattern":
        before = np.cumulative_sum(is_kept, include_initial=True)
        return Pattern(before[self.starts], self.columns[is_kept], self.shape)

    def joined(self, other: "Pattern") -> tuple["Pattern", Array, Array]:
        """The union, and for each of its entries the place in either, or -1."""
        pattern, places = self.of(self.numbered() + 1j * other.numbered())
        return pattern, places.real.astype(np.intp) - 1, places.imag.astype(np.intp) - 1

    def times(self, other: "Pattern") -> "Pattern":
        left, right = (x.holding(np.ones(len(x.columns), bool)) for x in (self, other))
        return self.of(left @ right)[0]

    def lines(self, values: Array) -> tuple[Array, Array, Array]:
        """As lp_lines, for values in float64 or complex128."""
        return self.starts.astype(np.int64), self.columns.astype(np.int64), values
