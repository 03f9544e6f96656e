"""Triangular factors, and solving with them."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import run_aside, tentatively, unwatched
from lowprec._dtypes.registry import as_ours, complex_if, exact, is_ours, part_of, type_name
from lowprec._dtypes.types import info
from lowprec._sparse.array import assembled, csr_array
from lowprec._sparse.reading import numbers, type_for_values
from lowprec.linalg._sparse.scales import checked_matrix, row_peaks
from lowprec.linalg._support.estimates import System, check_solution
from lowprec.linalg._support.routine import arithmetic_of, guarded, require_finite, require_rows
from lowprec.linalg._support.scaling import largest, magnitudes
from lowprec.linalg._support.stacks import Array


class Triangle:
    """A triangular matrix, laid out for substitution in one type."""

    def __init__(self, t: csr_array, dtype: np.dtype[Any], *, is_upper: bool) -> None:
        pattern, self._dtype = t._pattern, dtype
        t = assembled(pattern, exact(exact(t.data).astype(dtype)))
        is_off, diagonal = pattern.columns != pattern.rows, t.diagonal()
        if not diagonal.all():
            raise LinAlgError(
                f"the matrix is singular in {type_name(dtype)}: entry {np.argmin(diagonal != 0)} "
                "on the diagonal of its triangular form is zero. Scale it, or use a wider type."
            )
        starts, columns, values = rows = pattern.part(is_off).lines(t.data[is_off])
        order = self._order = np.argsort(_core.find_stages(rows, is_upper), stable=True)
        # A row's terms go toward the diagonal, as in dense substitution.
        lengths = np.diff(starts)[order]
        new_starts = np.cumulative_sum(lengths, include_initial=True)
        steps = np.arange(len(columns)) - np.repeat(new_starts[:-1], lengths)
        firsts = np.repeat(starts[order + is_upper] - is_upper, lengths)
        places = firsts - steps if is_upper else firsts + steps
        self._rows = new_starts, columns[places], values[places]
        self._diagonal = None if (diagonal == 1).all() else diagonal[order]
        self.peak = largest(diagonal)

    def solve(self, sides: Array) -> None:
        """In place, for each row of a contiguous array that holds members in float64 parts."""
        flags = _core.substitute_sparse(self._rows, self._diagonal, self._order, sides, self._dtype)
        _core.report_flags("substitution", flags)


class Factors:
    """Sparse factors, as `ichol`, `ilu`, `spilu` and `splu` return them.

    As an operator they stand for the inverse of the matrix, so they serve as ``M=``, in SciPy too.

    Attributes
    ----------
    L, U : csr_array
        For `ichol`, U is the conjugate transpose of L. Otherwise L has ones on its diagonal.
    row_scale, column_scale : ndarray
        Each row and column of the matrix was first multiplied by its entry in these.
    perm_r, perm_c : ndarray
        As in SciPy: entry (i, j) of that matrix is entry ``(perm_r[i], perm_c[j])`` of ``L @ U``.
    shift : float
        What was added to the scaled diagonal, to keep an incomplete factorisation going.
    apply : dtype or None
        The type that `solve` works in. With None it is that of the vector.

    Examples
    --------
    >>> factors = lp.sparse.splu(lp.sparse.csr_array([[4, 2], [2, 3]], dtype=lp.fp16))
    >>> factors.solve(np.array([8.0, 8])).tolist()
    [1.0, 2.0]
    """

    __module__ = "lowprec.sparse"
    row_scale: Array
    column_scale: Array
    perm_r: Array
    perm_c: Array

    def __init__(
        self,
        L: csr_array,
        U: csr_array,
        *,
        scales: tuple[Array, Array] | None = None,
        orders: tuple[Array, Array] | None = None,
        shift: float = 0.0,
        apply: Any = None,
    ) -> None:
        n = L.shape[0]
        is_triangular = (L.indices <= L._pattern.rows).all() and (
            U.indices >= U._pattern.rows
        ).all()
        if not L.shape == U.shape == (n, n) or not is_triangular:
            raise ValueError("L and U must be lower and upper triangles of one size")
        self.L, self.U, self.shift = L, U, shift
        self.row_scale, self.column_scale = (np.ones(n),) * 2 if scales is None else scales
        self.perm_r, self.perm_c = (np.arange(n),) * 2 if orders is None else orders
        self.apply = None if apply is None else type_for_values(apply, L.data)
        self._solvers: dict[tuple[np.dtype[Any], str], _Solver] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}

    def __repr__(self) -> str:
        return f"<lowprec.sparse.Factors of {self.dtype}, {self.shape}, {self.nnz:,} stored>"

    @property
    def shape(self) -> tuple[int, int]:
        return self.L.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.L.dtype

    @property
    def nnz(self) -> int:
        return self.L.nnz + self.U.nnz

    def solve(self, rhs: Any, trans: str = "N", *, dtype: Any = None) -> Array:
        """Solve for a vector or the columns of a matrix. The result has their type.

        `trans` is "N", "T" or "H", for the matrix, its transpose or its conjugate transpose.
        `dtype` is the type to work in, in place of `apply`. Lists and integers take the factors'.
        """
        trans, b = checks.one_of("trans", trans, ("N", "T", "H")), numbers("rhs", rhs)
        require_rows("rhs", b if b.ndim <= 2 else b.ravel()[:0], self.shape[0])
        has_type = b.dtype.kind in "fc" and (hasattr(rhs, "dtype") or is_ours(b.dtype))
        is_complex = "c" in (self.dtype.kind, b.dtype.kind)
        result = complex_if(is_complex, type_for_values(None if has_type else self.dtype, b))
        work = next(x for x in (dtype, self.apply, result) if x is not None)
        work = complex_if(is_complex, type_for_values(work, b))
        with arithmetic_of("solving with the factors", work):
            if (work, trans) not in self._solvers:
                self._solvers[work, trans] = _Solver(self, work, trans)
            return self._solvers[work, trans](b.T if b.dtype.kind in "fc" else exact(b).T).T.astype(
                result, order="C"
            )

    def matvec(self, x: Any) -> Array:
        return self.solve(x)

    def rmatvec(self, x: Any) -> Array:
        return self.solve(x, "H")

    __call__ = __matmul__ = matmat = matvec
    rmatmat = rmatvec


class _Solver:
    """Works on rows of float64 parts, which are members of the type at each step that rounds."""

    def __init__(self, factors: Factors, dtype: np.dtype[Any], trans: str) -> None:
        turn: Callable[[csr_array], csr_array] = {
            "N": lambda t: t,
            "T": lambda t: t.T,
            "H": lambda t: t.T.conj(),
        }[trans]
        way = 1 if trans == "N" else -1
        lower, upper = (factors.L, factors.U)[::way]
        self._dtype = dtype
        self._lower = Triangle(turn(lower), dtype, is_upper=False)
        self._upper = Triangle(turn(upper), dtype, is_upper=True)
        first, last = (factors.perm_r, factors.perm_c)[::way]
        self._orders = [None if (np.diff(x) == 1).all() else x for x in (np.argsort(first), last)]
        self._scales = [self._split(x) for x in (factors.row_scale, factors.column_scale)[::way]]

    def _split(self, scale: Array) -> tuple[Any, Any]:
        """Into powers of two, and what is left, in the type. Either is None if it does nothing."""
        fractions, exponents = np.frexp(scale)
        rest = None if (fractions == 0.5).all() else (2 * fractions).astype(part_of(self._dtype))
        return None if (exponents == 1).all() else np.ldexp(0.5, exponents), rest

    def _rounded(self, x: Array, rest: Array | None) -> Array:
        """Times what is left of a scale."""
        x = x.astype(self._dtype, order="C")
        if rest is not None:
            for part in (x.real, x.imag) if x.dtype.kind == "c" else (x,):
                part *= rest
        return exact(x)

    def _attempt(self, b: Array, shifts: Array) -> Array:
        (before, first_rest), (after, last_rest) = self._scales
        factor = np.ldexp(1.0, np.clip(shifts, -1000, 1000)) if shifts.any() else None
        for power in (before, factor):
            b = b if power is None else exact(b) * power
        x = self._rounded(b, first_rest)
        x = x if self._orders[0] is None else x.take(self._orders[0], -1)
        for triangle in (self._lower, self._upper):
            triangle.solve(np.atleast_2d(x))
        x = x if self._orders[1] is None else x.take(self._orders[1], -1)
        x = x if last_rest is None else self._rounded(x, last_rest)
        if factor is not None:
            x /= factor
        if after is not None:
            x *= after
        return x

    def __call__(self, b: Array) -> Array:
        """Powers of two put the right-hand side and the solution on either side of 1."""
        before, room = self._scales[0][0], max(min(-info(self._dtype).emin, 120) // 3, 1)
        is_plain = before is None and b.dtype.kind == "f"
        with unwatched():
            sizes = abs(b) if is_plain else magnitudes(b) * (1 if before is None else before)
            shifts = -np.frexp(exact(sizes.max(-1, initial=0, keepdims=True)))[1]
        shifts += sum(math.frexp(x.peak)[1] // 2 for x in (self._lower, self._upper))
        shifts *= abs(shifts) > room // 2
        for _ in range(3):
            with suppress(FloatingPointError):
                return tentatively(self._attempt, b, shifts)
            shifts -= room
        return self._attempt(b, shifts)


class SparseSystem(System):
    """Its one factor is a csr_array."""

    def __new__(cls, a: csr_array, factors: Factors) -> "SparseSystem":
        solve = partial(run_aside, partial(factors.solve, dtype=np.float64))
        return super().__new__(cls, [a._pattern.holding(exact(a.data))], solve)

    @property
    def peak(self) -> Any:
        return np.full((1, 1), abs(self.factors[0]).max())

    def times(self, x: Array) -> Any:
        return self.factors[0] @ x

    def spread(self, x: Array) -> Any:
        a = csr_array(self.factors[0])
        peaks = np.maximum(row_peaks(a, magnitudes(a.data)), 1e-300)
        squares = a._pattern.holding((magnitudes(a.data) / peaks[a._pattern.rows]) ** 2)
        return np.sqrt(squares @ (abs(x) ** 2).sum(-1, keepdims=True)) * peaks[:, None]


def solve_and_check(name: str, a: csr_array, factors: Factors, b: Any, dtype: Any) -> Array:
    """It warns if no digit can be relied on. Given a dtype, the result has that."""
    require_finite(b=numbers("b", b))
    with guarded(name, factors.dtype):
        x = factors.solve(b if dtype is None else exact(numbers("b", b)), dtype=dtype)
        x = x if dtype is None else x.astype(type_for_values(dtype, x))
        if x.size:
            check_solution(SparseSystem(a, factors), x.view(as_ours(x.dtype)), numbers("b", b))
    return x


def identity(n: int, dtype: np.dtype[Any]) -> csr_array:
    return csr_array((np.ones(n, dtype), np.arange(n), np.arange(n + 1)), (n, n))


def triangle_of(a: csr_array, *, lower: bool, unit: bool = False) -> csr_array:
    offsets = (a._pattern.rows - a.indices) * (1 if lower else -1)
    part = assembled(a._pattern.part(offsets >= unit), a.data[offsets >= unit])
    return with_diagonal(part, 1) if unit else part


def with_diagonal(a: csr_array, value: int) -> csr_array:
    """The value goes wherever the diagonal has no entry."""
    pattern, places, _ = a._pattern.joined(identity(a.shape[0], a.dtype)._pattern)
    return assembled(pattern, np.concatenate([a.data, np.full(1, value, a.dtype)])[places])


def spsolve_triangular(
    A: Any,
    b: Any,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> Array:
    """Solve ``A @ x = b`` by substitution in the type of b, reading one triangle of A.

    Parameters
    ----------
    A : sparse or dense matrix
        The matrix, which must be square.
    b : array_like
        The right-hand side.
    lower : bool
        Read the lower triangle, and not the upper.
    overwrite_A, overwrite_b : bool
        Accepted for SciPy's sake. The input is never overwritten.
    unit_diagonal : bool
        Take the diagonal to hold ones.

    Raises
    ------
    LinAlgError
        If the diagonal has a zero, or the solution overflows.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[2, 0], [1, 4]], dtype=lp.fp16)
    >>> lp.sparse.spsolve_triangular(a, np.array([2, 9], lp.fp16)).tolist()
    [1.0, 2.0]
    """
    t = triangle_of(checked_matrix(A), lower=bool(lower), unit=bool(unit_diagonal))
    other = identity(t.shape[0], t.dtype)
    factors = Factors(t, other) if lower else Factors(other, t)
    return solve_and_check("spsolve_triangular", t, factors, b, None)
