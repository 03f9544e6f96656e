"""Rules for SciPy's sparse objects. They stay SciPy's, and their float64 values carry the type.

As for other substitutes, the real function runs first, so errors and classes are as under Python.
"""

import operator as operators
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.containers import leaves, mapped
from lowprec._dtypes.registry import complex_if, exact
from lowprec._runner import marks
from lowprec._runner.rules import accounts, boundary, functions, storage
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.operands import cast, narrowed, survey
from lowprec._runner.state import Policy
from lowprec._sparse.pattern import is_scipys, scipy_sparse
from lowprec._sparse.reading import rounded
from lowprec._substitutes.scipy_sparse import ARITHMETIC, in_type, like_theirs, operation_for
from lowprec._substitutes.table import Row

# These leave repeated entries as they are.
_KEEPS = """copy transpose tocoo reshape resize setdiag eliminate_zeros sort_indices sorted_indices
prune check_format getnnz conj conjugate issparse save_npz coo_array coo_matrix setitem
get_shape set_shape getformat getH asfptype __setitem__""".split()  # noqa: SIM905
# These only move or compare values, once any repeated entries have been summed.
_MOVES = """toarray todense tocsr tocsc tolil todok todia tobsr asformat astype sum_duplicates
diagonal nonzero count_nonzero getrow getcol getrowview max min nanmax nanmin argmax argmin maximum
minimum sign ceil floor rint trunc bmat block_array block_diag hstack vstack tril triu find diags
diags_array spdiags eye eye_array identity random random_array rand load_npz get keys values items
update setdefault pop __getitem__""".split()  # noqa: SIM905


def operands_of(call: Call) -> list[Any]:
    owner = getattr(call.function, "__self__", None)
    return [*[owner] * is_scipys(owner), *call.operands]


def is_respected(call: Call) -> bool:
    """Whether the program has asked for a wider type, by a dtype here or for an operand."""
    place = 0 if getattr(call.function, "__name__", "") == "astype" else None
    if call.policy.is_stored:
        call.row = Row(dtype_place=place)
        storage.named_dtype(call)
    else:
        call.names_another_dtype(place)
    given = call.get(place, "dtype")
    with suppress(TypeError):
        if call.finish and np.dtype(given).kind in "fc":
            return True
    operands = operands_of(call)
    is_long = any(is_scipys(x) and x.dtype.char in "gG" for x in operands)
    return is_long or marks.origin_of(operands) is not None


def in_the_type(policy: Policy, value: Any) -> Any:
    """An operand of ours keeps its own type, and a Python number stays one."""
    if is_scipys(value):
        return in_type(value, policy.dtype)
    found = survey(policy, [value])
    if value is None or not found.can_cast:
        return value
    value = np.asarray(value) if isinstance(value, np.ndarray) else value
    # A Python complex would widen a real type.
    return cast(value, found, weak=not found.has_weak_complex)


def policy_for(policy: Policy, operands: list[Any]) -> Policy:
    """As for dense arrays, a matrix takes the type of an operand that is ours."""
    arrays = [x for x in operands if isinstance(x, np.ndarray | np.generic)]
    return policy._replace(dtype=survey(policy, arrays).dtype)


def count_work(policy: Policy, operations: int) -> None:
    """In float64, SciPy's own arithmetic is the type's, and this estimate stands for the count."""
    if (place := _core.current_place()) is not None:
        place.work += operations
        if policy.is_float64:
            _core.count_plain_operations(place, operations)


def size_of(value: Any) -> int:
    return int(value.nnz if is_scipys(value) else getattr(value, "size", 1))


def _estimate(name: str, operands: list[Any], result: Any) -> int:
    if name in ("matmul", "dot") and all(getattr(x, "ndim", 0) for x in operands[:2]):
        left, right = operands[:2]
        return 2 * size_of(left) * size_of(right) // max(right.shape[0], 1)
    return max(map(size_of, [*operands, result]))


def _is_float(value: Any) -> bool:
    return getattr(value, "dtype", np.dtype(int)).kind in "fc"


def _stays_wide(call: Call, *, computes: bool) -> None:
    call.is_wide = computes
    remedy = accounts.remedy_for_origin(marks.origin_of(operands_of(call)))
    boundary.hand_over(call, remedy if computes else None)


def _computes(call: Call, name: str) -> None:
    operands, options = operands_of(call), dict(call.kwargs)
    args = operands[: len(operands) - len(options)]
    policy, remedy = policy_for(call.policy, operands), boundary.remedy_for(call.function)
    # An axis or an exponent is no operand.
    count = 1 if name in ("sum", "mean", "trace", "power", "matrix_power") else 2

    def ours() -> Any:
        given = [in_the_type(policy, x) for x in args[:count]]
        return ARITHMETIC[name](*given, *args[count:], **options)

    is_vector = len(args) == 2 and type(args[1]) is np.ndarray and _is_float(args[1])
    is_direct = is_vector and name in ("matmul", "dot") and args[0].shape[1:] == args[1].shape
    if is_direct and not policy.is_float64:
        call.function = lambda *_: ours()
        return

    def finish(theirs: Any) -> Any:
        if not _is_float(theirs):
            return theirs
        count_work(policy, _estimate(name, args, theirs))
        if policy.is_float64:
            return narrowed(policy, theirs)
        try:
            return like_theirs(ours(), theirs)
        except (TypeError, ValueError):
            # It is a form that only SciPy has, such as one with a single axis.
            accounts.note(remedy, wide=_estimate(name, args, theirs))
            return narrowed(policy, theirs)

    boundary.hand_over(call, None)
    call.then(finish)


