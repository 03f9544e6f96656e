"""Matrix algorithms in which every operation rounds in the input's type and mode.

Names and signatures follow numpy.linalg, or else scipy.linalg. Matrices are real or complex.
"""

from numpy.linalg import LinAlgError

from lowprec.linalg._balance import matrix_balance
from lowprec.linalg._cholesky import cholesky
from lowprec.linalg._cosm import cosm, sinm
from lowprec.linalg._cossin import cossin
from lowprec.linalg._eig import eig, eigvals
from lowprec.linalg._eigh import eigh, eigvalsh
from lowprec.linalg._expm import expm, expm_cond, expm_frechet, expm_parameters
from lowprec.linalg._frechet import frechet, funm_cond
from lowprec.linalg._funm import funm
from lowprec.linalg._logm import fractional_matrix_power, logm
from lowprec.linalg._lu import growth_factor, lu, lu_factor
from lowprec.linalg._norms import cond, norm
from lowprec.linalg._parlett import signm, unwinding_number, unwindm
from lowprec.linalg._qr import qr
from lowprec.linalg._refine import ConvergenceError, refine
from lowprec.linalg._schur import hessenberg, rsf2csf, schur
from lowprec.linalg._sketch import svdsketch
from lowprec.linalg._solve import det, inv, lu_solve, slogdet, solve, woodbury_solve
from lowprec.linalg._spectrum import charpoly, departure_from_normality, field_of_values
from lowprec.linalg._sqrtm import sqrtm
from lowprec.linalg._svd import svd
from lowprec.linalg._sylvester import solve_sylvester
from lowprec.linalg._through_svd import adjugate, lstsq, matrix_rank, pinv, polar
from lowprec.linalg._triangular import solve_triangular
from lowprec.linalg._warning import LinAlgWarning

__all__ = [
    "ConvergenceError",
    "LinAlgError",
    "LinAlgWarning",
    "adjugate",
    "charpoly",
    "cholesky",
    "cond",
    "cosm",
    "cossin",
    "departure_from_normality",
    "det",
    "eig",
    "eigh",
    "eigvals",
    "eigvalsh",
    "expm",
    "expm_cond",
    "expm_frechet",
    "expm_parameters",
    "field_of_values",
    "fractional_matrix_power",
    "frechet",
    "funm",
    "funm_cond",
    "growth_factor",
    "hessenberg",
    "inv",
    "logm",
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
    "rsf2csf",
    "schur",
    "signm",
    "sinm",
    "slogdet",
    "solve",
    "solve_sylvester",
    "solve_triangular",
    "sqrtm",
    "svd",
    "svdsketch",
    "unwinding_number",
    "unwindm",
    "woodbury_solve",
]
