"""Sparse matrices to test on."""

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import lowprec as lp

from support.checks import public_path

COLLECTION = ["gr_30_30", "bcsstk03", "494_bus", "olm1000", "orsirr_1", "west0479"]


def from_collection(name):
    """The SuiteSparse Matrix Collection (Davis and Hu, 2011; CC BY 4.0)."""
    return sp.csr_array(scipy.io.mmread(public_path(f"matrices/{name}.mtx"), spmatrix=False))


def balanced(a):
    sizes = sp.diags_array(spl.norm(a, axis=0) ** -0.5)
    return sp.csr_array(sizes @ a @ sizes)


def known_solution(n):
    return (7 * np.arange(n) % 11 - 5) / 8


def poisson(side):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def ragged_mask(rng, rows, columns):
    """With empty, short and full rows."""
    return rng.random((rows, columns)) < rng.choice([0, 0.1, 0.1, 0.3, 1], (rows, 1))


def masked(dense, mask):
    """The sparse array, and the dense one with zeros elsewhere."""
    dense = dense.copy()
    dense[~mask] = np.zeros(1, dense.dtype)
    return lp.sparse.csr_array((dense[mask], np.nonzero(mask)), dense.shape), dense


def wide(x):
    return x.to_scipy() if isinstance(x, lp.sparse.csr_array) else np.asarray(x).astype(complex)


def true_residual(a, x, b):
    a = a if sp.issparse(a) else wide(a)
    return np.linalg.norm(wide(b) - a @ wide(x)) / np.linalg.norm(wide(b))
