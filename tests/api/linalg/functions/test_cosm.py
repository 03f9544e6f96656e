import numpy as np
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import linalg

from support.matrices import double


def test_the_published_cosine():
    true = [[0.606787, -0.426750], [-0.853500, -0.673463]]
    assert_allclose(linalg.cosm([[0, 1], [2, 3]]), true, atol=5e-7)


def test_the_sine_of_a_small_matrix_keeps_its_digits(rng):
    a = (rng.standard_normal((4, 4)) * 1e-9).astype(lp.bfloat16)
    assert_allclose(double(linalg.sinm(a)), double(a), rtol=2.0**-7)
    assert_allclose(double(linalg.cosm(a)), np.eye(4), atol=1e-16)
