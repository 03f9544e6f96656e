"""Factorisations under matmul_mode(linalg=True)."""

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

from support.checks import assert_same
from support.matrices import size, wide


def test_lu_and_cholesky_update_in_blocks_of_32(rng):
    x = rng.standard_normal((40, 40))
    a = (x @ x.T / 40 + 4 * np.eye(40)).astype(lp.fp16)
    with lp.matmul_mode(hardware="A100", linalg=True):
        packed, lower = linalg.lu_factor(a, pivoting="none")[0], linalg.cholesky(a)

    def rest(left, right):
        return lp.matmul(-left, right, a[32:, 32:], hardware="A100").astype(lp.fp16)

    assert_same(packed[:32], linalg.lu_factor(a, pivoting="none")[0][:32])
    corner = rest(packed[32:, :32], packed[:32, 32:])
    assert_same(packed[32:, 32:], linalg.lu_factor(corner, pivoting="none")[0])
    assert_same(lower[:, :32], linalg.cholesky(a)[:, :32])
    assert_same(lower[32:, 32:], linalg.cholesky(rest(lower[32:, :32], lower[32:, :32].T)))


def residuals(a, definite):
    (p, lower, upper), (q, r), c = linalg.lu(a), linalg.qr(a), linalg.cholesky(definite)
    triples = [(p @ lower, upper, a), (q, r, a), (c, c.T, definite)]
    return np.array([size(x.astype(float) @ y.astype(float) - z) for x, y, z in triples])


@pytest.mark.parametrize(
    ("dtype", "options"),
    [(lp.fp16, {"hardware": "A100"}), (lp.bfloat16_sr, {"accumulate": "fp32"})],
)
def test_a_wide_accumulator_shrinks_the_errors(dtype, options, rng):
    x = rng.standard_normal((200, 200))
    a, definite = x.astype(dtype), (x @ x.T / 200 + np.eye(200)).astype(dtype)
    plain = residuals(a, definite)
    with lp.matmul_mode(**options, linalg=True):
        assert (residuals(a, definite) < 0.85 * plain).all()


@pytest.mark.parametrize("shape", [(70, 45), (45, 70), (3, 40, 33), (4, 0)])
def test_blocked_qr_is_the_same_factorisation(shape, rng):
    a = rng.standard_normal(shape).astype(lp.fp32)
    with lp.matmul_mode(accumulate=np.float64, linalg=True), lp.strict():
        ours = linalg.qr(a, "complete")
    for x, y in zip(ours, np.linalg.qr(a.astype(float), "complete"), strict=True):
        np.testing.assert_allclose(x.astype(float), y, atol=1e-4)


def test_the_exponential_follows_the_mode(rng):
    a = rng.standard_normal((20, 20)).astype(lp.fp32)
    with lp.matmul_mode(accumulate=lp.fp16, linalg=True):
        coarse = linalg.expm(a)
    assert coarse.dtype == lp.fp32
    assert 2**-13 < size(wide(coarse) - wide(linalg.expm(a))) / size(coarse) < 2**-6


def test_nothing_changes_without_the_flag_or_for_reference_types(rng):
    a = rng.standard_normal((50, 50))
    low, expected = a.astype(lp.fp16), linalg.inv(a)
    with lp.matmul_mode(hardware="A100", linalg=True):
        assert_same(linalg.inv(a), expected)
        on_unit = linalg.lu_factor(low)[0]
        with lp.matmul_mode(hardware="A100"):
            inner = linalg.lu_factor(low)[0]
        with pytest.raises(ValueError, match="A100"):
            linalg.lu(a.astype(lp.fp32))
    assert_same(inner, linalg.lu_factor(low)[0])
    assert (on_unit != inner).any()


def test_refinement_starts_from_the_better_factors(rng):
    a, b = lp.gallery.randsvd(200, 10, rng=rng), rng.standard_normal(200)
    with lp.matmul_mode(hardware="A100", linalg=True):
        errors = linalg.refine(a, b).errors
    assert errors[-1] < 2**-52 < errors[0] < linalg.refine(a, b).errors[0]
