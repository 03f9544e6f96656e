"""Matrix algorithms in which every operation rounds in the input's type and mode.

Names and signatures follow numpy.linalg, or else scipy.linalg. Matrices are real.
"""

from numpy.linalg import LinAlgError

from lowprec.linalg._balance import matrix_balance
from lowprec.linalg._cholesky import cholesky
from lowprec.linalg._eigh import eigh, eigvalsh
from lowprec.linalg._expm import expm, expm_cond, expm_frechet, expm_parameters
from lowprec.linalg._lu import growth_factor, lu, lu_factor
from lowprec.linalg._norms import cond, norm
from lowprec.linalg._qr import qr
from lowprec.linalg._refine import ConvergenceError, refine
from lowprec.linalg._sketch import svdsketch
from lowprec.linalg._solve import det, inv, lu_solve, slogdet, solve, woodbury_solve
from lowprec.linalg._svd import svd
from lowprec.linalg._through_svd import adjugate, lstsq, matrix_rank, pinv, polar
from lowprec.linalg._triangular import solve_triangular
from lowprec.linalg._warning import LinAlgWarning

__all__ = [
    "ConvergenceError",
    "LinAlgError",
    "LinAlgWarning",
    "adjugate",
    "cholesky",
    "cond",
    "det",
    "eigh",
    "eigvalsh",
    "expm",
    "expm_cond",
    "expm_frechet",
    "expm_parameters",
    "growth_factor",
    "inv",
    "lstsq",
    "lu",
    "lu_factor",
    "lu_solve",
    "matrix_balance",
    "matrix_rank",
    "norm",
    "pinv",
    "polar",
    "qr",
    "refine",
    "slogdet",
    "solve",
    "solve_triangular",
    "svd",
    "svdsketch",
    "woodbury_solve",
]