def _without_repeats(policy: Policy, matrix: Any) -> Any:
    """SciPy would sum them in float64."""
    if not is_scipys(matrix) or getattr(matrix, "has_canonical_format", True):
        return matrix
    if not _is_float(matrix) or matrix.ndim != 2:
        return matrix
    if policy.is_float64:
        count_work(policy, matrix.nnz - matrix.astype(bool).tocsr().nnz)
        return matrix
    pattern = type(matrix)(matrix, dtype=bool, copy=True)
    pattern.sum_duplicates()
    if pattern.nnz == matrix.nnz:
        return matrix
    count_work(policy, matrix.nnz - pattern.nnz)
    return type(matrix)(in_type(matrix, policy.dtype).to_scipy())


def _sum_repeats(call: Call, name: str) -> None:
    owner, first = getattr(call.function, "__self__", None), call.get(0, "arg1")
    if isinstance(call.function, type) and isinstance(first, tuple) and len(first) == 2:
        # Whatever is wrong with them, the real call will say.
        with suppress(TypeError, ValueError):
            if name.startswith(("csr", "csc", "bsr")) and np.ndim(first[0]) == 1:
                options = {"shape": call.get(1, "shape"), "dtype": call.get(2, "dtype")}
                call.put(0, "arg1", scipy_sparse().coo_array(first, **options))
    call.map_operands(lambda x: mapped(lambda y: _without_repeats(call.policy, y), x))
    if (summed := _without_repeats(call.policy, owner)) is not owner:
        if name == "sum_duplicates":
            vars(owner).update(vars(summed))
        else:
            call.function = getattr(summed, name)


def _round_in_place(policy: Policy, result: Any) -> Any:
    if is_scipys(result) and _is_float(result) and result.format not in ("lil", "dok"):
        values = exact(rounded(result.data, complex_if(result.dtype.kind == "c", policy.dtype)))
        if not np.array_equal(values, result.data, equal_nan=True):
            result.data = values
    return result


def _moves(call: Call, name: str) -> None:
    policy = call.policy
    has_arrays = any(is_scipys(x) or isinstance(x, np.ndarray) for x in leaves(operands_of(call)))
    is_method = is_scipys(getattr(call.function, "__self__", None))
    boundary.hand_over(call, None)
    if name not in _KEEPS:
        _sum_repeats(call, name)
    if not policy.is_stored and call.kwargs.get("out") is None:
        call.then(lambda result: narrowed(policy, result))
    # As with arrays, values are rounded where they are made.
    if not (is_method or policy.is_float64 or (policy.is_stored and has_arrays)):
        call.then(lambda result: _round_in_place(policy, result))


def any_function(call: Call) -> None:
    """Of scipy.sparse itself, or a method or a class there."""
    name = str(getattr(call.function, "__name__", ""))
    is_class = isinstance(call.function, type) and hasattr(call.function, "tocsr")
    is_move = is_class or name in _KEEPS or name in _MOVES or name.startswith("isspmatrix")
    if not is_move and name not in ARITHMETIC:
        functions.needs_float64(call)
    elif is_respected(call):
        _stays_wide(call, computes=not is_move)
    else:
        (_moves if is_move else _computes)(call, name)


def reads_or_writes(call: Call) -> None:
    """A function of scipy.io."""
    boundary.hand_over(call, None)
    if not call.policy.is_float64:
        call.then(lambda result: _round_in_place(call.policy, result))


def _scales(call: Call, function: Callable[[Any, Any], Any]) -> None:
    """By a number. The pattern stays as it is, so the work is done on the values alone."""
    policy, args = policy_for(call.policy, call.args), list(call.args)
    place = 0 if is_scipys(args[0]) else 1
    matrix = args[place]
    args[place] = matrix.data.copy()

    def finish(theirs: Any) -> Any:
        if _is_float(theirs):
            count_work(policy, matrix.nnz)
            values = function(*(in_the_type(policy, x) for x in args))
            theirs.data[...] = exact(values)
        return theirs

    boundary.hand_over(call, None)
    call.then(finish)


def operator(call: Call) -> bool:
    """An operator or a store. Returns whether it is a sparse matrix's."""
    name = call.function.__name__
    if name == "setitem" and is_scipys(call.args[0]):
        boundary.hand_over(call, None)
        return True
    plain = name.removeprefix("i")
    if not any(map(is_scipys, call.args)) or plain in ("setitem", "floordiv", "mod"):
        return False
    a, b = call.args
    matrix, other = (a, b) if is_scipys(a) else (b, a)
    if not is_scipys(other) and not survey(call.policy, [other]).can_cast:
        return False
    is_scaling = plain in ("mul", "truediv") and not is_scipys(other) and not np.ndim(other)
    if is_respected(call):
        _stays_wide(call, computes=True)
    elif is_scaling and matrix.format not in ("lil", "dok") and not call.policy.is_float64:
        _scales(call, getattr(operators, plain))
    else:
        call.function = getattr(operators, plain)
        _computes(call, operation_for(plain, a, b))
        if is_scaling and name != plain and matrix is a:
            call.then(lambda result: _updated(a, result))
    return True


def _updated(matrix: Any, result: Any) -> Any:
    if result.dtype != matrix.dtype or result.format != matrix.format:
        return result
    vars(matrix).update(vars(result))
    return matrix
