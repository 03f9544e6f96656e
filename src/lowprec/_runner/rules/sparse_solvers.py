"""Rules for scipy.sparse.linalg: its direct solvers, four Krylov methods and linear operators."""

import inspect
from functools import cached_property, partial
from typing import Any

import numpy as np

from lowprec import _core, sparse
from lowprec._dtypes.registry import complex_if, exact, is_ours, widest
from lowprec._runner import marks
from lowprec._runner.rules import accounts, boundary, functions
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.libraries import Kind, kind_of_class
from lowprec._runner.rules.operands import narrowed
from lowprec._runner.rules.sparse import count_work, in_the_type, is_respected, policy_for, size_of
from lowprec._runner.state import Policy, active_policy
from lowprec._sparse.pattern import is_scipys, scipy_sparse
from lowprec._substitutes.scipy_sparse import in_type, like_theirs
from lowprec.linalg._sparse.elimination import splu_in_any_case
from lowprec.linalg._sparse.factors import solve_and_check

_KRYLOV = ("cg", "minres", "gmres", "bicgstab")
_DIRECT = ("splu", "spilu", "factorized", "spsolve")


def _is_operator(value: Any) -> bool:
    return any(x.__name__ == "LinearOperator" and hasattr(x, "matvec") for x in type(value).__mro__)


def _as_stored(policy: Policy | None, x: Any) -> Any:
    """What the program's own code is given. fp64 is how a true residual is asked for."""
    is_narrow = isinstance(x, np.ndarray) and is_ours(x.dtype) and x.dtype != widest(x.dtype)
    return exact(x) if policy and policy.is_stored and is_narrow else x


def _elimination_work(factors: Any) -> int:
    below, right = np.diff(factors.L.tocsc().indptr) - 1, np.diff(factors.U.tocsr().indptr) - 1
    return int(below.astype(float) @ (2 * right + 1))


