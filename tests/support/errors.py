"""Problems of many kinds, and each routine's errors on them, measured with more precision."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg

import lowprec as lp
from lowprec import linalg

from support.matrices import adjoint, double, size, wide

KINDS = ["normal", "uniform", "constant", "low rank", "spectrum", "graded", "sparse"]


def matrix(kind, m, n, rng):
    if kind == "uniform":
        return rng.random((m, n))
    if kind == "constant":
        return np.full((m, n), rng.uniform(0.5, 1))
    if kind == "low rank":
        rank = rng.integers(1, min(m, n) + 1)
        return rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    if kind == "spectrum":
        return lp.gallery.randsvd((m, n), 10 ** rng.uniform(0, 4), rng.integers(1, 6), rng=rng)
    a = rng.standard_normal((m, n))
    if kind == "graded":
        return a * 2 ** rng.uniform(-6, 0, (m, 1)) * 2 ** rng.uniform(-6, 0, n)
    return a * (rng.random((m, n)) < 0.3) + np.eye(m, n) if kind == "sparse" else a


def placed(a, dtype, height):
    """In the type, peaking at 1 or, as `height` goes to -1 or 1, at an end of the normal range."""
    limits = lp.info(dtype)
    exponent = round(height * (limits.emax if height > 0 else -limits.emin))
    if np.dtype(dtype).kind == "c":
        a = a * np.exp(1j * np.random.default_rng(a.size).uniform(0, 7, a.shape))
    with np.errstate(all="ignore"):
        return (a / (abs(a).max() or 1) * 2.0**exponent).astype(dtype)


class Errors(NamedTuple):
    """`backward` is what the manual bounds by a multiple of u. `forward` is the result's own."""

    backward: float
    forward: float = 0.0


def _grain(x):
    """What underflow alone may cost a result."""
    return np.longdouble(lp.info(x).smallest_subnormal) * np.sqrt(
        np.size(x) * (1 + np.iscomplexobj(x))
    )


def _over(error, scale, slack=0):
    return float(max(error - slack, 0) / scale) if error > slack else 0.0


def _norm(x):
    return np.sqrt((abs(wide(x)) ** 2).sum())


def _in_float64(a):
    """Near 1, with the factor taken out."""
    peak = abs(wide(a)).max() or 1
    return double(wide(a) / peak), peak


def _residual(a, product, slack):
    return _over(_norm(product - wide(a)), _norm(a), slack)


def _skew(q):
    return size(adjoint(q) @ wide(q) - np.eye(q.shape[1])) / np.sqrt(q.shape[1])


def _solution(a, x, b, growth=1, lost=0):
    """`lost` is what underflow may have cost the factors of `a`."""
    scale = _norm(a) * _norm(x) * growth + _norm(b)
    slack = _norm(a) * _grain(x) + lost * _norm(x)
    backward = _over(_norm(wide(a) @ wide(x) - wide(b)), scale, slack)
    (unit, of_a), (sides, of_b) = _in_float64(a), _in_float64(b)
    if lp.info(a).precision > 40:
        return Errors(backward)
    try:
        true = np.linalg.solve(unit, sides) * (of_b / of_a)
    except np.linalg.LinAlgError:
        return Errors(backward, np.inf)
    return Errors(backward, _over(_norm(wide(x) - true), _norm(x) or _norm(true), _grain(x)))


def _mirrored(a):
    full = np.where(np.tri(len(a), dtype=bool), a, a.conj().T)
    return np.where(np.eye(len(a), dtype=bool), a.real, full)


def _square(a, b):
    n = min(a.shape)
    return a[:n, :n], b[:n]


def _definite(a):
    unit, peak = _in_float64(a)
    gram = unit.conj().T @ unit + 0.1 * np.eye(a.shape[1])
    return _mirrored((gram / abs(gram).max() * float(peak)).astype(a.dtype))


def _growth(a):
    _, lower, upper = scipy.linalg.lu(unit := _in_float64(a)[0])
    return max(size(abs(lower) @ abs(upper)) / (size(unit) or 1), 1)


def of_lu(a, b):
    p, lower, upper = linalg.lu(a)
    error, scale = _norm(wide(p) @ wide(lower) @ wide(upper) - wide(a)), abs(wide(lower))
    slack = _grain(a) * min(a.shape)
    return Errors(_over(error, _norm(scale @ abs(wide(upper))), slack), _over(error, _norm(a)))


def of_solve(a, b):
    a, b = _square(a, b)
    return _solution(a, linalg.solve(a, b), b, _growth(a))


def of_lu_solve(a, b):
    a, b = _square(a, b)
    factors = linalg.lu_factor(a)
    x = linalg.lu_solve(factors, b)
    return Errors(_solution(a, x, b, _growth(a), len(a) * _grain(a)).backward)


