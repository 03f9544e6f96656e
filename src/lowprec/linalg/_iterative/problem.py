"""A linear system, as a Krylov method and its driver see it."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any

import numpy as np

from lowprec._base.context import unwatched
from lowprec._dtypes.registry import as_ours, complex_if, dtype_of, exact, is_ours, part_of
from lowprec._operations.matmul import matmul
from lowprec._sparse.array import as_sparse, csr_array, in_float64, is_sparse
from lowprec._sparse.reading import numbers, type_for_values
from lowprec.linalg._iterative.scalars import Scalars
from lowprec.linalg._sparse.factors import Factors
from lowprec.linalg._support.routine import require_finite
from lowprec.linalg._support.scaling import largest, ldexp, scaled
from lowprec.linalg._support.stacks import Array


def norm(x: Array) -> float:
    """In float64."""
    with np.errstate(all="ignore"):
        if 1e-280 < (squares := float(np.vdot(x, x).real)) < math.inf:
            return math.sqrt(squares)
        peak = largest(x)
        return peak * math.sqrt(np.vdot(x / peak, x / peak).real) if 0 < peak < math.inf else peak


class Operator:
    """A matrix or a preconditioner. It works in the type that it has in common with a vector."""

    def __init__(self, name: str, given: Any, n: int, accumulate: Any = None) -> None:
        self._name, self._n, self._errors = name, n, np.geterr()
        self._matrix: Any = None
        self._function: Callable[[Array], Any]
        if is_sparse(given) or not (hasattr(given, "matvec") or callable(given)):
            given = self._matrix = as_sparse(given) if is_sparse(given) else numbers(name, given)
            require_finite(**{name: given.data if isinstance(given, csr_array) else given})
            self._function = partial(matmul, given, accumulate=accumulate)
        else:
            self._function = getattr(given, "matvec", given)
        if (shape := tuple(getattr(given, "shape", (n, n)))) != (n, n):
            raise ValueError(f"{name} must have shape {(n, n)}, to match b; not {shape}")
        self.dtype = None if getattr(given, "dtype", None) is None else np.dtype(given.dtype)
        self._takes_any_type = isinstance(given, Factors)

    def _call(self, v: Array) -> Array:
        result = numbers(f"the result of {self._name}", self._function(v))
        if result.size != self._n:
            raise ValueError(f"{self._name} must give {self._n} numbers, not shape {result.shape}")
        return result.reshape(self._n)

    def prepare(self, dtype: np.dtype[Any]) -> None:
        """Vectors have that type. A matrix is cast once, and not for each product."""
        own = dtype if self.dtype is None or self.dtype.kind not in "fc" else self.dtype
        self._common = dtype if self._takes_any_type else np.result_type(own, dtype)
        if self._matrix is not None and self._matrix.dtype != self._common:
            matrix = self._matrix.astype(self._common)
            self._function = partial(matmul, matrix, **self._function.keywords)  # type: ignore[attr-defined]

    def __call__(self, v: Array, *, own: np.dtype[Any]) -> Array:
        """v is `as_ours`, and the user's type for it is `own`."""
        is_theirs = self._matrix is None
        with np.errstate(**self._errors) if is_theirs else nullcontext():
            result = self._call(v.view(own).astype(self._common, copy=is_theirs))
        if is_theirs and not np.isfinite(result).all():
            raise FloatingPointError(f"{self._name} gave an infinity or NaN")
        return result.astype(v.dtype, casting="same_kind", copy=is_theirs)

    @cached_property
    def _wide(self) -> Callable[[Array], Any]:
        if self._matrix is None:
            return lambda x: exact(self._call(x.copy()))
        is_dense = isinstance(self._matrix, np.ndarray)
        return exact(self._matrix).__matmul__ if is_dense else in_float64(self._matrix).__matmul__

    def exactly(self, x: Array) -> Any:
        """In float64, to judge an iterate."""
        with unwatched(), np.errstate(all="ignore"):
            return self._wide(x)