class _SuperLU:
    """It passes for SciPy's object. Each solve is in the type of the line that calls it."""

    def __init__(self, theirs: Any, ours: sparse.Factors | None) -> None:
        self._theirs, self._ours = theirs, ours
        self.shape = theirs.shape
        self.perm_r, self.perm_c = (
            getattr(ours or theirs, x).astype(np.int32) for x in ("perm_r", "perm_c")
        )
        self.nnz = (ours or theirs).nnz

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._theirs)

    def _unscaled(self, t: sparse.csr_array, column_scale: Any) -> Any:
        """The scales are powers of two, so this is exact."""
        assert self._ours
        rows = scipy_sparse().diags_array(1 / self._ours.row_scale[np.argsort(self.perm_r)])
        return type(self._theirs.L)(rows @ t.to_scipy() @ scipy_sparse().diags_array(column_scale))

    @cached_property
    def L(self) -> Any:
        if self._ours is None:
            return self._theirs.L
        return self._unscaled(self._ours.L, self._ours.row_scale[np.argsort(self.perm_r)])

    @cached_property
    def U(self) -> Any:
        if self._ours is None:
            return self._theirs.U
        return self._unscaled(self._ours.U, 1 / self._ours.column_scale[np.argsort(self.perm_c)])

    @cached_property
    def _factors(self) -> sparse.Factors:
        triangles = sparse.csr_array(self.L), sparse.csr_array(self.U)
        return sparse.Factors(*triangles, orders=(self.perm_r, self.perm_c))

    def solve(self, rhs: Any, trans: str = "N") -> Any:
        policy, rhs = active_policy(), np.asarray(rhs)
        if policy is None:
            return (self._ours or self._theirs).solve(exact(rhs), trans)
        was_ours, policy = is_ours(rhs.dtype), policy_for(policy, [rhs])
        if rhs.shape[:1] != self.shape[:1] or rhs.ndim > 2 or trans not in ("N", "T", "H"):
            self._theirs.solve(exact(rhs), trans)  # for SciPy's own error
        count_work(policy, 2 * self.nnz * rhs.size // max(len(rhs), 1))
        if policy.is_float64 and self._ours is None:
            x = narrowed(policy, self._theirs.solve(exact(rhs), trans))
        else:
            x = (self._ours or self._factors).solve(in_the_type(policy, rhs), trans)
        return exact(x) if policy.is_stored and not was_ours else x


def _arguments(call: Call) -> dict[str, Any] | None:
    try:
        return dict(inspect.signature(call.function).bind(*call.args, **call.kwargs).arguments)
    except TypeError:
        return None


def _matrix(policy: Policy, given: Any) -> sparse.csr_array:
    if is_scipys(given):
        return in_type(given, policy.dtype)
    return sparse.csr_array(in_the_type(policy, np.asarray(given)))


def _factorises(call: Call, name: str, given: dict[str, Any]) -> None:
    """splu, spilu or factorized."""
    policy, names = call.policy, ("permc_spec", "diag_pivot_thresh", "drop_tol", "fill_factor")
    options = {x: given[x] for x in names if x in given}
    settings = given.get("options") or {}
    if "DiagPivotThresh" in settings:
        options["diag_pivot_thresh"] = settings["DiagPivotThresh"]

    def finish(theirs: Any) -> Any:
        theirs = getattr(theirs, "__self__", theirs)
        count_work(policy, _elimination_work(theirs))
        factor = sparse.spilu if name == "spilu" else splu_in_any_case
        ours = None if policy.is_float64 else factor(_matrix(policy, given["A"]), **options)
        return _SuperLU(theirs, ours).solve if name == "factorized" else _SuperLU(theirs, ours)

    boundary.hand_over(call, None)
    call.then(finish)


def _solves(call: Call, given: dict[str, Any]) -> None:
    policy, a, b = policy_for(call.policy, call.operands), given["A"], given["b"]

    def finish(theirs: Any) -> Any:
        # As for a mesh in two dimensions, since SciPy does not show its factors.
        count_work(policy, int(size_of(a) ** 1.5))
        values = theirs.data if is_scipys(theirs) else theirs
        if policy.is_float64 or not np.isfinite(values).all():  # it has warned, if it is singular
            return narrowed(policy, theirs)
        matrix, sides = _matrix(policy, a), in_the_type(policy, b)
        factors = splu_in_any_case(matrix, given.get("permc_spec"))
        sides = sides.toarray() if is_scipys(b) else sides
        return like_theirs(solve_and_check("spsolve", matrix, factors, sides, None), theirs)

    boundary.hand_over(call, None)
    call.then(finish)


class _Given:
    """An operator that a solver is given. It follows fp64, but would cast float64 to the type."""

    def __init__(self, policy: Policy, given: Any) -> None:
        self._policy, self._given, self.shape = policy, given, given.shape
        self.dtype = complex_if(np.dtype(getattr(given, "dtype", None)).kind == "c", policy.dtype)

    def matvec(self, v: Any) -> Any:
        if not is_ours(v.dtype):
            v = v.astype(complex_if(v.dtype.kind == "c", widest(self._policy.dtype)))
        is_programs = kind_of_class(type(self._given)) is Kind.CARRIER
        return self._given.matvec(_as_stored(self._policy, v) if is_programs else v)


def _iterates(call: Call, name: str, given: dict[str, Any]) -> None:
    policy = policy_for(call.policy, call.operands)

    def operand(x: Any) -> Any:
        return _Given(policy, x) if hasattr(x, "matvec") else in_the_type(policy, x)

    def solve(*_: Any, **__: Any) -> Any:
        ours = given | {x: operand(given[x]) for x in ("A", "b", "x0", "M") if x in given}
        if callback := given.get("callback"):
            ours["callback"] = lambda x: callback(_as_stored(policy, x))
        result = getattr(sparse, name)(**ours, dtype=policy.dtype)
        count_work(policy, len(result.residuals) * (2 * size_of(given["A"]) + 10 * result.x.size))
        return tuple(result)

    call.function = solve


def _iterates_in_float64(call: Call, given: dict[str, Any]) -> None:
    """SciPy's arithmetic is this type's, so its own steps are taken."""
    policy, theirs = call.policy, scipy_sparse(".linalg")

    def counted(a: Any, vector_work: int) -> Any:
        operator = theirs.aslinearoperator(a)
        work = 2 * size_of(a) * (not _is_operator(a)) + vector_work * operator.shape[0]

        def matvec(v: Any) -> Any:
            count_work(policy, work)
            return exact(np.asarray(operator.matvec(v))) if v.dtype.kind in "fc" else v

        dtype = complex if np.dtype(operator.dtype).kind == "c" else float
        return theirs.LinearOperator(operator.shape, matvec, dtype=dtype)

    call.args, call.kwargs = [], given
    boundary.hand_over(call, None)
    for name, vector_work in (("A", 10), ("M", 0)):
        if (a := call.kwargs.get(name)) is not None and np.ndim(a) in (0, 2):
            call.kwargs[name] = counted(a, vector_work)
    call.then(partial(narrowed, policy))


def _follow_the_vector(function: Any, x: Any) -> Any:
    """SciPy calls it from code that is not rewritten. A solver that works wide passes float64."""
    if not isinstance(x, np.ndarray) or not is_ours(x.dtype):
        return boundary.Handover().widened(function(x))
    routed = _core.callee(function)
    is_programs = routed is function and not isinstance(getattr(function, "__self__", 0), _SuperLU)
    return routed(_as_stored(active_policy(), x) if is_programs else x)


def _on_matrix(matrix: Any, operator: Any) -> Any:
    """These are the methods which SciPy's subclasses are to replace."""
    operator._matmat = partial(_follow_the_vector, matrix.dot)
    operator._adjoint = partial(_adjoint_of, matrix)
    return operator


def _adjoint_of(matrix: Any) -> Any:
    adjoint = matrix.T.conj()
    wide = boundary.Handover().widened(adjoint)
    return _on_matrix(adjoint, scipy_sparse(".linalg").aslinearoperator(wide))


def _makes_operator(call: Call) -> None:
    matrix = call.get(0, "A")
    if call.function.__name__ == "LinearOperator":
        call.map_operands(lambda x: partial(_follow_the_vector, x) if _is_function(x) else x)
    boundary.hand_over(call, None)
    if is_scipys(matrix) or isinstance(matrix, np.ndarray):
        call.then(partial(_on_matrix, matrix))


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)


