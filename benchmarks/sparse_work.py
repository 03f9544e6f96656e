"""`lp.sparse` over SciPy in float32. Matrices in LOWPREC_TEST_DATA/matrices are timed too."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import lowprec as lp

from timing import print_header, print_row, ratio

TYPES = [lp.bfloat16, lp.fp16, lp.bfloat16_sr, lp.fp16_sr]
rng = np.random.default_rng(0)


def poisson(side):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def stiffness():
    """Of an elastic beam, in quadratic tetrahedra."""
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    mesh = skfem.MeshTet.init_tensor(np.linspace(0, 5, 31), *[np.linspace(0, 1, 7)] * 2)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP2()))
    return sp.csr_array(linear_elasticity(*lame_parameters(1e3, 0.3)).assemble(basis))


def scaled(a):
    sizes = sp.diags_array(spl.norm(a, axis=0) ** -0.5)
    return sp.csr_array(sizes @ a @ sizes)


def matrices():
    yield "Poisson, 5 points", poisson(1000)
    yield "Stiffness of a beam", scaled(stiffness())
    folder = Path(os.environ.get("LOWPREC_TEST_DATA", "nowhere")) / "matrices"
    for path in sorted(folder.glob("bcsstk*.mtx")):
        yield path.stem, scaled(sp.csr_array(scipy.io.mmread(path, spmatrix=False)))


def print_ratios(name, a, work, baseline):
    """work(matrix, type) gives what to time."""
    cells = [ratio(work(lp.sparse.csr_array(a, dtype=x), x), baseline) for x in TYPES]
    print_row(name, f"{a.shape[0]:,}", f"{a.nnz:,}", *cells)


def run():
    columns = "Rows", "Nonzeros", *(x.__name__ for x in TYPES)
    print_header("Sparse products and solves, over SciPy's `a @ x`", "Work", *columns)
    for name, a in matrices():
        x = rng.standard_normal(a.shape[0], np.float32)
        theirs = partial(a.astype(np.float32).__matmul__, x)
        print_ratios(f"{name}: `a @ x`", a, lambda m, t, x=x: partial(m.dot, x.astype(t)), theirs)
        print_ratios(
            f"{name}: both triangles of `ichol`",
            a,
            lambda m, t, x=x: partial(lp.sparse.ichol(m, scale=False).solve, x.astype(t)),
            theirs,
        )

    print_header("Other sparse work, over the same in SciPy", "Work", *columns)
    a = poisson(100)
    single, x = a.astype(np.float32), rng.standard_normal((a.shape[0], 32), np.float32)
    b, steps = x[:, 0].copy(), {"rtol": 0, "maxiter": 20}
    for name, work, baseline in [
        ("times 32 columns", lambda m, t: partial(m.dot, x.astype(t)), partial(single.dot, x)),
        ("`a @ a`", lambda m, _: partial(m.dot, m), partial(single.dot, single)),
        ("`splu`", lambda m, _: partial(lp.sparse.splu, m), partial(spl.splu, single.tocsc())),
        (
            "20 steps of `cg`",
            lambda m, t: partial(lp.sparse.cg, m, b.astype(t), **steps),
            partial(spl.cg, single, b, **steps),
        ),
    ]:
        print_ratios(name, a, work, baseline)
