"""The sparse array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from lowprec._base import checks
from lowprec._dtypes.registry import exact, is_ours
from lowprec._operations.matmul import Options
from lowprec._sparse.pattern import Array, Pattern, is_scipys
from lowprec._sparse.products import arithmetic_for, require_match, times_dense, times_sparse
from lowprec._sparse.reading import numbers, read, rounded, type_for_values

_BY_ATTRIBUTES = (np.shape, np.ndim, np.real, np.imag, np.iscomplexobj, np.result_type)


class csr_array:
    """A sparse matrix in compressed rows, whose values are in a lowprec type.

    Each row of a product is summed in the order of its columns, so the values are those of the
    dense ``@``. As for SciPy's arrays, ``*`` is elementwise. Types promote as in NumPy.

    Parameters
    ----------
    arg1 : sparse matrix, array_like or tuple
        One of SciPy's or ours; a dense matrix; ``(data, (rows, columns))``;
        ``(data, indices, indptr)``; or a shape. Repeated entries are summed in their own type, and
        then each value is rounded once.
    shape : tuple of int, optional
        By default it just holds the indices.
    dtype : type, optional
        Any of lowprec's, or NumPy's floats. The default is that of the values, or float64.
    copy : bool
        It is ignored, since the array never shares its values.

    Raises
    ------
    ValueError
        If an index is out of range, or the parts do not fit together.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[0.1, 0], [0, 3]], dtype=lp.bfloat16)
    >>> a.nnz, (a @ np.ones(2, lp.bfloat16)).tolist()
    (2, [0.10009765625, 3.0])
    """

    # Pickles name the public module.
    __module__ = "lowprec.sparse"
    __array_ufunc__ = None
    ndim, format = 2, "csr"

    def __init__(self, arg1: Any, shape: Any = None, dtype: Any = None, copy: bool = True) -> None:
        if isinstance(arg1, csr_array) and shape is None:
            pattern, values = arg1._pattern, arg1._data
        else:
            pattern, values = read(arg1._parts if isinstance(arg1, csr_array) else arg1, shape)
        self._pattern: Pattern = pattern
        self._data: Array = rounded(values, type_for_values(dtype, values))

    @property
    def _parts(self) -> tuple[Array, Array, Array]:
        return self._data, self.indices, self.indptr

    def __reduce__(self) -> tuple[Any, ...]:
        return csr_array, (self._parts, self.shape)

    def __repr__(self) -> str:
        return f"<lowprec.sparse.csr_array of {self.dtype}, {self.shape}, {self.nnz:,} stored>"

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.dot and len(args) == 2 and not kwargs:
            return args[0] @ args[1]
        if function in _BY_ATTRIBUTES:
            return function.__wrapped__(*args, **kwargs)
        raise TypeError(f"np.{function.__name__} needs a dense array: call toarray()")

    @property
    def data(self) -> Array:
        """The stored values, which you may change. Those assigned are rounded to the type."""
        return self._data.view()

    @data.setter
    def data(self, values: Any) -> None:
        self._data[...] = values

    @property
    def indices(self) -> Array:
        """Their columns, in order within each row. It is read-only, as is `indptr`."""
        return self._pattern.columns.view()

    @property
    def indptr(self) -> Array:
        return self._pattern.starts.view()

    @property
    def shape(self) -> tuple[int, int]:
        return self._pattern.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._data.dtype

    @property
    def nnz(self) -> int:
        """The number of stored values, zeros included."""
        return len(self._data)

    def _with(self, values: Array) -> "csr_array":
        return assembled(self._pattern, values)

    def astype(self, dtype: Any, copy: bool = True) -> "csr_array":
        """Each value is rounded once."""
        is_same = not copy and type_for_values(dtype, self._data) == self.dtype
        return self if is_same else csr_array(self, dtype=dtype)

    def copy(self) -> "csr_array":
        return self._with(self._data.copy())

    def toarray(self) -> Array:
        """A dense array of the type."""
        dense = np.zeros(self.shape, self.dtype)
        dense[self._pattern.rows, self.indices] = self._data
        return dense

    def to_scipy(self) -> Any:
        """A `scipy.sparse.csr_array` with the exact values, in float64 or complex128."""
        return self._pattern.holding(exact(self._data)).copy()

    def transpose(self) -> "csr_array":
        """A copy."""
        pattern, places = self._pattern.transposed
        return assembled(pattern, self._data[places])

    @property
    def T(self) -> "csr_array":
        return self.transpose()

    def conj(self) -> "csr_array":
        return self._with(np.conjugate(self._data))

    conjugate = conj

    @property
    def real(self) -> "csr_array":
        return self._with(self._data.real.copy())

    @property
    def imag(self) -> "csr_array":
        return self._with(self._data.imag.copy())

    def __neg__(self) -> "csr_array":
        return self._with(-self._data)

    def __abs__(self) -> "csr_array":
        return self._with(abs(self._data))

    def diagonal(self, k: int = 0) -> Array:
        """The main one, or the one that lies k to its right."""
        (m, n), k = self.shape, checks.integer("k", k)
        result = np.zeros(max(min(m + min(k, 0), n - max(k, 0)), 0), self.dtype)
        rows = self._pattern.rows
        is_on = self.indices - rows == k
        result[np.minimum(rows[is_on], self.indices[is_on])] = self._data[is_on]
        return result

    def __getitem__(self, key: Any) -> Any:
        """As in SciPy, but that a result with one axis is dense."""
        found = self._pattern.numbered()[key]
        if is_scipys(found) and found.ndim == 2:
            pattern, places = Pattern.of(found)
            return assembled(pattern, self._data[places - 1])
        return picked(self._data, np.asarray(found.toarray() if is_scipys(found) else found) - 1)[
            ()
        ]

    def sum(self, axis: int | None = None, dtype: Any = None) -> Any:
        """In order, with each addition rounded to the type, or else to `dtype`."""
        values = self._data.astype(type_for_values(dtype, self._data), copy=False)
        axes = normalize_axis_tuple((0, 1) if axis is None else axis, 2)
        if len(axes) == 2:
            return values.sum()
        sums = np.zeros(self.shape[1 - axes[0]], values.dtype)
        np.add.at(sums, self._pattern.rows if axes[0] else self.indices, values)
        return sums

    def trace(self, offset: int = 0) -> Any:
        return self.diagonal(offset).sum()

    def _elementwise(self, ufunc: np.ufunc, other: "csr_array") -> "csr_array":
        if other.shape != self.shape:
            raise ValueError(f"the shapes must be the same, not {self.shape} and {other.shape}")
        if other._pattern is self._pattern:
            return self._with(ufunc(self._data, other._data))
        pattern, left, right = self._pattern.joined(other._pattern)
        if ufunc is np.multiply:
            in_both = (left >= 0) & (right >= 0)
            pattern, left, right = pattern.part(in_both), left[in_both], right[in_both]
        return assembled(pattern, ufunc(picked(self._data, left), picked(other._data, right)))

    def _added(self, ufunc: np.ufunc, other: Any, *, is_first: bool) -> Any:
        if is_sparse(other):
            a, b = (self, as_sparse(other))[:: 1 if is_first else -1]
            return a._elementwise(ufunc, b)
        if numbers("the other operand", other).ndim:
            return ufunc(*(self.toarray(), other)[:: 1 if is_first else -1])
        if other != 0:
            raise ValueError(
                "adding a number would fill the matrix: use toarray(), or for the diagonal add a "
                "sparse identity"
            )
        return -self if ufunc is np.subtract and not is_first else self.copy()

    def __add__(self, other: Any) -> Any:
        return self._added(np.add, other, is_first=True)

    def __radd__(self, other: Any) -> Any:
        return self._added(np.add, other, is_first=False)

    def __sub__(self, other: Any) -> Any:
        return self._added(np.subtract, other, is_first=True)

    def __rsub__(self, other: Any) -> Any:
        return self._added(np.subtract, other, is_first=False)

    def _scaled(self, operation: Callable[[Any, Any], Array], other: Any) -> "csr_array":
        """Only stored values take part."""
        if not (factors := numbers("the other operand", other)).ndim:
            return self._with(operation(self._data, other))
        if np.broadcast_shapes(factors.shape, self.shape) != self.shape:
            raise ValueError(
                f"an array of shape {factors.shape} would enlarge a sparse one of {self.shape}: "
                "use toarray()"
            )
        factors = np.broadcast_to(factors, self.shape)[self._pattern.rows, self.indices]
        return self._with(operation(self._data, factors))

    def multiply(self, other: Any) -> "csr_array":
        """Elementwise: by a number, a sparse matrix, or an array such as a row or a column."""
        if is_sparse(other):
            return self._elementwise(np.multiply, as_sparse(other))
        return self._scaled(np.multiply, other)

    __mul__ = __rmul__ = multiply

    def __truediv__(self, other: Any) -> "csr_array":
        return self._scaled(np.divide, other)

    @staticmethod
    def _own_product(a: Any, b: Any, c: Any, options: Options | None) -> Any:
        """`lowprec.matmul` looks for this."""
        a, b = (as_sparse(x) if is_sparse(x) else numbers("an operand", x) for x in (a, b))
        require_match(a.shape, b.shape)
        options = None if options and options.are_defaults and c is None else options
        how = arithmetic_for(a.dtype, b.dtype, options)
        start = None if c is None else numbers("c", c)
        if isinstance(b, np.ndarray):
            return times_dense(a._pattern, a._data, b, start, how)
        if isinstance(a, np.ndarray):
            start = None if start is None else np.broadcast_to(start, (*a.shape[:-1], b.shape[1])).T
            b = b.T
            return times_dense(b._pattern, b._data, a.T, start, how).T
        if c is not None:
            raise ValueError("the product of two sparse arrays takes no c: add it afterwards")
        return assembled(*times_sparse(a._pattern, a._data, b._pattern, b._data, how))

    def __matmul__(self, other: Any) -> Any:
        if type(other) is np.ndarray and other.shape == self._pattern.shape[1:]:
            how = arithmetic_for(self._data.dtype, other.dtype, None)
            return times_dense(self._pattern, self._data, other, None, how)
        return self._own_product(self, other, None, None)

    def __rmatmul__(self, other: Any) -> Any:
        return self._own_product(other, self, None, None)

    # With these, SciPy takes it for a linear operator.
    dot = matvec = matmat = __matmul__

    def rmatvec(self, x: Any) -> Any:
        """The conjugate transpose times x."""
        return (self.T.conj() if self.dtype.kind == "c" else self.T) @ x

    rmatmat = rmatvec


def assembled(pattern: Pattern, values: Array) -> csr_array:
    """It takes over the values, with no check."""
    result = object.__new__(csr_array)
    result._pattern, result._data = pattern, np.ascontiguousarray(values)
    return result


def picked(values: Array, places: Array) -> Array:
    """A place of -1 gives zero."""
    return np.asarray(np.concatenate([values, np.zeros(1, values.dtype)])[places])


def is_sparse(value: Any) -> bool:
    return isinstance(value, csr_array) or is_scipys(value)


def as_sparse(value: Any) -> csr_array:
    return value if isinstance(value, csr_array) else csr_array(value)


def in_float64(a: csr_array) -> csr_array:
    """For work that rounds nothing, or only decides."""
    return a._with(exact(a._data)) if is_ours(a.dtype) or a.dtype.char not in "dD" else a
