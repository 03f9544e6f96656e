"""The compiled short cuts give the bits, layouts, warnings and draws of the NumPy code."""

import warnings

import numpy as np
import pytest

import lowprec as lp
from lowprec import _core
from lowprec.linalg._support import direct

from support.checks import exhaustive

TYPES = [
    lp.bfloat16,
    lp.fp16_sr,
    lp.fp64,
    lp.float_type("fp16", rounding="down"),
    lp.float8_e5m2,
    lp.float_type("fp32", rounding="stochastic"),
    *exhaustive(
        lp.fp16,
        lp.fp32,
        lp.bfloat16_sr,
        lp.float8_e4m3fn,
        lp.float_type("fp16", rounding="odd"),
        lp.float_type("fp64", rounding="stochastic"),
        lp.float_type("tf32", rounding="stochastic_equal"),
        lp.float_type("bfloat16", rounding="stochastic", random_bits=3),
    ),
]
CALLS = """
inv(a); solve(a, v); solve(a, r); det(a); cholesky(spd); cholesky(a); lu_factor(a)
svd(a); svd(r); svd(r.T.copy(), full_matrices=False); svd(r, compute_uv=False); pinv(r)
eigh(a); eigh(spd, "U"); eigvalsh(a); eig(a); eig(spd); eigvals(a); solve_triangular(a, r)
inv(stack); det(stack); cholesky(spds); solve(stack, v); solve(stack, sides)
"""
KINDS = [
    lambda a, rng: a,
    lambda a, rng: np.round(1.5 * a),
    lambda a, rng: a * 10.0 ** rng.integers(-3, 3, a.shape),
    lambda a, rng: a * (rng.random(a.shape) < 0.5),
    lambda a, rng: a * 10.0 ** rng.integers(-6, 5),
    lambda a, rng: np.asfortranarray(a),
]


def operands(dtype, n, rng):
    def drawn(*shape):
        return KINDS[rng.integers(len(KINDS))](rng.standard_normal(shape), rng)

    a, stack, m = drawn(n, n), drawn(2, 2, n, n), rng.integers(1, 7)
    named = {"a": a, "r": drawn(n, m), "v": drawn(n), "stack": stack, "sides": drawn(2, n, m)}
    named |= {"spd": a @ a.T / n + np.eye(n) / 10, "spds": stack @ stack.mT + np.eye(n)}
    with np.errstate(all="ignore"):
        return {name: x.astype(dtype) for name, x in named.items()}


def described(x):
    if isinstance(x, tuple):
        return type(x), [*map(described, x)]
    return type(x), x.dtype, x.shape, x.flags.c_contiguous, x.flags.f_contiguous, x.tobytes()


def outcome(call, names):
    lp.seed(1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = described(eval(call, vars(lp.linalg) | names))
        except (np.linalg.LinAlgError, ValueError) as error:
            result = repr(error)
    return result, [str(x.message) for x in caught], _core.take_call_key()


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 9, *exhaustive(17, 32, 33, 100)])
def test_short_cuts_change_nothing(n, dtype, monkeypatch):
    names = operands(dtype, n, np.random.default_rng([n, *dtype.__name__.encode()]))
    calls = [x.strip() for x in CALLS.strip().replace("\n", ";").split(";")]
    found = [outcome(x, names) for x in calls]
    monkeypatch.setattr(direct, "_draws", lambda _: None)
    for call, actual in zip(calls, found, strict=True):
        assert actual == outcome(call, names), call


@pytest.mark.parametrize("name", ["inv", "det", "cholesky", "svd", "eigh", "pinv", "eig"])
def test_an_ordinary_small_matrix_takes_its_short_cut(name):
    assert getattr(direct, name)(np.array([[4, 1], [1, 3]], lp.bfloat16)) is not None


def test_a_stack_goes_on_after_a_matrix_that_needs_a_warning():
    stack = np.array([np.eye(2) * 2, [[1, 1], [1, 1 + 2**-7]], np.eye(2) * 4], lp.bfloat16_sr)
    with pytest.warns(RuntimeWarning):
        found = lp.linalg.inv(stack)
    assert found[[0, 2]].tolist() == [[[0.5, 0], [0, 0.5]], [[0.25, 0], [0, 0.25]]]
