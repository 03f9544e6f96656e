"""Sparse LU factors, with a fill-reducing order and partial pivoting."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import tentatively
from lowprec._dtypes.registry import exact, type_name
from lowprec._dtypes.types import info
from lowprec._sparse.array import as_sparse, assembled, csr_array, is_sparse
from lowprec._sparse.pattern import Pattern, scipy_sparse
from lowprec._sparse.reading import type_for_values
from lowprec.linalg._sparse.factors import Factors, solve_and_check, with_diagonal
from lowprec.linalg._sparse.scales import (
    balancing_exponents,
    checked_matrix,
    column_peaks,
    row_peaks,
    scaled_values,
)
from lowprec.linalg._support.routine import arithmetic_of
from lowprec.linalg._support.scaling import magnitudes
from lowprec.linalg._support.stacks import Array
from lowprec.linalg._support.warning import one_warning, warn_at_end

_ORDERS = ("COLAMD", "MMD_ATA", "MMD_AT_PLUS_A", "NATURAL")


class _Rules(NamedTuple):
    """As in lp_lu_job."""

    threshold: float
    drop_tolerance: float = 0
    most_fill: float = math.inf
    spare_pivot: float = 0


class SingularError(LinAlgError):
    """A column has no pivot."""


class _NoPivot(FloatingPointError):
    """Underflow may be why, so it is worth another try after scaling."""


def _column_order(pattern: Pattern, name: str) -> Array:
    """The new place of each column.

    SciPy gives its orders only with factors, so it gets a matrix whose factors cost nothing.
    """
    n = pattern.shape[0]
    if name == "NATURAL" or n < 2:
        return np.arange(n)
    ones = pattern.holding(np.ones(len(pattern.columns)))
    if name != "MMD_AT_PLUS_A" and not ones.diagonal().all():
        # These orders ignore that of the rows, but entries added to the diagonal would count.
        rows = scipy_sparse(".csgraph").maximum_bipartite_matching(ones, "row")
        ones = ones[rows] if (rows >= 0).all() else ones
    dominant = (ones + 1e6 * n * scipy_sparse().eye_array(n)).tocsc()
    options = {"permc_spec": name, "drop_tol": 1, "fill_factor": 1, "diag_pivot_thresh": 0}
    return np.array(scipy_sparse(".linalg").spilu(dominant, **options).perm_c, np.int64)


def _scalings(a: csr_array, dtype: np.dtype[Any], scale: Any) -> Iterator[tuple[Array, Array]]:
    """Those to try in turn. The matrix as given comes first, unless that is sure to lose."""
    limits, sizes, ones = info(dtype), magnitudes(a.data), np.ones(a.shape[0])
    peak = sizes.max(initial=0)
    least = min(x(a, sizes).min(initial=np.inf) for x in (row_peaks, column_peaks))
    fits = peak <= limits.max and least >= max(peak, 1) * 2.0 ** (
        limits.emin + limits.precision // 2
    )
    if not scale if scale is not None else fits:
        yield ones, ones
    if scale is None or scale:
        rows, columns = balancing_exponents(a)
        # A lift moves small entries off the subnormals, and leaves as much room again for growth.
        for lift in dict.fromkeys([min(limits.emax, 15) // 2, 0]):
            yield np.ldexp(1.0, rows), np.ldexp(1.0, columns + lift)


def _by_rows(columns: tuple[Array, Array, Array], dtype: np.dtype[Any]) -> csr_array:
    starts, rows, values = columns
    n = len(starts) - 1
    pattern, values = Pattern.of(scipy_sparse().csc_array((values, rows, starts), (n, n)))
    return assembled(pattern, values.astype(dtype))


def _fraction(name: str, value: Any, default: float) -> float:
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise ValueError(f"{name} must be a number from 0 to 1, not {value!r}")
    return default if value is None else float(value)


def _factor(
    A: Any,
    permc_spec: str | None,
    rules: _Rules,
    *,
    dtype: Any,
    apply: Any,
    scale: bool | None,
) -> Factors:
    a = checked_matrix(A)
    n, dtype = a.shape[0], type_for_values(dtype, a.data)
    scale = None if scale is None else checks.boolean("scale", scale)
    name = checks.one_of("permc_spec", "COLAMD" if permc_spec is None else permc_spec, _ORDERS)
    perm_c = _column_order(a._pattern, name)
    columns = np.argsort(perm_c)
    by_columns, places = Pattern.of(a._pattern.numbered().T.tocsr()[columns])

    def attempt(scales: tuple[Array, Array]) -> Factors:
        lines = by_columns.lines(exact(scaled_values(a, *scales)[places - 1].astype(dtype)))
        flags, rows, lower, upper = _core.factor_sparse(lines, columns, tuple(rules), dtype)
        _core.report_flags("a step", flags)
        if len(rows) < n:
            raise _NoPivot(
                f"the matrix is singular in {type_name(dtype)}: column {columns[len(rows)]} has no "
                "pivot. Look for an empty row or a missing constraint, or use more precision."
            )
        perm_r = np.argsort(rows)
        below = _by_rows((lower[0], perm_r[lower[1]], lower[2]), dtype)
        return Factors(
            with_diagonal(below, 1),
            _by_rows(upper, dtype),
            scales=scales,
            orders=(perm_r, perm_c),
            apply=apply,
        )

    with arithmetic_of("the factorisation", dtype):
        for scales in _scalings(a, dtype, scale):
            try:
                return tentatively(attempt, scales)
            except FloatingPointError as error:
                failure = error
        raise SingularError(str(failure)) if isinstance(failure, _NoPivot) else failure


def splu(
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    *,
    dtype: Any = None,
    apply: Any = None,
    scale: bool | None = None,
) -> Factors:
    """The LU factors of a sparse matrix, by Gaussian elimination with partial pivoting.

    Parameters
    ----------
    A : sparse or dense matrix
        The matrix, which must be square.
    permc_spec : "COLAMD", "MMD_ATA", "MMD_AT_PLUS_A" or "NATURAL"
        How SciPy orders the columns, to reduce fill. The default is "COLAMD".
    diag_pivot_thresh : float, optional
        The diagonal stays the pivot if it is this fraction of the largest. The default is 1.
    dtype : type, optional
        That of the factors, and of each operation that makes them. The default is that of A.
    apply : type, optional
        The type that the factors are applied in. The default is that of each vector.
    scale : bool, optional
        Whether powers of two first make each row and column peak alike. By default they do if
        the type's range calls for it.

    Raises
    ------
    LinAlgError
        If the matrix is singular in the type, or a step overflows.

    Examples
    --------
    >>> factors = lp.sparse.splu([[4, 2], [1, 3]], "NATURAL", dtype=lp.fp16)
    >>> factors.L.toarray().tolist()
    [[1.0, 0.0], [0.25, 1.0]]
    """
    rules = _Rules(_fraction("diag_pivot_thresh", diag_pivot_thresh, 1))
    return _factor(A, permc_spec, rules, dtype=dtype, apply=apply, scale=scale)


def splu_in_any_case(
    a: csr_array, permc_spec: str | None = None, diag_pivot_thresh: float | None = None
) -> Factors:
    """For a matrix that SciPy could factor. A pivot that has cancelled to zero becomes a roundoff.

    Programs do solve singular systems, such as a periodic Laplacian, by just that accident.
    """
    try:
        return splu(a, permc_spec, diag_pivot_thresh)
    except SingularError as error:
        rules = _Rules(1, spare_pivot=info(a.dtype).unit_roundoff)
        factors = _factor(a, permc_spec, rules, dtype=None, apply=None, scale=None)
        with one_warning("sparse elimination"):
            warn_at_end(f"went on with a pivot the size of a rounding error, since {error}")
        return factors


def spilu(
    A: Any,
    drop_tol: float | None = None,
    fill_factor: float | None = None,
    *,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    dtype: Any = None,
    apply: Any = None,
    scale: bool | None = True,
) -> Factors:
    """As `splu`, but small entries are dropped, which gives a preconditioner.

    Parameters
    ----------
    A : sparse or dense matrix
        The matrix, which must be square.
    drop_tol : float, optional
        An entry of U is dropped under this times its column's largest in A, and one of L under
        this. The default is 1e-4.
    fill_factor : float, optional
        `drop_tol` is doubled for as long as the factors have over this many times the entries of A.
        The default is 10.
    permc_spec : str, optional
        How the columns are ordered, as for `splu`.
    diag_pivot_thresh : float, optional
        The diagonal stays the pivot if it is this fraction of the largest. The default is 0.1.
    dtype : type, optional
        That of the factors, and of each operation that makes them. The default is that of A.
    apply : type, optional
        The type that the factors are applied in. The default is that of each vector.
    scale : bool
        First scale by the powers of two that make each row and column peak alike.

    Raises
    ------
    LinAlgError
        If the matrix is singular in the type, or a step overflows.

    Examples
    --------
    >>> factors = lp.sparse.spilu([[4, 2], [1, 3]], dtype=lp.fp16)
    >>> [round(t, 1) for t in factors.solve(np.array([8.0, 7])).tolist()]
    [1.0, 2.0]
    """
    if fill_factor is not None and not (isinstance(fill_factor, Real) and float(fill_factor) > 0):
        raise ValueError(f"fill_factor must be a positive number, not {fill_factor!r}")
    rules = _Rules(
        _fraction("diag_pivot_thresh", diag_pivot_thresh, 0.1),
        _fraction("drop_tol", drop_tol, 1e-4),
        fill_factor or 10,
        spare_pivot=1,  # what was dropped may have held the pivot
    )
    return _factor(A, permc_spec, rules, dtype=dtype, apply=apply, scale=scale)


def spsolve(
    A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, *, dtype: Any = None
) -> Any:
    """Solve ``A @ x = b`` through `splu`: factors in the type of A, and x in that of b.

    `dtype` stands in for both types. As in SciPy, one column gives a vector, and a sparse b of
    several gives a sparse x. It warns if x may have no correct digit.

    Parameters
    ----------
    A : sparse or dense matrix
        The matrix, which must be square.
    b : array_like
        The right-hand side.
    permc_spec : str, optional
        How the columns are ordered, as for `splu`.
    use_umfpack : bool
        Accepted for SciPy's sake, with no effect.
    dtype : type, optional
        The type of both the factors and the solution.

    Raises
    ------
    LinAlgError
        If the matrix is singular in the type, or a step overflows.

    Examples
    --------
    >>> lp.sparse.spsolve([[4, 2], [1, 3]], [8, 7], dtype=lp.fp16).tolist()
    [1.0, 2.0]
    """
    a = checked_matrix(A)
    sides = as_sparse(b).toarray() if is_sparse(b) else b
    x = solve_and_check("spsolve", a, splu(a, permc_spec, dtype=dtype), sides, dtype)
    if x.shape[1:] == (1,):
        return x[:, 0]
    return csr_array(x) if is_sparse(b) else x
