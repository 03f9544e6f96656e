"""Sparse matrices, Krylov solvers and preconditioners in which every operation rounds.

Names and signatures follow scipy.sparse and scipy.sparse.linalg. Much of it needs SciPy.
"""

from lowprec._sparse.array import csr_array
from lowprec.linalg._iterative.driver import ConvergenceWarning, Solution
from lowprec.linalg._iterative.solvers import bicgstab, cg, gmres, minres
from lowprec.linalg._sparse.elimination import spilu, splu, spsolve
from lowprec.linalg._sparse.factors import Factors, spsolve_triangular
from lowprec.linalg._sparse.incomplete import ichol, ilu

__all__ = [
    "ConvergenceWarning",
    "Factors",
    "Solution",
    "bicgstab",
    "cg",
    "csr_array",
    "gmres",
    "ichol",
    "ilu",
    "minres",
    "spilu",
    "splu",
    "spsolve",
    "spsolve_triangular",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
