"""Shared by the tests of lowprec.linalg."""

import numpy as np

import lowprec as lp

LOW = [lp.bfloat16, lp.fp16, lp.tf32, lp.bfloat16_sr, lp.fp16_sr]
DIRECTED = [lp.float_type("fp16", rounding=mode) for mode in ("up", "toward_zero")]
TYPES = [*LOW, *DIRECTED, np.float16, np.float32, np.float64]
COMPLEX = [*map(lp.complex_type, (lp.bfloat16, lp.fp16_sr)), np.complex64, np.complex128]


def wide(x):
    """With more precision than float64 where the platform has it, to measure float64's errors."""
    return np.asarray(x).astype(np.clongdouble if np.iscomplexobj(x) else np.longdouble)


def double(x):
    return np.asarray(x).astype(complex if np.iscomplexobj(x) else float)


def adjoint(x):
    return wide(x).conj().T


def size(x):
    return float(np.sqrt((abs(wide(x)) ** 2).sum()))


def drawn(rng, shape, dtype):
    """Normal entries, which are complex if the type is."""
    real, imag = rng.standard_normal((2, *shape))
    return (real + 1j * imag) / 2**0.5 if np.dtype(dtype).kind == "c" else real


def in_units(error, dtype):
    return error / lp.info(dtype).unit_roundoff


def assert_working_precision(error, dtype, most):
    """A modest multiple of u, and not so far under u that something wider must have done the work.

    Directed errors are twice as large and do not cancel, so they get ten times the room.
    """
    biased = lp.info(dtype).rounding in ("up", "toward_zero")
    assert 0.02 < in_units(error, dtype) < most * (10 if biased else 1)


def assert_reproduces(a, *factors, most):
    assert all(x.dtype == a.dtype for x in factors)
    product = wide(factors[0])
    for x in factors[1:]:
        product = product * wide(x) if x.ndim == 1 else product @ wide(x)
    assert_working_precision(size(product - wide(a)) / size(a), a.dtype, most)


def loss_of_orthogonality(q):
    return float(np.linalg.norm(double(adjoint(q) @ wide(q) - np.eye(q.shape[1])), 2))


def assert_orthogonal(q, most):
    assert_working_precision(loss_of_orthogonality(q), q.dtype, most)


def assert_solves(a, x, b, most):
    assert x.dtype == a.dtype
    error = size(wide(a) @ wide(x) - wide(b)) / (np.linalg.norm(double(a), 2) * size(x) + size(b))
    assert_working_precision(error, a.dtype, most)


# From Higham's "What Is" series, and Moler's "A Balancing Act for the Matrix Exponential".
NORMAL = np.array([[3.0, 1, -1, -9], [-1, 3, 9, -1], [-1, -9, 3, 1], [9, -1, -1, 3]])
TRIANGLE = np.array([[1.0, -1, -2, -3], [0, 1, -4, -5], [0, 0, 1, -6], [0, 0, 0, 1]])
MOLER = np.array([[0, 1e-8, 0], [-(2e10 + 4e8 / 6), -3, 2e10], [200 / 3, 0, -200 / 3]])
