"""The cosine and the sine."""

from typing import Any

import numpy as np

from lowprec.linalg._functions.expm import exponential, in_float64
from lowprec.linalg._support.estimates import check_against
from lowprec.linalg._support.routine import require_square, routine
from lowprec.linalg._support.stacks import Array, one_at_a_time


def cosine_and_sine(a: Array, exponentiate: Any = exponential) -> Array:
    """They are the first blocks of exp([[0, a], [-a, 0]]).

    That needs no complex number for a real matrix, and no difference for a small sine.
    """
    zeros, n = np.zeros_like(a), len(a)
    x = exponentiate(np.block([[zeros, a], [-a, zeros]]))
    return np.array([x[:n, :n], x[:n, n:]])


def _checked(a: Array, which: int) -> Any:
    require_square(a)
    x = cosine_and_sine(a)[which]
    check_against(x, cosine_and_sine(a, in_float64)[which])
    return x


@routine("A", stacks=one_at_a_time)
def cosm(A: Any) -> Any:
    """Return the matrix cosine.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> lp.linalg.cosm(np.array([[0, 1], [1, 0]], lp.fp16)).diagonal().tolist()
    [0.54052734375, 0.54052734375]
    """
    return _checked(A, 0)


@routine("A", stacks=one_at_a_time)
def sinm(A: Any) -> Any:
    """Return the matrix sine.

    Parameters
    ----------
    A : array_like
        A square matrix, or a stack of them.

    Raises
    ------
    ValueError
        If the input holds an infinity or NaN.
    LinAlgError
        If the matrix is not square, or a step overflows.

    Examples
    --------
    >>> float(lp.linalg.sinm(np.array([[0, 2], [0, 0]], lp.fp16))[0, 1])
    2.0
    """
    return _checked(A, 1)
