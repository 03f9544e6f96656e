"""hessenberg, schur and rsf2csf. test_bounds.py has their errors on problems of many kinds."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import lowprec as lp
from lowprec import linalg

from support.matrices import COMPLEX, TYPES, assert_orthogonal, assert_reproduces, double, drawn


@pytest.mark.parametrize("dtype", TYPES + COMPLEX)
def test_the_factors_have_the_errors_of_the_working_precision(dtype, rng):
    a = drawn(rng, (12, 12), dtype).astype(dtype)
    for t, z in (linalg.hessenberg(a, calc_q=True), linalg.schur(a)):
        assert not np.tril(t, -2).any()
        assert_reproduces(a, z, t, z.conj().T, most=25)
        assert_orthogonal(z, 40)


def test_the_hessenberg_form_is_lapacks(rng):
    for dtype in (float, complex):
        a = drawn(rng, (7, 7), dtype)
        assert_allclose(linalg.hessenberg(a, True), scipy.linalg.hessenberg(a, True), atol=1e-14)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.float_type("fp16", rounding="up")])
def test_blocks_are_standard_and_split_into_conjugates(dtype, rng):
    a = rng.standard_normal((15, 15)).astype(dtype)
    t, z = linalg.schur(a)
    first = np.flatnonzero(t.diagonal(-1))
    assert first.size
    assert (np.diff(first) > 1).all()
    assert_array_equal(t[first, first], t[first + 1, first + 1])
    assert (double(t[first, first + 1]) * double(t[first + 1, first]) < 0).all()

    t, z = linalg.rsf2csf(t, z)
    assert not np.tril(t, -1).any()
    assert_array_equal(t[first, first].conj(), t[first + 1, first + 1])
    assert_reproduces(a.astype(lp.complex_type(dtype)), z, t, z.conj().T, most=40)


@pytest.mark.parametrize("output", ["real", "complex"])
@pytest.mark.parametrize(
    ("sort", "wanted"),
    [
        ("lhp", lambda z: z.real < 0),
        ("rhp", lambda z: z.real > 0),
        ("iuc", lambda z: abs(z) < 1),
        ("ouc", lambda z: abs(z) > 1),
        (lambda z: abs(z.imag) > 1, lambda z: abs(z.imag) > 1),
    ],
)
def test_sorting_puts_the_chosen_eigenvalues_first(sort, wanted, output):
    pairs = [[[x, y], [-y, x]] for x, y in [(0.3, 0.4), (-2, 1.5), (1, 2), (-0.5, 0.2)]]
    q = lp.gallery.orthogonal(11, rng=0)
    a = (q @ scipy.linalg.block_diag(*pairs, 3, -0.4, -1.6) @ q.T).astype(lp.fp16)
    t, z, count = linalg.schur(a, output, sort=sort)
    assert count == wanted(np.linalg.eigvals(double(a))).sum()
    assert not t[count:, :count].any()
    assert wanted(np.linalg.eigvals(double(t[:count, :count]))).all()
    assert_reproduces(a.astype(t.dtype), z, t, z.conj().T, most=30)


def test_a_real_form_may_be_sorted_by_the_two_parts():
    t, _, count = linalg.schur([[1, 2, 3], [0, 0, 1], [0, -1, 0]], sort=lambda _, y: y > 0)
    assert (count, t[2, 2]) == (2, pytest.approx(1))


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, np.float64, *COMPLEX[::3]])
def test_cyclic_permutations_do_not_stall_the_iteration(dtype):
    for n in (2, 3, 4, 5, 8, 16):
        a = np.roll(np.eye(n, dtype=dtype), 1, 0)
        values = double(linalg.schur(a, "complex")[0].diagonal())
        distances = abs(values[:, None] - np.exp(2j * np.pi * np.arange(n) / n))
        assert distances.min(0).max() < 30 * lp.info(dtype).unit_roundoff


def test_a_permuted_triangle_needs_no_arithmetic(rng):
    order = rng.permutation(6)
    a = np.triu(rng.standard_normal((6, 6))).astype(lp.bfloat16_sr)
    t, z = linalg.schur(a[order][:, order])
    assert_array_equal(t, a)
    assert_array_equal(z, np.eye(6)[order])


def test_bad_arguments():
    with pytest.raises(ValueError, match="output must be one of"):
        linalg.schur(np.eye(2), "triangular")
    with pytest.raises(ValueError, match="sort must be one of"):
        linalg.schur(np.eye(2), sort="left")
    with pytest.raises(ValueError, match="T must be triangular but for blocks"):
        linalg.rsf2csf(np.ones((3, 3)), np.eye(3))
    with pytest.raises(ValueError, match="Z must have the shape"):
        linalg.rsf2csf(np.eye(2), np.eye(3))
