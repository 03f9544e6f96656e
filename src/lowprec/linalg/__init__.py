"""Matrix algorithms in which every operation rounds in the input's type and mode.

Names and signatures follow numpy.linalg, or else scipy.linalg. Matrices are real or complex.
"""

from numpy.linalg import LinAlgError

from lowprec._base.pickles import keep_flat_names as _keep_flat_names
from lowprec.linalg._factor.cholesky import cholesky
from lowprec.linalg._factor.lu import growth_factor, lu, lu_factor
from lowprec.linalg._factor.qr import qr
from lowprec.linalg._factor.solve import det, inv, lu_solve, slogdet, solve, woodbury_solve
from lowprec.linalg._factor.triangular import solve_triangular
from lowprec.linalg._functions.cosm import cosm, sinm
from lowprec.linalg._functions.expm import expm, expm_cond, expm_frechet, expm_parameters
from lowprec.linalg._functions.frechet import frechet, funm_cond
from lowprec.linalg._functions.funm import funm
from lowprec.linalg._functions.logm import fractional_matrix_power, logm
from lowprec.linalg._functions.parlett import signm, unwinding_number, unwindm
from lowprec.linalg._functions.sqrtm import sqrtm
from lowprec.linalg._iterative.refine import ConvergenceError, refine
from lowprec.linalg._spectral.balance import matrix_balance
from lowprec.linalg._spectral.cossin import cossin
from lowprec.linalg._spectral.eig import eig, eigvals
from lowprec.linalg._spectral.eigh import eigh, eigvalsh
from lowprec.linalg._spectral.norms import cond, norm
from lowprec.linalg._spectral.schur import hessenberg, rsf2csf, schur
from lowprec.linalg._spectral.sketch import svdsketch
from lowprec.linalg._spectral.spectrum import charpoly, departure_from_normality, field_of_values
from lowprec.linalg._spectral.svd import svd
from lowprec.linalg._spectral.sylvester import solve_sylvester
from lowprec.linalg._spectral.through_svd import adjugate, lstsq, matrix_rank, pinv, polar
from lowprec.linalg._support.warning import LinAlgWarning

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

_keep_flat_names(__name__)
