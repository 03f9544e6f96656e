from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import gallery

from support import oracle
from support.checks import assert_rate


def test_the_classics_match_scipy():
    assert_array_equal(gallery.hilbert(7), scipy.linalg.hilbert(7), strict=True)
    assert_array_equal(
        gallery.circulant([1, 2, 5]), scipy.linalg.circulant([1.0, 2, 5]), strict=True
    )
    assert_array_equal(gallery.lotkin(3), [[1, 1, 1], [1 / 2, 1 / 3, 1 / 4], [1 / 3, 1 / 4, 1 / 5]])
    assert gallery.invhilbert(4)[0].tolist() == [16, -120, 240, -140]
    for n in range(1, 13):
        assert gallery.invhilbert(n).tolist() == scipy.linalg.invhilbert(n, exact=True).tolist()


def test_kahans_matrix_defeats_pivoting():
    s, c = np.sin(1.2), np.cos(1.2)
    assert_allclose(gallery.kahan(3), [[1, -c, -c], [0, s, -s * c], [0, 0, s * s]], rtol=1e-13)
    a = gallery.kahan(90)
    _, r, order = lp.linalg.qr(a, pivoting=True)
    assert order.tolist() == list(range(90))
    assert abs(r[-1, -1]) > 1e10 * np.linalg.svdvals(a)[-1]


def test_nonnormal_matrices():
    assert gallery.jordan(3, 2).tolist() == [[2, 1, 0], [0, 2, 1], [0, 0, 2]]
    assert gallery.jordan(2, 1j, dtype=lp.fp16).dtype == lp.complex_type(lp.fp16)
    assert gallery.grcar(4, 1).tolist() == [
        [1, 1, 0, 0],
        [-1, 1, 1, 0],
        [0, -1, 1, 1],
        [0, 0, -1, 1],
    ]
    assert gallery.grcar(6)[0].tolist() == [1, 1, 1, 1, 0, 0]
    assert gallery.smoke(4).tolist() == [[1j, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1j, 1], [1, 0, 0, 1]]
    assert_allclose(np.poly(gallery.smoke(7)), [1, 0, 0, 0, 0, 0, 0, -2], atol=1e-13)
    with pytest.raises(ValueError, match="eigenvalue must be a number"):
        gallery.jordan(2, [1, 2])


def test_wilkinsons_matrix_has_the_greatest_growth():
    assert lp.linalg.growth_factor(gallery.wilkinson_growth(30, dtype=lp.bfloat16)) == 2**29
    with pytest.raises(lp.linalg.LinAlgError, match="overflow"):
        lp.linalg.lu(gallery.wilkinson_growth(17, dtype=lp.fp16))


def test_entries_are_rounded_once():
    up = lp.float_type("fp64", rounding="up")
    expected = oracle.rounded(up, [Fraction(1, k) for k in range(1, 10)])
    assert gallery.hilbert(9, dtype=up)[0].tolist() == expected.tolist()
    for name in gallery.__all__:
        for dtype in (lp.bfloat16_sr, np.float32):
            matrix = getattr(gallery, name)([1, 2, 3] if name == "circulant" else 3, dtype=dtype)
            assert (matrix.real.dtype, matrix.shape) == (dtype, (3, 3))


def test_orthogonal_matrices_are_haar_distributed(rng):
    samples = np.array([gallery.orthogonal(3, rng=rng) for _ in range(3000)])
    assert_allclose(samples @ samples.mT, np.broadcast_to(np.eye(3), samples.shape), atol=1e-14)
    assert_rate(np.linalg.det(samples) > 0, 0.5)
    # A coordinate of a uniform point on the sphere is uniform on [-1, 1].
    for i in range(3):
        assert_rate(samples[:, i, i] > 0.5, 0.25)
    assert_array_equal(gallery.orthogonal(3, rng=5), gallery.orthogonal(3, rng=5))


@pytest.mark.parametrize("shape", [5, (8, 5), (5, 8)])
def test_randsvd_modes(shape):
    expected = {
        1: [1, 1e-4, 1e-4, 1e-4, 1e-4],
        2: [1, 1, 1, 1, 1e-4],
        3: [1, 1e-1, 1e-2, 1e-3, 1e-4],
        4: np.linspace(1, 1e-4, 5),
    }
    for mode, values in expected.items():
        assert_allclose(np.linalg.svdvals(gallery.randsvd(shape, 1e4, mode=mode, rng=0)), values)
    logarithms = np.log10(np.linalg.svdvals(gallery.randsvd(400, 1e4, mode=5, rng=0)))
    assert_allclose(logarithms[[0, -1]], [0, -4], atol=1e-9)
    assert_rate(logarithms > -1, 0.25)


def test_errors():
    for call, message in [
        (lambda: gallery.hilbert(-1), "n must be"),
        (lambda: gallery.randsvd(3, 0.5), "kappa must be"),
        (lambda: gallery.randsvd(3, 10, mode=6), "mode must be one of 1, 2, 3, 4, 5"),
        (lambda: gallery.circulant([[1]]), "c must be a real vector"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="dtype must be"):
        gallery.hilbert(2, dtype=int)
