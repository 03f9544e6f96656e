"""A general function of a matrix, by Davies and Higham's blocked Schur-Parlett method."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import complex_if, exact, part_of, type_name
from lowprec._dtypes.types import info
from lowprec.linalg._functions.cosm import cosine_and_sine
from lowprec.linalg._functions.expm import exponential
from lowprec.linalg._functions.logm import logarithm_of_triangle
from lowprec.linalg._functions.parlett import by_blocks, like_input
from lowprec.linalg._functions.sqrtm import root_of_triangle, with_zeros_apart
from lowprec.linalg._functions.taylor import from_circle, from_derivatives
from lowprec.linalg._spectral.references import checked_function
from lowprec.linalg._spectral.schur_form import Schur, principal, triangular_form
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.routine import routine
from lowprec.linalg._support.stacks import Array, is_complex, one_at_a_time

_ON_TRIANGLES: dict[Any, Callable[[Array], Array]] = {
    np.exp: exponential,
    np.cos: lambda t: cosine_and_sine(t)[0],
    np.sin: lambda t: cosine_and_sine(t)[1],
    np.log: logarithm_of_triangle,
    np.log2: lambda t: logarithm_of_triangle(t) / math.log(2),
    np.log10: lambda t: logarithm_of_triangle(t) / math.log(10),
    np.sqrt: lambda t: with_zeros_apart(
        Schur(t, identity(t)), root_of_triangle, "square root", is_real=False
    ),
}


class _Function(NamedTuple):
    func: Callable[..., Any]
    derivatives: Callable[..., Any] | None

    def at(self, z: Array, order: int = 0) -> Array:
        """In the type of z, or its twin."""
        with np.errstate(all="ignore"):
            given = self.derivatives(z, order) if order and self.derivatives else self.func(z)
            values = np.asarray(given)
            if values.dtype.kind not in "biufc" or values.shape not in (z.shape, ()):
                raise ValueError(
                    f"{'derivatives' if order else 'func'} must give a number for each element of "
                    f"an array, but for one of shape {z.shape} it gave {given!r}"
                )
            dtype = complex_if(is_complex(values) or is_complex(z), part_of(z.dtype))
            return np.broadcast_to(values.astype(dtype, copy=False), z.shape)


def _clusters(values: Array, gap: float) -> Array:
    """Labels, equal for eigenvalues that a chain of steps of at most `gap` joins."""
    halves, labels = values / 2, np.arange(len(values))
    # Far from the origin, steps grow in proportion.
    reach = gap * np.maximum(abs(halves) / 32, 0.5)
    near = abs(halves[:, None] - halves) <= np.maximum.outer(reach, reach)
    while not np.array_equal(labels, joined := np.where(near, labels, len(labels)).min(1)):
        labels = joined[joined]
    return labels


def _on_cluster(f: _Function, gap: float, t: Array, _: int) -> Array:
    values = f.at(principal(t.diagonal()))
    if not np.triu(t, 1).any():
        return np.diag(values)
    if isinstance(f.func, np.ufunc) and f.func in _ON_TRIANGLES:
        return _ON_TRIANGLES[f.func](t)
    x = (from_derivatives if f.derivatives else from_circle)(t, f.at)
    if x is not None:
        x = x if is_complex(values) else x.real
        np.fill_diagonal(x, values)
        return x
    # No series reaches all of these eigenvalues, so they are parted more finely.
    points = exact(t.diagonal())
    if (points == points[0]).all():
        raise LinAlgError(
            f"func has no Taylor series that can be found at the repeated eigenvalue {t[0, 0]}. It "
            "must be analytic there: if it is, pass derivatives."
        )
    while not _clusters(points, gap).any():
        gap /= 4
    return _by_clusters(f, Schur(t, identity(t)), gap, is_real=False)


def _by_clusters(f: _Function, form: Schur, gap: float, *, is_real: bool) -> Array:
    labels = _clusters(exact(form.eigenvalues()), gap)
    return np.asarray(by_blocks(form, labels, partial(_on_cluster, f, gap), is_real=is_real))


def _evaluate(f: _Function, a: Array) -> Array:
    if not a.size:
        return a.copy()
    form, u = triangular_form(a).with_exponent(0), info(a).unit_roundoff
    values = f.at(form.eigenvalues())
    if is_complex(values) or np.isnan(values).any():
        form = form.in_complex()
        values = f.at(form.eigenvalues())
    if not np.isfinite(values).all():
        raise LinAlgError(
            f"func is not finite in {type_name(a.dtype)} at the eigenvalue "
            f"{form.eigenvalues()[~np.isfinite(values)][0]}"
        )
    is_real = not is_complex(a)
    if is_real and is_complex(values):
        mirrored = exact(f.at(principal(form.eigenvalues().conj()))).conj()
        is_real = bool((abs(mirrored - exact(values)) <= 16 * u * abs(mirrored)).all())
    # Errors grow as u over the gap, so less precision needs a wider one.
    return like_input(_by_clusters(f, form, 0.1 if u < 2.0**-16 else 0.4, is_real=is_real), a)


@routine("A", stacks=one_at_a_time)
def funm(
    A: Any,
    func: Callable[[Any], Any],
    disp: bool = True,
    *,
    derivatives: Callable[[Any, int], Any] | None = None,
) -> Any:
    """Return the matrix function that takes each eigenvalue z to ``func(z)``.

    Close and repeated eigenvalues share a block, on which `func` has to be analytic.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.
    func : callable
        It works elementwise on an array, which may be complex.
    disp : bool
        If False, an estimate of the relative error is a second result, as in SciPy.
    derivatives : callable, optional
        ``derivatives(z, k)`` is the kth derivative, for k from 1. Without it, they come from the
        values of `func` on a circle.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> lp.linalg.funm(np.array([[0, 1], [0, 0]], lp.fp16), np.sin).tolist()
    [[0.0, 1.0], [0.0, 0.0]]
    """
    if not callable(func) or not (derivatives is None or callable(derivatives)):
        raise TypeError(f"func and derivatives must be callable, not {func!r} and {derivatives!r}")
    f = _Function(func, derivatives)
    x, error = checked_function(partial(_evaluate, f), A, f.at)
    return x if disp else (x, error)