def of_inv(a, b):
    a, _ = _square(a, b)
    return _solution(a, linalg.inv(a), np.eye(len(a)), _growth(a))


def of_solve_triangular(a, b):
    a, b = _square(np.triu(a), b)
    return _solution(a, linalg.solve_triangular(a, b), b)


def of_refine(a, b):
    a, b = _square(a, b)
    return _solution(a, linalg.refine(a, b, factorization=a.dtype).x, b)


def of_slogdet(a, b):
    """The error of the logarithm, over its own size plus the condition number."""
    a, _ = _square(a, b)
    unit, peak = _in_float64(a)
    logarithm = float(linalg.slogdet(a).logabsdet)
    kappa = np.linalg.cond(unit, "fro") * _growth(a)
    if not kappa * lp.info(a).eps < 0.1:
        return Errors(0)
    terms = np.log(abs(scipy.linalg.lu(unit)[2].diagonal()) * peak)
    return Errors(_over(abs(logarithm - terms.sum()), kappa + abs(terms).sum()))


def of_cholesky(a, b):
    a = _definite(a)
    lower = wide(linalg.cholesky(a))
    error = _norm(lower @ adjoint(lower) - wide(a))
    return Errors(_over(error, _norm(abs(lower) @ abs(lower.T))), _over(error, _norm(a)))


def _worst(*errors):
    return Errors(max(errors), max(errors))


def of_qr(a, b, **options):
    q, r, *order = linalg.qr(a, **options)
    return _worst(_residual(a[:, *order], wide(q) @ wide(r), _grain(r)), _skew(q))


def of_pivoted_qr(a, b):
    return of_qr(a, b, pivoting=True)


def of_givens_qr(a, b):
    return of_qr(a, b, method="givens")


def of_svd(a, b):
    u, s, vh = linalg.svd(a, full_matrices=False)
    return _worst(_residual(a, wide(u) * wide(s) @ wide(vh), _grain(s)), _skew(u), _skew(vh.T))


def of_singular_values(a, b):
    s, (unit, peak) = linalg.svd(a, compute_uv=False), _in_float64(a)
    return _worst(_over(_norm(wide(s) - scipy.linalg.svdvals(unit) * peak), _norm(a), _grain(s)))


def of_eigh(a, b):
    a = _mirrored(_square(a, b)[0])
    w, v = linalg.eigh(a)
    return _worst(_residual(a, wide(v) * wide(w) @ adjoint(v), _grain(w)), _skew(v))


def of_eigvalsh(a, b):
    a = _mirrored(_square(a, b)[0])
    w, (unit, peak) = linalg.eigvalsh(a), _in_float64(a)
    return _worst(_over(_norm(wide(w) - np.linalg.eigvalsh(unit) * peak), _norm(a), _grain(w)))


def of_polar(a, b):
    u, p = linalg.polar(a)
    skew = _skew(u if a.shape[0] > a.shape[1] else u.T)
    return _worst(_residual(a, wide(u) @ wide(p), _grain(p)), skew)


def _truncated(a, rank):
    """The pseudoinverse at that rank, and its condition number, which a small gap raises."""
    unit, peak = _in_float64(a)
    u, s, vh = np.linalg.svd(unit, full_matrices=False)
    gap = s[rank - 1] - s[rank:].max(initial=0)
    inverse = adjoint(u[:, :rank] / s[:rank] @ vh[:rank]) / peak
    return inverse, size(unit) / gap if gap else 1e100, gap > s[rank - 1] / 2 or not rank


def of_pinv(a, b):
    x, rank = linalg.pinv(a, return_rank=True)
    true, kappa, is_clear = _truncated(a, rank)
    error = _over(_norm(wide(x) - true), _norm(true) or 1, _grain(x))
    return Errors(error / kappa, error * is_clear)


def of_lstsq(a, b):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(overflow|invalid value) encountered")
        x, _, rank, _ = linalg.lstsq(a, b)
    inverse, kappa, is_clear = _truncated(a, rank)
    true = inverse @ wide(b)
    error, natural = _norm(wide(x) - true), _norm(true) + _norm(b) / (_norm(a) or 1)
    reach = natural + kappa * _norm(wide(a) @ true - wide(b)) / (_norm(a) or 1)
    return Errors(
        _over(error, kappa * reach, _grain(x)), _over(error, natural, _grain(x)) * is_clear
    )


def of_adjugate(a, b):
    a = _square(a, b)[0][:6, :6]
    x, (unit, peak), n = linalg.adjugate(a), _in_float64(a), len(a)
    u, s, vh = np.linalg.svd(unit)
    others = [np.prod(np.delete(s, k)) for k in range(n)]
    true = adjoint(u * others @ vh) * np.linalg.det(u @ vh) * peak ** (n - 1)
    return Errors(_over(_norm(wide(x) - true), n * (size(unit) * peak) ** (n - 1), 3 * _grain(x)))


