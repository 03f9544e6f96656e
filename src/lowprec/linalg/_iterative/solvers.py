"""The Krylov solvers, under SciPy's signatures."""

from collections.abc import Callable, Iterator
from typing import Any

from lowprec._base import checks
from lowprec.linalg._iterative import methods
from lowprec.linalg._iterative.driver import Solution, iterate
from lowprec.linalg._iterative.methods import Step
from lowprec.linalg._iterative.problem import Problem

_Callback = Callable[[Any], Any] | None


def _count(name: str, given: Any, default: int, least: int = 0) -> int:
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    return default if given is None else checks.integer(name, given, least)


def _solve(
    method: Callable[[Problem], Iterator[Step]],
    problem: Problem,
    rtol: float,
    atol: float,
    maxiter: int,
    callback: _Callback,
) -> Solution:
    def observe(step: Step, _: bool) -> None:
        if callback is not None:
            callback(step.x.view(problem.result_type).copy())

    limits: dict[str, Any] = {"rtol": rtol, "atol": atol, "maxiter": maxiter}
    return iterate(method.__name__, problem, method(problem), observe=observe, **limits)


def cg(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback = None,
    dtype: Any = None,
    accumulate: Any = None,
) -> Solution:
    """Solve ``A @ x = b`` by conjugate gradients, for a symmetric or Hermitian definite A.

    It succeeds only if ``norm(b - A @ x) <= max(rtol * norm(b), atol)``, measured in float64.
    After a breakdown or stagnation it gives a `ConvergenceWarning`, and returns its best iterate.

    Parameters
    ----------
    A : sparse or dense matrix, linear operator or function
        Its products are in the type that it has in common with the iteration, and are then
        rounded to the iteration's. An operator is also called on float64, for the true residual.
    b : array_like
        The right-hand side.
    x0 : array_like or "Mb", optional
        The start. The default is zero.
    rtol, atol : float
        The residual to reach: relative to the norm of b, and absolute.
    maxiter : int, optional
        The default is ten times the number of rows.
    M : Factors, or anything that A may be, optional
        The preconditioner, which is near the inverse of A.
    callback : function, optional
        It is called with each iterate.
    dtype : type, optional
        That of the iteration and of x. The default is that of b or, for a list or integers, of A.
    accumulate : type, optional
        The type that inner products and the products with a matrix are summed in.

    Returns
    -------
    Solution
        The pair ``(x, info)``, which also has `reason` and `residuals`.

    Raises
    ------
    ValueError
        If the shapes do not fit, or b holds an infinity or NaN.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[4, 2], [2, 3]], dtype=lp.fp16)
    >>> x, info = lp.sparse.cg(a, [8, 8], rtol=0.01)
    >>> [round(t, 1) for t in x.tolist()], info
    ([1.0, 2.0], 0)
    """
    problem = Problem(A, b, x0, M, dtype=dtype, accumulate=accumulate)
    maxiter = _count("maxiter", maxiter, 10 * len(problem.b))
    return _solve(methods.cg, problem, rtol, atol, maxiter, callback)


def bicgstab(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback = None,
    dtype: Any = None,
    accumulate: Any = None,
) -> Solution:
    """Solve ``A @ x = b`` by BiCGSTAB, for any square A. All else is as for `cg`.

    Parameters
    ----------
    A : sparse or dense matrix, linear operator or function
        The matrix.
    b : array_like
        The right-hand side.
    x0 : array_like, optional
        The start. The default is zero.
    rtol, atol : float
        The residual to reach: relative to the norm of b, and absolute.
    maxiter : int, optional
        The most steps to take.
    M : Factors, matrix, linear operator or function, optional
        The preconditioner, which is near the inverse of A.
    callback : function, optional
        It is called with each iterate.
    dtype : type, optional
        That of the iteration and of x. The default is that of b.
    accumulate : type, optional
        The type that inner products and the products with a matrix are summed in.

    Raises
    ------
    ValueError
        If the shapes do not fit, or b holds an infinity or NaN.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[4, 2], [1, 3]], dtype=lp.fp16)
    >>> x, info = lp.sparse.bicgstab(a, [8, 7], rtol=0.01)
    >>> [round(t, 1) for t in x.tolist()], info
    ([1.0, 2.0], 0)
    """
    problem = Problem(A, b, x0, M, dtype=dtype, accumulate=accumulate)
    maxiter = _count("maxiter", maxiter, 10 * len(problem.b))
    return _solve(methods.bicgstab, problem, rtol, atol, maxiter, callback)