def _applies_operator(call: Call) -> None:
    """Any step that leaves the type is then seen as an escape."""
    policy = call.policy
    owner = getattr(call.function, "__self__", None)
    is_programs = (
        kind_of_class(type(owner if _is_operator(owner) else call.args[0])) is Kind.CARRIER
    )
    if not (policy.is_stored and is_programs):
        call.map_operands(lambda x: in_the_type(policy, x) if isinstance(x, np.ndarray) else x)
    boundary.retry_if_refused(call, TypeError)


def operator(call: Call) -> bool:
    """Returns whether it is an operator on one of SciPy's linear operators."""
    if not any(map(_is_operator, call.args)) or is_respected(call):
        return False
    _applies_operator(call)
    return True


def any_function(call: Call) -> None:
    function = call.function
    name = str(getattr(function, "__name__", ""))
    owner = getattr(function, "__self__", function)
    if name in ("LinearOperator", "aslinearoperator"):
        _makes_operator(call)
    elif _is_operator(owner) and name in ("__init__", "transpose", "adjoint"):
        boundary.hand_over(call, None)
    elif not _is_operator(owner) and name not in (*_DIRECT, *_KRYLOV):
        functions.needs_float64(call)
    elif is_respected(call):
        remedy = accounts.remedy_for_origin(marks.origin_of(call.operands))
        boundary.accounted(call, remedy, had_floats=boundary.hand_over(call, remedy).count > 0)
    elif _is_operator(owner):
        _applies_operator(call)
    elif (given := _arguments(call)) is None:
        return
    elif name == "spsolve":
        _solves(call, given)
    elif name not in _KRYLOV:
        _factorises(call, name, given)
    elif policy_for(call.policy, call.operands).is_float64:
        _iterates_in_float64(call, given)
    else:
        _iterates(call, name, given)
