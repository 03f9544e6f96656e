"""Scaling the rows and columns of a sparse matrix. The scales are found in float64."""

from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact
from lowprec._sparse.array import as_sparse, csr_array
from lowprec.linalg._support.routine import require_finite, require_square
from lowprec.linalg._support.scaling import magnitudes
from lowprec.linalg._support.stacks import Array


def checked_matrix(a: Any) -> csr_array:
    matrix: Any = as_sparse(a)
    require_square(matrix)
    require_finite(A=matrix.data)
    return as_sparse(matrix)


def row_peaks(a: csr_array, sizes: Array) -> Array:
    """The largest of each row, given a size for each entry."""
    peaks = np.zeros(a.shape[0])
    np.maximum.at(peaks, a._pattern.rows, sizes)
    return peaks


def column_peaks(a: csr_array, sizes: Array) -> Array:
    peaks = np.zeros(a.shape[1])
    np.maximum.at(peaks, a.indices, sizes)
    return peaks


def _toward_one(peaks: Array) -> Array:
    return np.asarray(np.minimum(-np.frexp(peaks)[1], 1000))


def balancing_exponents(a: csr_array) -> tuple[Array, Array]:
    """The powers of two after which each row and each column peaks just under 1."""
    sizes = magnitudes(a.data)
    rows = _toward_one(row_peaks(a, sizes))
    return rows, _toward_one(column_peaks(a, np.ldexp(sizes, rows[a._pattern.rows])))


def scaled_values(a: csr_array, rows: Array, columns: Array) -> Array:
    return np.asarray(exact(a.data) * rows[a._pattern.rows] * columns[a.indices])