def of_norm(a, b):
    with np.errstate(over="raise"):
        found = linalg.norm(a), linalg.norm(a.ravel(), 3)
    true = _norm(a), np.cbrt((abs(wide(a)) ** 3).sum())
    return Errors(
        max(_over(abs(wide(x) - y), y, _grain(x)) for x, y in zip(found, true, strict=True))
    )


def of_cond(a, b):
    """The error of its reciprocal."""
    s = scipy.linalg.svdvals(_in_float64(a)[0])
    kappa = float(linalg.cond(a))
    if not s[0] or not kappa < lp.info(a).max:
        return Errors(0)
    return Errors(abs(1 / kappa - s[-1] / s[0]) * s[0] / size(s))


def _exponential(a):
    """By Taylor's series. SciPy's errors reach a thousand times float64's unit roundoff."""
    total = term = wide(np.eye(len(a)))
    for k in range(1, 16):
        term = term @ wide(a) / (256 * k)
        total = total + term
    return np.linalg.matrix_power(total, 256)


def of_expm(a, b):
    """The relative error, over the norm of the matrix and of the hump on the way."""
    unit, peak = _in_float64(_square(a, b)[0])
    with np.errstate(under="ignore"):
        a = (unit * float(min(peak, 8) / np.sqrt(len(unit)))).astype(a.dtype)
    x, full = linalg.expm(a), double(a)
    true = _exponential(full)
    error = _over(size(wide(x) - true), size(true), _grain(x))
    hump = size(scipy.linalg.expm(full / 2)) ** 2 / size(true)
    return Errors(error / (1 + size(full)) / hump, error)


def of_hessenberg(a, b):
    a, _ = _square(a, b)
    h, q = linalg.hessenberg(a, calc_q=True)
    assert not np.tril(h, -2).any()
    return _worst(_residual(a, wide(q) @ wide(h) @ adjoint(q), _grain(h)), _skew(q))


def of_schur(a, b, **options):
    a, _ = _square(a, b)
    t, z, *_ = linalg.schur(a, **options)
    assert not np.tril(t, -1 if np.iscomplexobj(t) else -2).any()
    return _worst(_residual(a, wide(z) @ wide(t) @ adjoint(z), _grain(t)), _skew(z))


def of_complex_schur(a, b):
    return of_schur(a, b, output="complex", sort="lhp")


def of_sorted_schur(a, b):
    return of_schur(a, b, sort="rhp")


def of_eig(a, b):
    """Balancing makes the residual small beside another matrix."""
    a, _ = _square(a, b)
    w, v = linalg.eig(a, balance=False)
    residual = _norm(wide(a) @ wide(v) - wide(v) * wide(w)) / np.sqrt(len(a))
    return _worst(_over(residual, _norm(a), _grain(w)), abs(size(v) / np.sqrt(len(a)) - 1))


def of_solve_sylvester(a, b):
    a, _ = _square(a, b)
    other, q = a[:3, :3].T, a[:, :3]
    x = wide(linalg.solve_sylvester(a, other, q))
    error, norms = _norm(wide(a) @ x + x @ wide(other) - wide(q)), _norm(a) + _norm(other)
    return Errors(_over(error, norms * _norm(x) + _norm(q), norms * _grain(q)))


def of_cossin(a, b):
    m = max(min(a.shape), 2)
    unit = np.resize(_in_float64(a)[0], (m, m))
    x, seed = np.linalg.qr(unit)[0].astype(a.dtype), a.size + np.count_nonzero(b.real > 0)
    u, cs, vh = linalg.cossin(x, *np.random.default_rng(seed).integers(1, m, 2))
    return _worst(_residual(x, wide(u) @ wide(cs) @ wide(vh), 0), _skew(u), _skew(vh))


def result_size(name, a, b):
    """A bound on the result's entries, or infinity where rounding errors could make them huge."""
    if name in (
        "lu",
        "lu_solve",
        "expm",
        "adjugate",
        "slogdet",
        "cond",
        "cholesky",
        "solve_sylvester",
    ):
        return 0 if name in ("cond", "cholesky") else np.inf
    if name not in ("solve", "inv", "solve_triangular", "refine", "pinv", "lstsq"):
        return _norm(a) if name == "norm" else 1.5 * _norm(a)
    if name not in ("pinv", "lstsq"):
        a, b = _square(np.triu(a) if name == "solve_triangular" else a, b)
    unit, peak = _in_float64(a)
    least = scipy.linalg.svdvals(unit)[-1]
    if least <= size(unit) * lp.info(a).eps:
        return np.inf
    return (1 if name.endswith("inv") else _norm(b)) / peak / least


MEASURES = {name.removeprefix("of_"): x for name, x in globals().items() if name.startswith("of_")}
