"""Products with a matrix in compressed rows."""

from typing import Any, NamedTuple

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import complex_if, exact, is_ours, real_or_complex_dtype_of
from lowprec._operations.hardware import Unit
from lowprec._operations.matmul import Options
from lowprec._sparse.pattern import Array, Pattern


class Arithmetic(NamedTuple):
    operands: np.dtype[Any]
    sums: np.dtype[Any]
    result: np.dtype[Any]
    is_fused: bool = False


def arithmetic_for(a: np.dtype[Any], b: np.dtype[Any], options: Options | None) -> Arithmetic:
    """With no options it is that of `@`, which follows the accumulator of `matmul_mode`."""
    common = a if a is b else real_or_complex_dtype_of("the operands' type", np.result_type(a, b))
    if options is not None:
        if options.block or options.hardware:
            raise ValueError(
                "block and hardware are for dense products: give a sparse one accumulate=, or use "
                "toarray()"
            )
        common = complex_if(options.names_complex, common)
        how = options.resolve(common)
        return Arithmetic(common, how.dtype, how.dtype, options.fused)
    if (resolve := _core.matmul_mode_in_force()) is None or not is_ours(common):
        return Arithmetic(common, common, common)
    how = resolve(common)
    return Arithmetic(common, how.dtype, common, how.unit == Unit.FUSED)


def require_match(a: tuple[int, ...], b: tuple[int, ...]) -> None:
    if not (0 < len(a) <= 2 and 0 < len(b) <= 2 and a[-1] == b[0]):
        raise ValueError(
            f"cannot multiply shapes {a} and {b}: both must be matrices or vectors, and the last "
            "axis of the first must match the rows of the second. For a number, use *."
        )


def times_dense(pattern: Pattern, values: Array, b: Array, c: Any, how: Arithmetic) -> Array:
    out = np.empty((pattern.shape[0], *b.shape[1:]), how.sums)
    if c is not None:
        c = np.broadcast_to(c, out.shape).astype(how.sums, order="C", casting="same_kind")
    values, b = values.astype(how.operands, copy=False), b.astype(how.operands, copy=False)
    _core.multiply_sparse(pattern.starts, pattern.columns, values, b, c, out, how.is_fused)
    return out.astype(how.result, copy=False)


def times_sparse(
    a: Pattern, a_values: Array, b: Pattern, b_values: Array, how: Arithmetic
) -> tuple[Pattern, Array]:
    left, right = (exact(x.astype(how.operands, copy=False)) for x in (a_values, b_values))
    pattern = a.times(b)
    sums = np.zeros(len(pattern.columns), left.dtype)
    lines = a.lines(left), b.lines(right), pattern.lines(sums)
    flags = _core.multiply_both_sparse(*lines, b.shape[1], how.sums, how.operands, how.is_fused)
    _core.report_flags("matmul", flags)
    sums = np.where(np.isnan(sums), np.nan, sums + 0) if sums.dtype.kind == "f" else sums + 0
    return pattern, sums.astype(how.sums).astype(how.result, copy=False)
