"""Einstein summation in terms of the rounded multiplication, sum and matrix product."""

import math
import string
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowprec._dtypes.registry import is_ours
from lowprec._operations.matmul import broadcast_view

# np.einsum's integer labels, in its order.
_LETTERS = string.ascii_uppercase + string.ascii_lowercase
_numpy_einsum = np.einsum


class _Tensor(NamedTuple):
    labels: str  # one for each axis, none twice
    values: NDArray[Any]


def einsum(
    *operands: Any,
    out: NDArray[Any] | None = None,
    dtype: Any = None,
    order: Any = "K",
    casting: Any = "safe",
    optimize: Any = False,
) -> Any:
    """`np.einsum`, with every multiplication and addition rounded in the operands' type.

    Factors multiply left to right. Terms add in the order of the summed labels' first appearance,
    the last running fastest, so ``"ik,kj"`` gives the bits of ``a @ b``. With `optimize`, each step
    of NumPy's contraction path follows that rule. Other dtypes go to `np.einsum`.

    Parameters
    ----------
    *operands
        The subscripts and the arrays, as for `np.einsum`.
    out, dtype, order, casting : optional
        As for `np.einsum`.
    optimize : bool, str or list
        Whether to contract the operands two at a time, and in what order.

    Raises
    ------
    ValueError
        If the subscripts do not fit the arrays.

    Examples
    --------
    >>> a = np.ones((2, 1000), lp.bfloat16)
    >>> lp.einsum("ik,ik->i", a, a).tolist()
    [256.0, 256.0]
    """
    subscripts, inputs = _split_arguments(operands)
    arrays = [np.asarray(x) for x in inputs]
    dtypes = [x.dtype for x in arrays] + ([] if out is None else [out.dtype])
    if dtype is None and not any(map(is_ours, dtypes)):
        return _numpy_einsum(*operands, out=out, order=order, casting=casting, optimize=optimize)
    common = np.result_type(*dtypes) if dtype is None else np.dtype(dtype)
    arrays = [x.astype(common, casting=casting, copy=False) for x in arrays]
    if not is_ours(common):
        result = _numpy_einsum(subscripts, *arrays, order=order, optimize=optimize)
    else:
        result = np.asarray(_evaluate(subscripts, arrays, optimize), order=order)
    if out is None:
        return result[()] if result.ndim == 0 else result
    if out.shape != result.shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {result.shape}")
    np.copyto(out, result, casting=casting)
    return out


def _split_arguments(operands: tuple[Any, ...]) -> tuple[str, tuple[Any, ...]]:
    if len(operands) < 2:
        raise ValueError("einsum needs subscripts and at least one operand")
    if isinstance(operands[0], str | bytes):
        text = operands[0] if isinstance(operands[0], str) else operands[0].decode()
        return text.replace(" ", ""), operands[1:]

    def spell(labels: Any) -> str:
        if not all(x is Ellipsis or 0 <= x < len(_LETTERS) for x in labels):
            raise ValueError(f"einsum labels must be Ellipsis or from 0 to 51, not {labels!r}")
        return "".join("..." if x is Ellipsis else _LETTERS[x] for x in labels)

    output = f"->{spell(operands[-1])}" if len(operands) % 2 else ""
    return ",".join(map(spell, operands[1::2])) + output, operands[:-1:2]


def _parse(subscripts: str, arrays: list[NDArray[Any]]) -> tuple[list[str], str]:
    """Return the labels of each operand and of the output, with ellipses spelled out."""
    # NumPy checks the syntax, on arrays of the same dimensions but a single element.
    _numpy_einsum(subscripts, *(np.zeros((1,) * x.ndim) for x in arrays))
    given, arrow, output = subscripts.partition("->")
    terms = given.split(",")
    extra = [x.ndim - len(term.replace("...", "")) for x, term in zip(arrays, terms, strict=True)]
    spare = "".join(x for x in _LETTERS if x not in subscripts)[: max(extra)]
    if len(spare) < max(extra):
        raise ValueError("einsum allows at most 52 labels, those under an ellipsis included")
    if not arrow:
        output = "..." + "".join(x for x in _LETTERS if given.count(x) == 1)
    terms = [t.replace("...", spare[len(spare) - n :]) for t, n in zip(terms, extra, strict=True)]
    return terms, output.replace("...", spare)


