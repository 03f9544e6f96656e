"""Test matrices. Each is built exactly or in float64, and then rounded once to `dtype`."""

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowprec._base import checks
from lowprec._dtypes.registry import as_ours, complex_if, real_or_complex_dtype_of

__all__ = [
    "circulant",
    "grcar",
    "hilbert",
    "invhilbert",
    "jordan",
    "kahan",
    "lotkin",
    "orthogonal",
    "randsvd",
    "smoke",
    "wilkinson_growth",
]


def _rounded(values: Any, dtype: Any) -> NDArray[Any]:
    """Complex values get the complex counterpart of a real `dtype`."""
    dtype = np.dtype(dtype) if dtype is float or dtype is complex else dtype
    wanted = complex_if(np.iscomplexobj(values), real_or_complex_dtype_of("dtype", dtype))
    return np.array(values, as_ours(wanted)).view(wanted)


def _indices(n: int) -> NDArray[np.intp]:
    return np.arange(checks.integer("n", n, 0))


def hilbert(n: int, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the matrix with entries ``1 / (i + j + 1)``.

    Parameters
    ----------
    n : int
        The order of the matrix.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.hilbert(2, dtype=lp.bfloat16).tolist()
    [[1.0, 0.5], [0.5, 0.333984375]]
    """
    i = _indices(n)
    return _rounded([Fraction(1, k) for k in range(1, 2 * n)], dtype)[np.add.outer(i, i), ...]


def invhilbert(n: int, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the inverse of the Hilbert matrix. Its integers are exact in float64 up to n = 12.

    Parameters
    ----------
    n : int
        The order of the matrix.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.invhilbert(2).tolist()
    [[4.0, -6.0], [-6.0, 12.0]]
    """
    weights = [
        (-1) ** i * n * math.comb(n - 1, i) * math.comb(n + i, i) for i in _indices(n).tolist()
    ]
    entries = [x * y // (i + j + 1) for i, x in enumerate(weights) for j, y in enumerate(weights)]
    return _rounded(entries, dtype).reshape(n, n)


def lotkin(n: int, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the Hilbert matrix with ones in its first row.

    Parameters
    ----------
    n : int
        The order of the matrix.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.lotkin(2, dtype=lp.bfloat16).tolist()
    [[1.0, 1.0], [0.5, 0.333984375]]
    """
    matrix = hilbert(n, dtype=dtype)
    matrix[:1] = 1
    return matrix


def kahan(n: int, theta: float = 1.2, pert: float = 25, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return Kahan's triangular matrix, whose near-singularity pivoted QR fails to reveal.

    As in MATLAB, the diagonal gains ``pert * 2**-52 * (n, ..., 1)``, which stops rounding errors
    from causing column swaps. In lower precision, raise `pert` for that effect.

    Parameters
    ----------
    n : int
        The order of the matrix.
    theta : float
        The angle whose sine and cosine make the entries.
    pert : float
        The size of the change to the diagonal.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.kahan(2, dtype=lp.bfloat16).tolist()
    [[1.0, -0.36328125], [0.0, 0.93359375]]
    """
    i = _indices(n)
    unit = np.eye(n) - math.cos(theta) * (i[:, None] < i)
    return _rounded(
        math.sin(theta) ** i[:, None] * unit + np.diag(pert * 2.0**-52 * (n - i)), dtype
    )


def circulant(c: ArrayLike, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the circulant matrix whose first column is `c`, as in SciPy.

    Parameters
    ----------
    c : array_like
        The first column.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `c` is not a vector.

    Examples
    --------
    >>> lp.gallery.circulant([1, 2, 3], dtype=lp.fp16).tolist()
    [[1.0, 3.0, 2.0], [2.0, 1.0, 3.0], [3.0, 2.0, 1.0]]
    """
    if np.ndim(c) != 1 or np.iscomplexobj(c):
        raise ValueError(f"c must be a real vector, the first column; not {c!r}")
    column = _rounded(c, dtype)
    i = _indices(len(column))
    return column[np.subtract.outer(i, i), ...]


def jordan(n: int, eigenvalue: complex = 1, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return a Jordan block: the eigenvalue on the diagonal, and ones just above it.

    Parameters
    ----------
    n : int
        The order of the matrix.
    eigenvalue : number
        The value on the diagonal.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.jordan(2, 5).tolist()
    [[5.0, 1.0], [0.0, 5.0]]
    """
    if not isinstance(eigenvalue, numbers.Complex):
        raise ValueError(f"eigenvalue must be a number, not {eigenvalue!r}")
    i = _indices(n)
    entries = _rounded([eigenvalue, 1, 0], dtype)
    return entries[np.where(i[:, None] > i, 2, np.minimum(i - i[:, None], 2))]


def smoke(n: int, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the complex matrix whose pseudospectra look like a smoke ring.

    The nth roots of unity are on its diagonal, with 1 last, and ones above it and in the lower left
    corner. Its eigenvalues are those roots times ``2 ** (1 / n)``.

    Parameters
    ----------
    n : int
        The order of the matrix.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.smoke(2).real.tolist()
    [[-1.0, 1.0], [1.0, 1.0]]
    """
    quarters, rest = np.divmod(4 * (_indices(n) + 1), max(n, 1))
    # Whole quarter turns are kept out of the angle, so that they are exact.
    roots = np.array([1, 1j, -1, -1j])[quarters % 4] * np.exp(0.5j * np.pi * rest / max(n, 1))
    return _rounded(np.diag(roots) + np.roll(np.eye(n), 1, 1), dtype)


def grcar(n: int, k: int = 3, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return Grcar's matrix, whose eigenvalues are very sensitive.

    It has -1 under the diagonal, and 1 on it and on the k diagonals above.

    Parameters
    ----------
    n : int
        The order of the matrix.
    k : int
        How many diagonals above the main one hold ones.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.grcar(3, 1).tolist()
    [[1.0, 1.0, 0.0], [-1.0, 1.0, 1.0], [0.0, -1.0, 1.0]]
    """
    i, k = _indices(n), checks.integer("k", k, 0)
    offset = i - i[:, None]
    return _rounded(((offset >= 0) & (offset <= k)) - np.eye(n, k=-1), dtype)


def wilkinson_growth(n: int, *, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the matrix on which partial pivoting has its greatest growth, ``2 ** (n - 1)``.

    It has 1 on the diagonal and in the last column, and -1 under the diagonal.

    Parameters
    ----------
    n : int
        The order of the matrix.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> lp.gallery.wilkinson_growth(3).tolist()
    [[1.0, 0.0, 1.0], [-1.0, 1.0, 1.0], [-1.0, -1.0, 1.0]]
    """
    matrix = np.eye(checks.integer("n", n, 0)) - np.tri(n, k=-1)
    matrix[:, -1:] = 1
    return _rounded(matrix, dtype)


def _haar(rows: int, columns: int, generator: np.random.Generator) -> NDArray[Any]:
    q, r = np.linalg.qr(generator.standard_normal((rows, columns)))
    # Without these signs the distribution would depend on the QR algorithm.
    signed: NDArray[Any] = q * np.copysign(1, r.diagonal())
    return signed


def orthogonal(n: int, *, rng: Any = None, dtype: Any = np.float64) -> NDArray[Any]:
    """Return a Haar-distributed orthogonal matrix. `rng` is a seed or a NumPy generator.

    Parameters
    ----------
    n : int
        The order of the matrix.
    rng : int or numpy.random.Generator, optional
        The source of the random numbers.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative.

    Examples
    --------
    >>> q = lp.gallery.orthogonal(4, rng=0)
    >>> bool(np.allclose(q @ q.T, np.eye(4)))
    True
    """
    return _rounded(_haar(checks.integer("n", n, 0), n, np.random.default_rng(rng)), dtype)


def randsvd(
    n: int | tuple[int, int],
    kappa: float = 2.0**26,
    mode: int = 3,
    *,
    rng: Any = None,
    dtype: Any = np.float64,
) -> NDArray[Any]:
    """Return a random matrix with singular values from 1 down to ``1 / kappa``.

    `n` is the order, or a pair of rows and columns. The modes are MATLAB's: 1, one large singular
    value; 2, one small; 3, geometric; 4, arithmetic; 5, random with uniform logarithms.

    Parameters
    ----------
    n : int or pair of int
        The order, or the numbers of rows and columns.
    kappa : float
        The condition number in the 2-norm.
    mode : 1 to 5
        How the singular values are spread.
    rng : int or numpy.random.Generator, optional
        The source of the random numbers.
    dtype : type
        The type to round the entries to, once.

    Raises
    ------
    ValueError
        If `n` is negative, `kappa` is under 1, or there is no such mode.

    Examples
    --------
    >>> round(np.linalg.cond(lp.gallery.randsvd(10, 1000, rng=0)))
    1000
    """
    rows, columns = (
        checks.integer("n", x, 1) for x in (n if isinstance(n, tuple | list) else (n, n))
    )
    if not 1 <= kappa < math.inf:
        raise ValueError(f"kappa must be a finite number of at least 1, not {kappa!r}")
    generator, count = np.random.default_rng(rng), min(rows, columns)
    place = np.linspace(0, 1, count)
    if checks.one_of("mode", mode, range(1, 6)) == 5:
        place[1:-1] = np.sort(generator.random(max(count - 2, 0)))
    if mode == 4:
        values = (1 - place) + place / kappa
    else:
        values = float(kappa) ** -{1: np.ceil(place), 2: np.floor(place)}.get(mode, place)
    return _rounded(
        _haar(rows, count, generator) * values @ _haar(columns, count, generator).T, dtype
    )
