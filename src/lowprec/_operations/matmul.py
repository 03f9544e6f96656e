"""Matrix products with a chosen accumulator, or with a real unit's arithmetic."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec import _core
from lowprec._base import checks
from lowprec._base.context import holding, unwatched
from lowprec._dtypes.arrays import plain_array
from lowprec._dtypes.presets import bfloat16
from lowprec._dtypes.registry import (
    complex_if,
    dtype_of,
    format_of,
    is_complex_type,
    is_ours,
    part_of,
    real_or_complex_dtype_of,
)
from lowprec._operations.hardware import (
    BlockFMA,
    Parameters,
    Unit,
    checked_hardware,
    mixed_model_for,
    model_for,
)

# Holds the options of `matmul` that lowprec.linalg is to use, if there are any.
linalg_options: ContextVar[dict[str, Any] | None] = ContextVar("lowprec.linalg", default=None)


class Accumulation(NamedTuple):
    """What the C code needs to know, as lp_accumulation."""

    dtype: np.dtype[Any]
    run_length: int
    unit: Unit
    hardware: Parameters | None


class Pairing(NamedTuple):
    """Operands of two types. The unit has one least exponent for both, so they meet halfway."""

    how: Accumulation
    shift: int

    def moved(self, x: NDArray[Any], *, is_first: bool) -> NDArray[Any]:
        """Exact, since bfloat16 holds each of those types with room to spare."""
        with unwatched():
            return np.asarray(np.ldexp(x.astype(bfloat16), self.shift if is_first else -self.shift))


class Options:
    """The checked options, which wait for the operands' type."""

    def __init__(self, accumulate: Any, fused: Any, block: Any, hardware: Any) -> None:
        self.accumulate = (
            None if accumulate is None else dtype_of("accumulate", part_of(accumulate))
        )
        self.names_complex = is_complex_type(accumulate)
        self.fused = checks.boolean("fused", fused)
        self.block = 0 if block is None else checks.integer("block", block, 1, 2**62)
        self.hardware = None if hardware is None else checked_hardware(hardware)
        if self.hardware and self.fused:
            raise ValueError(
                "hardware fixes how products are fused: leave out fused, or pass a BlockFMA of "
                "your own"
            )
        self.are_defaults = accumulate is None and not (self.fused or self.block or self.hardware)
        self.resolve = lru_cache(16)(self._resolve)
        self.for_matrices = lru_cache(16)(self._for_matrices)

    def _for_matrices(self, a: np.dtype[Any], b: np.dtype[Any]) -> Accumulation | None:
        """None unless operands of these dtypes serve as they are."""
        is_ready = a == b and a.isnative and a.kind == "f" and not self.names_complex
        return self.resolve(a) if is_ready and (is_ours(a) or a.char in "efd") else None

    def _resolve(self, operands: np.dtype[Any]) -> Accumulation:
        default = operands if self.hardware is None else np.dtype(np.float32)
        sums = complex_if(
            operands.kind == "c", default if self.accumulate is None else self.accumulate
        )
        if self.hardware is None:
            return Accumulation(
                sums, self.block, Unit.FUSED if self.fused else Unit.ROUND_EACH, None
            )
        formats = format_of("a", part_of(operands)), format_of("accumulate", part_of(sums))
        return Accumulation(sums, self.block, *model_for(self.hardware, *formats))

    def pair(self, a: np.dtype[Any], b: np.dtype[Any]) -> "Pairing | None":
        """How the unit takes two different types, if it can."""
        if not isinstance(self.hardware, str) or not a.kind == b.kind == "f":
            return None
        sums = np.dtype(np.float32) if self.accumulate is None else self.accumulate
        found = mixed_model_for(self.hardware, *(format_of("a or b", x) for x in (a, b, sums)))
        if found is None or self.names_complex:
            return None
        return Pairing(Accumulation(sums, self.block, *found[:2]), found[2])