def _take_diagonals(labels: str, values: NDArray[Any]) -> _Tensor:
    unique = "".join(dict.fromkeys(labels))
    if unique != labels:
        codes = values.view(f"u{values.itemsize}" if values.itemsize < 16 else complex)
        values = _numpy_einsum(f"{labels}->{unique}", codes).view(values.dtype)
    return _Tensor(unique, values)


def _evaluate(subscripts: str, arrays: list[NDArray[Any]], optimize: Any) -> NDArray[Any]:
    terms, output = _parse(subscripts, arrays)
    tensors = list(map(_take_diagonals, terms, arrays))
    sizes: dict[str, int] = {}
    for labels, values in tensors:
        for label, size in zip(labels, values.shape, strict=True):
            if size != 1 and sizes.get(label, 1) not in (1, size):
                raise ValueError(
                    f"einsum's operands disagree on an axis: its length is {sizes[label]} in one "
                    f"and {size} in another"
                )
            sizes[label] = sizes.get(label, 1) if size == 1 else size

    path: list[Any] = [range(len(tensors))]
    if optimize is not False:
        stand_ins = [np.broadcast_to(0.0, x.values.shape) for x in tensors]
        spelled = f"{','.join(x.labels for x in tensors)}->{output}"
        path = np.einsum_path(spelled, *stand_ins, optimize=optimize)[0][1:]
    for step in path:
        factors = [tensors[i] for i in sorted(step)]
        tensors = [x for i, x in enumerate(tensors) if i not in step]
        tensors.append(_contract(factors, output + "".join(x.labels for x in tensors), sizes))
    return _arranged(tensors[0], output, sizes)


def _arranged(tensor: _Tensor, labels: str, sizes: dict[str, int]) -> NDArray[Any]:
    """A view with an axis for each of `labels`, repeating itself along those that it lacks."""
    missing = "".join(x for x in labels if x not in tensor.labels)
    values = tensor.values.reshape(tensor.values.shape + (1,) * len(missing))
    values = values.transpose([(tensor.labels + missing).index(x) for x in labels])
    return broadcast_view(values, tuple(sizes[x] for x in labels))


def _contract(factors: list[_Tensor], needed: str, sizes: dict[str, int]) -> _Tensor:
    """Multiply the factors, and sum over the labels that are not needed later."""

    def grouped(tensor: _Tensor, *groups: str) -> NDArray[Any]:
        shape = [math.prod(sizes[x] for x in group) for group in groups]
        return _arranged(tensor, "".join(groups), sizes).reshape(shape)

    def product(a: _Tensor, b: _Tensor) -> _Tensor:
        both = "".join(dict.fromkeys(a.labels + b.labels))
        return _Tensor(both, np.asarray(_arranged(a, both, sizes) * _arranged(b, both, sizes)))

    labels = "".join(dict.fromkeys("".join(x.labels for x in factors)))
    summed = "".join(x for x in labels if x not in needed)
    kept = "".join(x for x in labels if x in needed)
    left = factors[0]
    for factor in factors[1 : -1 if summed else None]:
        left = product(left, factor)
    if not summed:
        return left
    if len(factors) == 1:
        values = grouped(left, kept, summed).sum(axis=1)
    else:
        right = factors[-1]
        batch = "".join(x for x in kept if x in left.labels and x in right.labels)
        rows = "".join(x for x in kept if x not in right.labels)
        columns = "".join(x for x in kept if x not in left.labels)
        values = grouped(left, batch, rows, summed) @ grouped(right, batch, summed, columns)
        kept = batch + rows + columns
    return _Tensor(kept, values.reshape([sizes[x] for x in kept]))
