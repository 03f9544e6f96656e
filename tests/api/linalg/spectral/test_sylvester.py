import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec import linalg

from support.matrices import COMPLEX, TYPES, assert_working_precision, double, drawn, size, wide


@pytest.mark.parametrize("dtype", TYPES + COMPLEX)
def test_the_residual_is_of_the_working_precision(dtype, rng):
    a, b = ((drawn(rng, (n, n), dtype) + 4 * np.eye(n)).astype(dtype) for n in (7, 4))
    q = drawn(rng, (7, 4), dtype).astype(dtype)
    with lp.strict():
        x = linalg.solve_sylvester(a, b, q)
    assert x.dtype == dtype
    assert_working_precision(
        size(wide(a) @ wide(x) + wide(x) @ wide(b) - wide(q)) / size(q), dtype, 25
    )


def test_no_step_overflows_if_the_solution_fits():
    a, q = np.array([[4e4, 3e4], [-1e4, 5e4]], lp.fp16), np.full((2, 2), 6e4, lp.fp16)
    true = scipy.linalg.solve_sylvester(double(a), double(a), double(q))
    assert size(double(linalg.solve_sylvester(a, a, q)) - true) < 0.01 * size(true)


def test_singular_equations_and_wrong_shapes(rng):
    with pytest.raises(linalg.LinAlgError, match="an eigenvalue of a is the negative of one of b"):
        linalg.solve_sylvester(np.diag([1, 2]), [[-2]], np.ones((2, 1)))
    a = rng.standard_normal((6, 6))
    with pytest.warns(linalg.LinAlgWarning, match="no correct digit"):
        linalg.solve_sylvester(a, -a.T, a)
    with pytest.raises(ValueError, match="q have a's rows and b's columns"):
        linalg.solve_sylvester(np.eye(2), np.eye(3), np.ones((3, 2)))