_known_options = lru_cache(64, typed=True)(Options)


def _options_for(*given: Any) -> Options:
    """Checking them takes longer than a small product."""
    try:
        return _known_options(*given)
    except TypeError:  # one may be an array, which cannot be hashed
        return Options(*given)


class HasProduct(Protocol):
    """A BlockArray or a sparse array, which brings its own product."""

    @staticmethod
    def _own_product(a: Any, b: Any, c: ArrayLike | None, options: Options) -> NDArray[Any]: ...


def matmul(
    a: ArrayLike | HasProduct,
    b: ArrayLike | HasProduct,
    c: ArrayLike | None = None,
    *,
    accumulate: Any = None,
    fused: bool = False,
    block: int | None = None,
    hardware: str | BlockFMA | None = None,
    out: NDArray[Any] | None = None,
) -> Any:
    """Return ``c + a @ b``, with control over how the sums are rounded.

    Each sum starts from `c` and takes its terms in order. With no options this is ``a @ b``.

    Parameters
    ----------
    a, b : array_like, BlockArray or lowprec.sparse.csr_array
        Of a lowprec type, float16, float32 or float64, or complex with such parts. They
        broadcast as in `np.matmul`. A BlockArray's blocks must lie along the summed axis.
    c : array_like, optional
        It broadcasts against the product, and is first cast to `accumulate`.
    accumulate : type, optional
        The type that products and sums round to, and that is returned. The default is the
        operands' type, or np.float32 with `hardware` or a BlockArray. For complex operands it
        may name the parts.
    fused : bool
        Add each product unrounded, as a fused multiply-add does.
    block : int, optional
        Sum each run of this many products in the operands' type, or from zero by the `hardware`,
        then add it to the total.
    hardware : str or BlockFMA, optional
        "V100", "A100", "A2", "Ada", "L40S", "H100", "H200", "B200", "MI100", "MI250", "MI300",
        "VDPBF16PS" or "BFMMLA".
    out : ndarray, optional
        Where to put the result, which is cast if the type differs.

    Raises
    ------
    ValueError
        If the shapes do not fit, the options do not go together, or the hardware does not take the
        types.

    Examples
    --------
    >>> a = np.ones(1000, lp.bfloat16)
    >>> float(lp.matmul(a, a)), float(lp.matmul(a, a, accumulate=np.float32))
    (256.0, 1000.0)
    """
    options = _options_for(accumulate, fused, block, hardware)
    operands: Any = a, b
    are_arrays = type(a) is type(b) is np.ndarray
    owners = [] if are_arrays else [x for x in operands if hasattr(type(x), "_own_product")]
    if options.are_defaults and c is None and not owners:
        return np.matmul(*operands) if out is None else np.matmul(operands[0], operands[1], out=out)
    result = (owners[0]._own_product if owners else _product)(a, b, c, options)
    if out is not None and not (isinstance(out, np.ndarray) and out.shape == result.shape):
        raise ValueError(f"out must be an array of shape {result.shape}, not {np.shape(out)}")
    if out is None:
        return result if result.ndim else result[()]
    np.copyto(out, result)
    return out


def _product(a: Any, b: Any, c: ArrayLike | None, options: Options) -> NDArray[Any]:
    are_matrices = c is None and type(a) is type(b) is np.ndarray and a.ndim == b.ndim == 2
    if are_matrices and a.shape[1] == len(b) and (how := options.for_matrices(a.dtype, b.dtype)):
        result = np.empty((len(a), b.shape[1]), how.dtype)
        _core.report_flags("matmul", _core.multiply(a, b, None, result, how))
        return result
    a, b = plain_array("a", a), plain_array("b", b)
    common = np.result_type(a, b)
    if common not in (a.dtype, b.dtype) and (pairing := options.pair(a.dtype, b.dtype)):
        how, a, b = pairing.how, pairing.moved(a, is_first=True), pairing.moved(b, is_first=False)
    else:
        operands = real_or_complex_dtype_of("the common type of a and b", common)
        operands = complex_if(options.names_complex, operands)
        how = options.resolve(operands)
        a, b = a.astype(operands, copy=False), b.astype(operands, copy=False)
    start = (
        None
        if c is None
        else plain_array("c", c).astype(how.dtype, casting="same_kind", copy=False)
    )
    result = np.empty(result_shape(a, b, start), how.dtype)
    multiply_into(a, b, start, result, how)
    return result