class Problem:
    """Residuals, and all vectors but x, are kept 2**lift times too large, to fit the range."""

    def __init__(
        self, A: Any, b: Any, x0: Any, M: Any, *, dtype: Any, accumulate: Any, shift: Any = 0.0
    ) -> None:
        given, b = b, numbers("b", b)
        if b.ndim not in (1, 2) or b.size != len(b):
            raise ValueError(f"b must be a vector or one column, not of shape {b.shape}")
        require_finite(b=b)
        accumulate = None if accumulate is None else dtype_of("accumulate", part_of(accumulate))
        self._a = Operator("A", A, len(b), accumulate)
        self._m = None if M is None else Operator("M", M, len(b), accumulate)
        has_type = b.dtype.kind in "fc" and (hasattr(given, "dtype") or is_ours(b.dtype))
        if dtype is None and not has_type and self._a.dtype and self._a.dtype.kind in "fc":
            dtype = self._a.dtype
        start = None if x0 is None or isinstance(x0, str) else numbers("x0", x0)
        parts = [x.dtype for x in (self._a, self._m, start) if x is not None and x.dtype]
        self.result_type = complex_if(any(x.kind == "c" for x in parts), type_for_values(dtype, b))
        self.dtype = as_ours(self.result_type)
        self.scalars, self.shift = Scalars(self.dtype, accumulate), float(shift)
        for operator in filter(None, (self._a, self._m)):
            operator.prepare(self.result_type)

        self.b = exact(b).ravel().astype(complex if self.dtype.kind == "c" else float)
        if isinstance(x0, str) and x0 != "Mb":
            raise ValueError(f"x0 must be a vector or 'Mb', not {x0!r}")
        if start is not None and start.shape not in (self.b.shape, (len(b), 1)):
            raise ValueError(f"x0 must have shape {self.b.shape}, like b; not {start.shape}")
        self.lift = self._choose_lift()
        self._lifted_b = ldexp(self.b, self.lift).astype(self.dtype)
        self.start = np.zeros(len(b), self.dtype)
        if x0 is not None and self.b.any():
            if start is None:
                start = scaled(self.precondition(self._lifted_b), -self.lift)
            self.start = start.ravel().astype(self.dtype)
            require_finite(x0=self.start)

    def _choose_lift(self) -> int:
        """It puts b and A @ b on either side of 1."""
        lift = -math.frexp(largest(self.b))[1]
        gain = largest(self.times_exactly(ldexp(self.b, lift))) if self.b.any() else 1
        return lift - max(min(math.frexp(gain)[1] // 2, 400), -400)

    def multiply(self, v: Array) -> Any:
        product = self._a(v, own=self.result_type)
        return product - self.scalars.scale(self.shift, v) if self.shift else product

    def precondition(self, v: Array) -> Array:
        return v if self._m is None else self._m(v, own=self.result_type)

    def residual(self, x: Array) -> Any:
        """In the type, and lifted."""
        return self._lifted_b - self.multiply(scaled(x, self.lift)) if x.any() else self._lifted_b

    def times_exactly(self, x: Array) -> Any:
        product = self._a.exactly(x)
        return product - self.shift * x if self.shift else product

    def true_residual(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            size = norm(self.b - self.times_exactly(exact(x))) if x.any() else norm(self.b)
        return math.inf if math.isnan(size) else size

    def is_hermitian(self) -> bool:
        """Judged on two fixed vectors, for the matrix and any preconditioner."""
        x, y = np.random.default_rng(0).standard_normal((2, len(self.b))).astype(self.b.dtype)
        for operator in filter(None, (self._a, self._m)):
            ax, ay = operator.exactly(x), operator.exactly(y)
            if abs(np.vdot(y, ax) - np.vdot(ay, x)) > 1e-5 * norm(ax):
                return False
        return True
