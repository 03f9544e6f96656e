"""The arithmetic of SciPy's sparse objects, on lowprec's."""

import operator
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lowprec._dtypes.registry import complex_if, exact
from lowprec._sparse.array import assembled, csr_array
from lowprec._sparse.pattern import is_scipys, scipy_sparse
from lowprec._sparse.reading import read, rounded

# By a matrix's id: all that it was made from, and the result. A loop need then convert it once.
_converted: dict[int, tuple[Any, csr_array]] = {}
_PARTS = ("data", "indices", "indptr", "row", "col", "offsets")


def in_type(matrix: Any, part: np.dtype[Any]) -> csr_array:
    """Each value is rounded, and then repeated entries are summed."""
    dtype = complex_if(matrix.dtype.kind == "c", part)
    if matrix.format in ("lil", "dok"):
        return assembled(*read(matrix, None, partial(rounded, dtype=dtype)))
    arrays = [x for name in _PARTS if (x := getattr(matrix, name, None)) is not None]
    state = dtype, matrix.shape, matrix.dtype, *(x.tobytes() for x in arrays)
    if id(matrix) not in _converted:
        weakref.finalize(matrix, _converted.pop, id(matrix), None).atexit = False
    elif (known := _converted[id(matrix)])[0] == state:
        return known[1]
    result = assembled(*read(matrix, None, partial(rounded, dtype=dtype)))
    _converted[id(matrix)] = state, result
    return result


def like_theirs(ours: Any, theirs: Any) -> Any:
    """Our values, in the class and the shape of SciPy's own result."""
    if is_scipys(theirs):
        result = csr_array(ours).to_scipy()
        result.eliminate_zeros()
        options = {"blocksize": theirs.blocksize} if theirs.format == "bsr" else {}
        return type(theirs)(result, **options)
    values = np.reshape(ours.toarray() if isinstance(ours, csr_array) else ours, np.shape(theirs))
    return np.asarray(values).view(type(theirs)) if isinstance(theirs, np.ndarray) else values[()]


def _multiply(a: Any, b: Any) -> Any:
    """SciPy lets a sparse row or column broadcast."""
    if isinstance(a, csr_array) and isinstance(b, csr_array) and a.shape != b.shape:
        a, b = (a, b.toarray()) if 1 in b.shape else (a.toarray(), b)
    sparse = a if isinstance(a, csr_array) else b
    if np.broadcast_shapes(np.shape(a), np.shape(b)) != sparse.shape:
        a, b = (x.toarray() if x is sparse else x for x in (a, b))
    return a * b


def _divide(a: csr_array, b: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):  # SciPy has said so, if it is to
        return a.toarray() / b.toarray() if isinstance(b, csr_array) else a / b


def _matrix_power(a: csr_array, exponent: Any) -> Any:
    if exponent < 2:
        return a if exponent else csr_array(scipy_sparse().eye_array(a.shape[0]), dtype=a.dtype)
    half = _matrix_power(a, exponent // 2)
    return a @ half @ half if exponent % 2 else half @ half


def _on_values(ufunc: np.ufunc, a: csr_array, *others: Any) -> csr_array:
    return assembled(a._pattern, ufunc(a.data, *others))


def _sum(a: csr_array, axis: Any = None, dtype: Any = None) -> Any:
    return a.sum(axis)


def _mean(a: csr_array, axis: Any = None, dtype: Any = None) -> Any:
    sums = np.asarray(a.sum(axis))
    return (exact(sums) / (a.shape[0] * a.shape[1] // sums.size)).astype(a.dtype)


def _kron(A: Any, B: Any, format: Any = None) -> csr_array:
    a, b = (x if isinstance(x, csr_array) else csr_array(np.atleast_2d(x)) for x in (A, B))
    m, n = b.shape
    rows = np.add.outer(a._pattern.rows.astype(int) * m, b._pattern.rows).ravel()
    columns = np.add.outer(a.indices.astype(int) * n, b.indices).ravel()
    values = np.multiply.outer(a.data, b.data).ravel()
    return csr_array((values, (rows, columns)), (a.shape[0] * m, a.shape[1] * n))


def _kronsum(A: Any, B: Any, format: Any = None) -> Any:
    a, b, eye = csr_array(A), csr_array(B), scipy_sparse().eye_array
    left, right = (csr_array(eye(x.shape[0]), dtype=x.dtype) for x in (b, a))
    return _kron(left, a) + _kron(b, right)


_UFUNCS = "arcsin arcsinh arctan arctanh deg2rad expm1 log1p rad2deg sin sinh sqrt tan tanh power"
#: By the name of a method, a function or an operator. Each takes its arguments.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name: partial(_on_values, getattr(np, name)) for name in _UFUNCS.split()},
    **{name: getattr(operator, name) for name in ("add", "sub", "matmul")},
    "multiply": _multiply,
    "truediv": _divide,
    "matrix_power": _matrix_power,
    "dot": lambda a, b: a @ b if np.ndim(b) else a * b,
    "sum": _sum,
    "mean": _mean,
    "trace": csr_array.trace,
    "kron": _kron,
    "kronsum": _kronsum,
}


def operation_for(name: str, a: Any, b: Any) -> str:
    """For SciPy's older matrices, * and ** are those of linear algebra."""
    is_matrix = isinstance(a if is_scipys(a) else b, scipy_sparse().spmatrix)
    if name == "mul":
        has_number = any(not is_scipys(x) and not np.ndim(x) for x in (a, b))
        return "matmul" if is_matrix and not has_number else "multiply"
    return name if name != "pow" else "matrix_power" if is_matrix else "power"