@contextmanager
def matmul_mode(
    *,
    accumulate: Any = None,
    fused: bool = False,
    block: int | None = None,
    hardware: str | BlockFMA | None = None,
    linalg: bool = False,
) -> Iterator[None]:
    """Make ``@`` on lowprec types accumulate as `matmul` does, inside a `with` block.

    Each result is then rounded once to the operands' type. `np.matvec`, `np.vecmat` and
    `np.vecdot` follow the mode too; `np.dot` cannot. With `linalg`, so do the matrix products
    inside `lowprec.linalg`, whose factorisations then work in blocks of 32 columns.

    Like `np.errstate`, the mode is local to the thread or asyncio task. An inner block replaces an
    outer one's options.

    Parameters
    ----------
    accumulate, fused, block, hardware : optional
        As for `matmul`.
    linalg : bool
        Whether `lowprec.linalg` follows the mode too.

    Raises
    ------
    ValueError
        If the options do not go together.

    Examples
    --------
    >>> a = np.ones(1000, lp.bfloat16)
    >>> with lp.matmul_mode(accumulate=np.float32):
    ...     print(float(a @ a))
    1000.0
    """
    given = {"accumulate": accumulate, "fused": fused, "block": block, "hardware": hardware}
    options = Options(**given)
    for_linalg = checks.boolean("linalg", linalg) and not options.are_defaults
    with (
        holding(_core.matmul_mode, None if options.are_defaults else options.resolve),
        holding(linalg_options, given if for_linalg else None),
    ):
        yield


def result_shape(a: NDArray[Any], b: NDArray[Any], c: NDArray[Any] | None) -> tuple[int, ...]:
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(
            f"a and b have shapes {a.shape} and {b.shape}, but the last axis of a must match the "
            "rows of b"
        )
    core = a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())
    product = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]) + core
    return product if c is None else np.broadcast_shapes(product, c.shape)


def broadcast_view(x: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """NumPy's function costs more than a small product, even with nothing to do."""
    return x if x.shape == shape else np.broadcast_to(x, shape)


def with_matrix_axes(result: NDArray[Any], a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """A vector is a matrix with an axis of one. The result lacks that axis; this view has it."""
    return result[(..., *(slice(None) if x.ndim > 1 else None for x in (a, b)))]


def multiply_into(
    a: NDArray[Any], b: NDArray[Any], c: NDArray[Any] | None, out: NDArray[Any], how: Accumulation
) -> None:
    start = None if c is None else with_matrix_axes(broadcast_view(c, out.shape), a, b)
    out = with_matrix_axes(out, a, b)
    *batch, m, n = out.shape
    a = broadcast_view(a, (*batch, m, a.shape[-1]))
    b = broadcast_view(b[:, None] if b.ndim == 1 else b, (*batch, a.shape[-1], n))

    # The C code takes one batch axis, so it gets the longest, and the others are looped over.
    stacks: list[Any] = [x if x is None or batch else x[None] for x in (a, b, start, out)]
    if len(batch) > 1:
        stacks = [None if x is None else np.moveaxis(x, np.argmax(batch), -3) for x in stacks]
    flags = 0
    for index in np.ndindex(stacks[0].shape[:-3]):
        parts: list[Any] = [None if x is None else x[index] for x in stacks]
        flags |= _core.multiply(parts[0], parts[1], parts[2], parts[3], how)
    _core.report_flags("matmul", flags)
