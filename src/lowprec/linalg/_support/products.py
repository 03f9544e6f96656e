"""The matrix products inside the algorithms."""

from contextvars import ContextVar
from typing import Any

import numpy as np

from lowprec._dtypes.registry import exact, format_of_parts, is_ours
from lowprec._operations.matmul import matmul
from lowprec.linalg._support.compiled import Routine, run
from lowprec.linalg._support.scaling import COLUMNS, ROWS, fitted, largest, scaled
from lowprec.linalg._support.stacks import Array, broadcast, from_parts, is_complex

# Columns per panel, in every blocked algorithm.
BLOCK = 32

# The options of `matmul` for the routine that is running, from matmul_mode(linalg=True).
unit_options: ContextVar[dict[str, Any] | None] = ContextVar("lowprec.linalg.unit", default=None)


def uses_unit(x: Array) -> bool:
    return unit_options.get() is not None and is_ours(x.dtype)


def _on_unit(a: Array, b: Array, c: Array | None = None) -> Any:
    start = None if c is None else exact(c)
    return matmul(a, b, start, **unit_options.get() or {}).astype(np.result_type(a, b))


def product_by_halves(a: Array, b: Array) -> Any:
    """a @ b, with sums that do not stagnate."""
    if b.ndim == 1:
        return product_by_halves(a, b[:, None])[..., 0][()]
    if a.ndim == 1:
        return product_by_halves(a[None], b)[..., 0, :]
    if is_complex(a) or is_complex(b):
        re, im = b.real, b.imag
        wide = np.concatenate([a.real, a.imag], -1)
        return from_parts(
            *(product_by_halves(wide, np.concatenate(x, -2)) for x in [(re, -im), (im, re)])
        )
    spec = format_of_parts(a)
    top, greatest = spec.emax - 1, largest(a) * largest(b) * a.shape[-1]
    if spec.emin < -100 and 2.0**-40 < greatest < 2.0**top:
        return _compiled_product(a, b)
    # Each sum is then as high in the range as is safe, so that its terms do not underflow.
    (a, of_a), (b, of_b) = fitted(a, top // 2, ROWS), fitted(b, top - top // 2, COLUMNS)
    return scaled(_compiled_product(a, b), -of_a - of_b)


def _compiled_product(a: Array, b: Array) -> Array:
    a, b = broadcast(a, b)
    zeros = np.zeros((*a.shape[:-1], b.shape[-1]), a.dtype)
    return run(Routine.MULTIPLY_BY_HALVES, a.shape[:-2], a, b.mT, zeros)[-1]


def multiply(a: Array, b: Array) -> Any:
    """On the unit that matmul_mode names, or else by halves. Only a check brings float64 here."""
    if not is_ours(a.dtype):
        return a @ b
    if b.ndim == 1:
        return product_by_halves(a, b)
    return _on_unit(a, b) if uses_unit(a) else product_by_halves(a, b)


def subtract_product(c: Array, a: Array, b: Array) -> None:
    """c -= a @ b in place: on the unit, or with one rounded product and difference per term."""
    if not c.size or not a.size:
        return
    if uses_unit(c):
        c[...] = _on_unit(-a, b, c)
    elif format_of_parts(c).rounding in ("up", "down"):
        # Only here does the rounding of a product depend on its sign.
        for k in range(a.shape[-1]):
            c -= a[..., k, None] * b[..., k, None, :]
    else:
        c[...] = matmul(-a, b, c) if a.size <= b.size else matmul(a, -b, c)
