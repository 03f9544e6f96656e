"""Short cuts through src/_kernels/linalg/direct, with the bits and draws of the NumPy code.

Each returns None if it does not serve, and has then changed nothing. Those with a public routine's
name take its arguments, and serve one small real matrix.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import format_of, is_ours
from lowprec._operations.matmul import linalg_options
from lowprec.linalg._support.estimates import default_cutoff, normal_numbers, own_error
from lowprec.linalg._support.products import BLOCK, uses_unit
from lowprec.linalg._support.stacks import Array, from_parts
from lowprec.linalg._support.warning import is_settled

# As lp_direct_routine.
_SOLVE, _DET, _CHOLESKY, _SVD, _EIGH, _PINV, _EIG, _LU, _SUBSTITUTE, _DRAWN_CHOLESKY = range(10)
_SIZE = _core.DIRECT_SIZE
# Beyond this, a copy of a triangle in float64 would take too much memory.
_LARGEST_TRIANGLE = 1024
# NumPy cuts up longer lines in another way, which would change the draws.
_LARGEST_DRAWN = 2048
_NO_LIMITS = 0.0, 0.0


@cache
def _draws(dtype: np.dtype[Any]) -> bool | None:
    """None for a type that is not served: one whose options or short range take other steps."""
    if not is_ours(dtype) or dtype.kind != "f" or not dtype.isnative:
        return None
    spec = format_of("dtype", dtype)
    is_usual = spec.subnormals and not spec.saturate and not spec.has_one_zero
    if not is_usual or spec.precision < 2 or spec.emin > -6 or spec.emax < 6:
        return None
    return spec.rounding.startswith("stochastic")


def _is_small(a: Any, least: int = 1) -> bool:
    return (
        type(a) is np.ndarray
        and a.ndim == 2
        and least <= len(a) <= _SIZE
        and least <= a.shape[1] <= _SIZE
        and _draws(a.dtype) is not None
        and linalg_options.get() is None
    )


def _is_square(a: Any, least: int = 1) -> bool:
    return _is_small(a, least) and len(a) == a.shape[1]


@lru_cache(256)
def _limits(dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[float, float] | None:
    """None if reflectors or lengths would need scaling of their own."""
    like, spec = np.empty(shape, dtype), format_of("dtype", dtype)
    return (own_error(like), default_cutoff(like)) if spec.emin <= -9 else None


def _solved(a: Array, b: Array | None, x: Array, *, is_quiet: bool = False) -> int:
    tables = normal_numbers(a.shape[-1]), normal_numbers(x.shape[-1])
    return _core.run_directly(_SOLVE, a, b, (x,), _NO_LIMITS, tables, is_quiet)


def solve(a: Any, b: Any = None, *others: Any, **options: Any) -> Any:
    if others or options or not _is_square(a) or type(b) is not np.ndarray or not 0 < b.ndim < 3:
        return None
    columns = b[:, None] if b.ndim == 1 else b
    if b.dtype != a.dtype or len(b) != len(a) or not 0 < columns.shape[1] <= _SIZE:
        return None
    x = np.empty(columns.shape, a.dtype)
    return (x[:, 0] if b.ndim == 1 else x) if _solved(a, columns, x) else None


def inv(a: Any, *others: Any, **options: Any) -> Any:
    if others or options or not _is_square(a):
        return None
    return x if _solved(a, None, x := np.empty(a.shape, a.dtype)) else None


def det(a: Any, *others: Any, **options: Any) -> Any:
    if others or options or not _is_square(a):
        return None
    return x[()] if _core.run_directly(_DET, a, None, (x := np.empty((), a.dtype),)) else None


def cholesky(a: Any, *others: Any, **options: Any) -> Any:
    if others or options or not _is_square(a):
        return None
    x = np.empty(a.shape, a.dtype, "C" if _draws(a.dtype) else "F")
    return x if _core.run_directly(_CHOLESKY, a, None, (x,)) else None


def _spectral(routine: int, a: Array, *results: Array | None) -> bool:
    limits = _limits(a.dtype, a.shape)
    return limits is not None and _core.run_directly(routine, a, None, results, limits) > 0


def svd(
    a: Any, full_matrices: Any = True, compute_uv: Any = True, *others: Any, **more: Any
) -> Any:
    """S alone, or a tuple."""
    if others or more or not _is_small(a, 2) or (_draws(a.dtype) and not a.flags.c_contiguous):
        return None
    (m, n), s = a.shape, np.empty(min(a.shape), a.dtype)
    if not compute_uv:
        return s if _spectral(_SVD, a, s) else None
    u = np.empty((m, m if full_matrices else len(s)), a.dtype)
    vh = np.empty((n if full_matrices else len(s), n), a.dtype, "F")
    return (u, s, vh) if _spectral(_SVD, a, s, u, vh) else None


def eigh(a: Any, UPLO: Any = "L", *, eigvals_only: Any = False, **others: Any) -> Any:
    """The values alone, or a tuple."""
    if others or type(UPLO) is not str or UPLO not in ("L", "U") or not _is_square(a, 2):
        return None
    values, vectors = (
        np.empty(len(a), a.dtype),
        None if eigvals_only else np.empty(a.shape, a.dtype),
    )
    if not _spectral(_EIGH, a if UPLO == "L" else a.T, values, vectors):
        return None
    return values if eigvals_only else (values, vectors)


def pinv(a: Any, *others: Any, **options: Any) -> Any:
    if others or options or not _is_small(a, 2) or _draws(a.dtype):
        return None
    return x if _spectral(_PINV, a, x := np.empty(a.shape[::-1], a.dtype)) else None


@cache
def _is_within_float32s_range(dtype: np.dtype[Any]) -> bool:
    spec = format_of("dtype", dtype)
    return spec.emin >= -126 and spec.emax <= 127


def eig(a: Any, *others: Any, right: Any = True, **options: Any) -> Any:
    """The values alone, or a tuple."""
    if others or options or not _is_square(a, 2) or _draws(a.dtype):
        return None
    if not _is_within_float32s_range(a.dtype):
        return None
    parts = [
        np.empty(shape, a.dtype) for shape in [len(a), a.shape][: 1 + bool(right)] for _ in "ri"
    ]
    if not _spectral(_EIG, a, *parts):
        return None
    found = [*map(from_parts, parts[::2], parts[1::2])] if any(parts[1].tolist()) else parts[::2]
    return tuple(found) if right else found[0]


def through_stack(short_cut: Any, function: Callable[..., Any], *stacks: Array) -> Any:
    """As `one_at_a_time` of the function that the short cut is for, in a stochastic type."""
    a, *sides = stacks
    batch, routine = a.shape[:-2], {solve: _SOLVE, inv: _SOLVE, det: _DET, cholesky: _CHOLESKY}
    if short_cut not in routine or not batch or not a.size or not _draws(a.dtype):
        return None
    if not _is_square(a[(0,) * len(batch)]):
        return None
    b, is_vector = None, bool(sides) and sides[0].ndim == 1
    if sides:
        b = (
            np.broadcast_to(sides[0][:, None], (*batch, len(sides[0]), 1))
            if is_vector
            else sides[0]
        )
        if b.ndim != a.ndim or b.shape[-2] != a.shape[-1] or not 0 < b.shape[-1] <= _SIZE:
            return None
        b = b.reshape(-1, *b.shape[-2:])
    a = a.reshape(-1, *a.shape[-2:])
    x = np.empty(len(a) if short_cut is det else a.shape if b is None else b.shape, a.dtype)
    done = 0
    while done < len(a):
        rest = a[done:], None if b is None else b[done:]
        if routine[short_cut] == _SOLVE:
            done += _solved(*rest, x[done:], is_quiet=is_settled())
        else:
            done += _core.run_directly(routine[short_cut], *rest, (x[done:],), is_set=is_settled())
        if done < len(a):
            x[done] = function(a[done], *[] if b is None else [b[done]])
            done += 1
    return x.reshape(batch + x.shape[1 : 3 - is_vector])


def _takes_steps(a: Array, *, draws: bool) -> bool:
    """An underflow must not be an error, since they would not see it."""
    is_served = a.ndim == 2 and a.size > 0 and _draws(a.dtype) is draws
    return is_served and np.geterr()["under"] == "ignore"


def eliminate(panel: Array) -> Array | None:
    """In place, with partial pivoting. Returns the rows that were swapped."""
    if not _takes_steps(panel, draws=False) or len(panel) < panel.shape[1]:
        return None
    rows = np.empty(panel.shape[1], np.int32)
    return rows if _core.run_directly(_LU, panel, None, (panel,), tables=(rows,)) else None


def substituted(t: Array, b: Array, *, unit: bool) -> Array | None:
    """For a lower triangle. A large one with many columns is faster in matrix products."""
    if not _takes_steps(t, draws=False) or b.dtype != t.dtype or b.ndim > 2 or not b.size:
        return None
    is_narrow = len(t) <= _LARGEST_TRIANGLE and b.size <= 4 * len(b) and not uses_unit(t)
    if t.shape != (len(b), len(b)) or not (len(t) <= BLOCK or is_narrow):
        return None
    x = np.empty(b.shape, b.dtype)
    b, columns = b.reshape(len(t), -1), x.reshape(len(t), -1)
    return x if _core.run_directly(_SUBSTITUTE, t, b, (columns,), is_set=unit) else None


def drawn_cholesky(a: Array) -> Array | None:
    """The lower factor, in a stochastic type."""
    if not _takes_steps(a, draws=True) or len(a) > _LARGEST_DRAWN:
        return None
    lower = np.empty(a.shape, a.dtype)
    return lower if _core.run_directly(_DRAWN_CHOLESKY, a, None, (lower,)) else None