def minres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback = None,
    show: bool = False,
    check: bool = False,
    dtype: Any = None,
    accumulate: Any = None,
) -> Solution:
    """Solve ``(A - shift * I) @ x = b`` by MINRES, for a symmetric or Hermitian A.

    M must be positive definite. `maxiter` is by default five times the number of rows. All else is
    as for `cg`, the test for success included, which is stricter than SciPy's.

    Parameters
    ----------
    A : sparse or dense matrix, linear operator or function
        The matrix.
    b : array_like
        The right-hand side.
    x0 : array_like, optional
        The start. The default is zero.
    rtol, atol : float
        The residual to reach: relative to the norm of b, and absolute.
    shift : float
        What to subtract from the diagonal.
    maxiter : int, optional
        The most steps to take.
    M : Factors, matrix, linear operator or function, optional
        The preconditioner, which is near the inverse of A.
    callback : function, optional
        It is called with each iterate.
    show : bool
        Print the outcome.
    check : bool
        Test that A and M are symmetric.
    dtype : type, optional
        That of the iteration and of x. The default is that of b.
    accumulate : type, optional
        The type that inner products and the products with a matrix are summed in.

    Raises
    ------
    ValueError
        If the shapes do not fit, b holds an infinity or NaN, or the check fails.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[1, 2], [2, -1]], dtype=lp.fp16)
    >>> x, info = lp.sparse.minres(a, [5, 0], rtol=0.01)
    >>> [round(t, 1) for t in x.tolist()], info
    ([1.0, 2.0], 0)
    """
    problem = Problem(A, b, x0, M, dtype=dtype, accumulate=accumulate, shift=shift)
    if check and not problem.is_hermitian():
        raise ValueError("minres needs A and M to be symmetric or Hermitian: use gmres")
    maxiter = _count("maxiter", maxiter, 5 * len(problem.b))
    result = _solve(methods.minres, problem, rtol, atol, maxiter, callback)
    if show:
        print(result.message)
    return result


def gmres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback = None,
    callback_type: str | None = None,
    dtype: Any = None,
    accumulate: Any = None,
) -> Solution:
    """Solve ``A @ x = b`` by restarted GMRES, for any square A. Most is as for `cg`.

    Parameters
    ----------
    A : sparse or dense matrix, linear operator or function
        The matrix.
    b : array_like
        The right-hand side.
    x0 : array_like, optional
        The start. The default is zero.
    rtol, atol : float
        The residual to reach: relative to the norm of b, and absolute.
    restart : int, optional
        The steps in a cycle. The default is 20.
    maxiter : int, optional
        The most cycles.
    M : Factors, matrix, linear operator or function, optional
        The preconditioner, which is near the inverse of A.
    callback : function, optional
        It is called as `callback_type` says.
    callback_type : "x", "pr_norm" or "legacy", optional
        The callback gets the iterate after each cycle, or the preconditioned residual over
        ``norm(b)`` after each step. "legacy", the default, is the latter, and makes
        `maxiter` count steps.
    dtype : type, optional
        That of the iteration and of x. The default is that of b.
    accumulate : type, optional
        The type that inner products and the products with a matrix are summed in.

    Raises
    ------
    ValueError
        If the shapes do not fit, or b holds an infinity or NaN.

    Examples
    --------
    >>> a = lp.sparse.csr_array([[4, 2], [1, 3]], dtype=lp.fp16)
    >>> x, info = lp.sparse.gmres(a, [8, 7], rtol=0.01)
    >>> [round(t, 1) for t in x.tolist()], info
    ([1.0, 2.0], 0)
    """
    kind = checks.one_of("callback_type", callback_type or "legacy", ("x", "pr_norm", "legacy"))
    problem = Problem(A, b, x0, M, dtype=dtype, accumulate=accumulate)

    def observe(step: Step, is_last: bool) -> None:
        if callback is not None and kind != "x":
            callback(step.estimate)
        elif callback is not None and (step.ends_cycle or is_last):
            callback(step.x.view(problem.result_type).copy())

    return iterate(
        "gmres",
        problem,
        methods.gmres(problem, _count("restart", restart, 20, 1)),
        rtol=rtol,
        atol=atol,
        maxiter=_count("maxiter", maxiter, 10 * len(problem.b)),
        observe=observe,
        counts_cycles=callback is None or kind != "legacy",
    )
