import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, run_python


@pytest.fixture
def a(rng):
    x = rng.standard_normal((6, 12))
    return (x @ x.T / 12).astype(lp.fp16)


def test_existing_code_runs_in_the_type(a):
    def script(a):
        linalg = np.linalg
        return [
            *(linalg.solve(a, a[0] + 1), linalg.inv(a), linalg.det(a), linalg.slogdet(a).logabsdet),
            *(linalg.cholesky(a), abs(linalg.qr(a).R), linalg.svd(a).S, linalg.svdvals(a)),
            *(linalg.eigh(a).eigenvalues, linalg.eigvalsh(a), linalg.pinv(a), linalg.cond(a)),
            *(linalg.lstsq(a, a[0] + 1)[0], linalg.norm(a, 2), linalg.matrix_norm(a, ord="nuc")),
            *(linalg.matrix_power(a, -2), linalg.multi_dot([a, a, a]), linalg.vector_norm(a * 300)),
            *(np.einsum("ij,jk,ki", a, a, a), np.dot(a, 2.0), linalg.tensorinv(a, 1)),
        ]

    with lp.patch_numpy():
        results, rank = script(a), np.linalg.matrix_rank(a)
        assert_same(np.linalg.inv(a=a), lp.linalg.inv(a))
    assert rank == 6
    for ours, theirs in zip(results, script(a.astype(np.float64)), strict=True):
        assert ours.dtype == lp.fp16
        assert abs(ours.astype(np.float64) - theirs).max() < 0.03 * abs(theirs).max()


@pytest.mark.parametrize(
    "shapes",
    [
        [(5,), (5,)],
        [(3, 5), (5, 4)],
        [(2, 3, 5), (5,)],
        [(5,), (2, 5, 3)],
        [(2, 3, 5), (6, 7, 5, 4)],
    ],
)
@pytest.mark.filterwarnings("ignore:numpy.dot received arrays")
def test_dot_keeps_its_meaning_and_its_bits(shapes, rng):
    a, b = (rng.standard_normal(shape).astype(lp.bfloat16) for shape in shapes)
    with lp.patch_numpy():
        fast = np.dot(a, b)
    assert_same(fast, np.dot(a, b))


def test_dot_follows_the_matmul_mode():
    ones = np.ones(1000, lp.bfloat16)
    with lp.patch_numpy(), lp.matmul_mode(accumulate=np.float32):
        assert np.dot(ones, ones) == 1000


def test_other_dtypes_are_untouched(a):
    wide = a.astype(np.float32)
    expected = np.linalg.inv(wide), np.dot(wide, wide)
    with lp.patch_numpy():
        assert_same((np.linalg.inv(wide), np.dot(wide, wide)), expected)
        with pytest.raises(TypeError, match="float16 is unsupported"):
            np.linalg.inv(a.astype(np.float16))


def test_it_nests_and_is_undone_after_an_error(a):
    before = dict(vars(np.linalg)), np.dot, np.einsum
    with lp.patch_numpy():
        with pytest.raises(np.linalg.LinAlgError), lp.patch_numpy():
            np.linalg.inv(a * 0)
        assert np.linalg.inv(a).dtype == lp.fp16
    assert (dict(vars(np.linalg)), np.dot, np.einsum) == before
    with pytest.raises(TypeError, match="unsupported"):
        np.linalg.matrix_power(a, -1)


def test_importing_patches_nothing():
    run_python("""
        import numpy as np
        before = dict(vars(np.linalg)), np.dot, np.einsum
        import lowprec.linalg
        assert (dict(vars(np.linalg)), np.dot, np.einsum) == before
    """)


def test_any_element_of_a_list_counts():
    third = lp.fp16(1 / 3)
    with lp.patch_numpy():
        assert (
            np.linalg.inv([np.array([1, 0], np.int8), np.array([0, third], lp.fp16)]).dtype
            == lp.fp16
        )
        assert np.linalg.det([[True, False], [False, third]]).dtype == lp.fp16


def test_eigenvalues_and_roots_have_the_kinds_that_numpy_gives():
    a, p = np.array([[2, 1], [0, 3]], np.float32), np.array([1, -3, 2, 0], np.float32)
    with lp.patch_numpy(), lp.strict():
        ours = *np.linalg.eig(a.astype(lp.fp32)), np.sort(np.roots(p.astype(lp.fp32)))
    for x, theirs in zip(ours, (*np.linalg.eig(a), np.sort(np.roots(p))), strict=True):
        assert (x.real.dtype, x.dtype.kind) == (lp.fp32, theirs.dtype.kind)
        np.testing.assert_allclose(x.astype(complex), theirs, rtol=1e-6)
