import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import gallery, linalg

from support.matrices import COMPLEX, TYPES, assert_orthogonal, assert_reproduces, drawn


def test_the_published_example():
    x = np.eye(5) - 0.4
    x[:, 0] *= -1
    _, angles, _ = linalg.cossin(x, 2, 2, separate=True)
    assert_allclose(np.cos(angles), [1, 0.2], rtol=1e-14)
    for block in (x[:2, :2], x[2:, 2:]):
        assert linalg.norm(linalg.inv(block), 2) == pytest.approx(5)


@pytest.mark.parametrize("dtype", TYPES + COMPLEX)
def test_the_factors_have_the_errors_of_the_working_precision(dtype, rng):
    x = np.linalg.qr(drawn(rng, (9, 9), dtype))[0].astype(dtype)
    with lp.strict():
        u, cs, vh = linalg.cossin(x, 4, 6)
    assert cs.dtype == x.real.dtype
    assert not any(block.any() for block in (u[:4, 4:], u[4:, :4], vh[:6, 6:], vh[6:, :6]))
    assert_reproduces(x, u, cs.astype(dtype), vh, most=12)
    assert_orthogonal(u, 20)
    assert_orthogonal(vh, 20)


@pytest.mark.parametrize("swap_sign", [False, True])
def test_every_partition_has_scipys_layout(swap_sign):
    x = gallery.orthogonal(5, rng=0)
    for p, q in np.ndindex(4, 4):
        u, cs, vh = linalg.cossin(x, p + 1, q + 1, swap_sign=swap_sign)
        assert_allclose(
            cs, scipy.linalg.cossin(x, p + 1, q + 1, swap_sign=swap_sign)[1], atol=1e-14
        )
        assert_allclose(u @ cs @ vh, x, atol=1e-14)


def test_tiny_and_clustered_angles():
    angles = np.array([1e-9, 2e-9, np.pi / 4, np.pi / 4, np.pi / 2 - 1e-9])
    c, s = np.diag(np.cos(angles)), np.diag(np.sin(angles))
    u, v = (
        scipy.linalg.block_diag(*(gallery.orthogonal(5, rng=k + j) for j in (0, 1))) for k in (0, 2)
    )
    x = u @ np.block([[c, -s], [s, c]]) @ v
    assert_allclose(linalg.cossin(x, 5, 5, separate=True)[1], angles, rtol=0, atol=2e-15)
    assert_allclose(np.linalg.multi_dot(linalg.cossin(x, 5, 5)), x, atol=4e-15)


def test_blocks_and_bad_input():
    x = gallery.orthogonal(4, rng=0, dtype=lp.fp16)
    blocks = x[:1, :2], x[:1, 2:], x[1:, :2], x[1:, 2:]
    assert_array_equal(np.array(linalg.cossin(blocks)), np.array(linalg.cossin(x, 1, 2)))
    assert linalg.cossin(x, 1, 2, compute_u=False)[0].shape == (0, 0)
    with pytest.warns(linalg.LinAlgWarning, match="X must be unitary"):
        linalg.cossin(x + 1, 2, 2)
    with pytest.raises(ValueError, match="p must be"):
        linalg.cossin(x, 4, 2)
    with pytest.raises(ValueError, match="must be the four blocks"):
        linalg.cossin(x)
