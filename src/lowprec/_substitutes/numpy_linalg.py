"""What stands in for NumPy's functions, with the dtypes that this version of NumPy gives."""

from typing import Any

import numpy as np

from lowprec import linalg
from lowprec.linalg._spectral.eig import EigResult
from lowprec.linalg._support.stacks import as_complex

_EIG_IS_ALWAYS_COMPLEX = np.lib.NumpyVersion(np.__version__) >= "2.5.0.dev0"


def inv(a: Any) -> Any:
    """np.matrix takes its negative powers from this."""
    return linalg.inv(a).view(np.matrix) if isinstance(a, np.matrix) else linalg.inv(a)


def eig(a: Any) -> Any:
    result = linalg.eig(a)
    return EigResult(*map(as_complex, result)) if _EIG_IS_ALWAYS_COMPLEX else result


def eigvals(a: Any) -> Any:
    values = linalg.eigvals(a)
    return as_complex(values) if _EIG_IS_ALWAYS_COMPLEX else values


def roots(p: Any) -> Any:
    """The eigenvalues of the companion matrix, and a zero for each that ends the coefficients."""
    if np.ndim(p) > 1:
        raise ValueError(f"p must be a vector of coefficients, not of shape {np.shape(p)}")
    p = np.trim_zeros(np.atleast_1d(p), "f")
    kept = np.trim_zeros(p, "b")
    companion = np.eye(len(kept[1:]), k=-1, dtype=p.dtype)
    companion[:1] = -kept[1:] / kept[:1]
    values = linalg.eigvals(companion)
    return np.append(values, np.zeros(len(p) - len(kept), values.dtype))
