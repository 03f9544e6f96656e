"""Substitution and the factorisations, against loops of NumPy operations in the type."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec import _core
from lowprec.linalg._sparse.factors import Triangle

from support.checks import assert_levels_agree, simd_level
from support.samples import MODES, hard_values, twin_parts, types
from support.sparse import masked, poisson, ragged_mask

pytestmark = pytest.mark.usefixtures("quiet")
DETERMINISTIC = [x for x in MODES if not x.startswith("stochastic")]
USUAL = [
    *(lp.bfloat16, lp.fp16, lp.fp32, lp.fp64, lp.float_type("fp16", rounding="down")),
    *map(lp.complex_type, (lp.bfloat16, lp.fp64)),
]


def dominant(rng, dtype, n=24, *, is_hermitian=False):
    dense = rng.standard_normal((n, n)) / n
    if np.dtype(dtype).kind == "c":
        dense = dense + 1j * rng.standard_normal((n, n)) / n
    mask = ragged_mask(rng, n, n) | np.eye(n, dtype=bool)
    if is_hermitian:
        dense, mask = dense + dense.conj().T, mask | mask.T
    return *masked((dense + 2 * np.eye(n)).astype(dtype), mask), mask


def solved(t, b, *, is_upper):
    x = b.astype(complex if b.dtype.kind == "c" else float)[None]
    Triangle(t, b.dtype, is_upper=is_upper).solve(x)
    return x[0]


def check_substitution(t, dense, mask, b, is_upper):
    x = b.copy()
    for k in range(len(b))[:: -1 if is_upper else 1]:
        x[k] = x[k] / dense[k, k]
        rows = np.flatnonzero(mask[:, k] & (np.arange(len(b)) != k))
        x[rows] -= dense[rows, k] * x[k]
    np.testing.assert_array_equal(solved(t, b, is_upper=is_upper), x.astype(complex))


def hard_triangle(seed, dtype, is_upper):
    rng = np.random.default_rng(seed)
    mask = np.tril(ragged_mask(rng, 12, 12) | np.eye(12, dtype=bool))
    values = hard_values(rng, dtype, 156) if seed % 2 else rng.normal(size=156).astype(dtype)
    values[~np.isfinite(values) | (values == 0)] = lp.info(dtype).max
    mask = mask.T if is_upper else mask
    return *masked(values[:144].reshape(12, 12), mask), mask, values[144:]


@given(types(DETERMINISTIC), st.booleans(), st.integers(0, 99))
@settings(max_examples=200)
def test_substitution_in_any_type(dtype, is_upper, seed):
    check_substitution(*hard_triangle(seed, dtype, is_upper), is_upper)


@given(types(), st.booleans(), st.integers(0, 99))
@settings(max_examples=200)
def test_the_quick_steps_give_the_references_bits_flags_and_counts(dtype, is_upper, seed):
    t, _, _, b = hard_triangle(seed, dtype, is_upper)
    assert_levels_agree(lambda: solved(t, b, is_upper=is_upper))
    totals = []
    for level in ("scalar", _core.simd_level()):
        with simd_level(level), lp.seeded(0), lp.watch() as report:
            solved(t, b, is_upper=is_upper)
        totals.append(report.totals)
    assert totals[0] == totals[1]


@given(twin_parts(DETERMINISTIC), st.booleans())
@settings(max_examples=25)
def test_complex_substitution(dtype, is_upper):
    assume(lp.info(dtype).emax > 8 and lp.info(dtype).emin < -8)
    rng = np.random.default_rng(0)
    mask = np.triu(np.ones((6, 6), bool)) if is_upper else np.tri(6, dtype=bool)
    values = (rng.normal(size=(7, 6)) + 1j * rng.normal(size=(7, 6))).astype(lp.complex_type(dtype))
    check_substitution(*masked(values[:6], mask), mask, values[6], is_upper)


def test_stochastic_substitution_is_unbiased():
    t = lp.sparse.csr_array([[3.0, 0], [1 / 128, 1]], dtype=lp.bfloat16_sr)
    x = lp.sparse.spsolve_triangular(t, np.ones((2, 40_000), t.dtype)).astype(float)
    # Five standard deviations, since an error is at most 2**-9 in that measure.
    assert abs(x.mean(1) - [1 / 3, 1 - 1 / 384]).max() < 5 * 2.0**-9 / 200


@pytest.mark.parametrize("dtype", USUAL)
def test_lu_is_dense_elimination(dtype, rng):
    _, dense, mask = dominant(rng, dtype)
    order = rng.permutation(24)
    a, dense = masked(dense[order], mask[order])
    factors = lp.sparse.splu(a, "NATURAL", scale=False)
    rows, lower, upper = lp.linalg.lu(dense, p_indices=True)
    assert factors.perm_r.tolist() == rows.tolist()
    assert (factors.L.toarray() == lower).all()
    assert (factors.U.toarray() == upper).all()


@pytest.mark.parametrize("dtype", USUAL)
def test_ilu_is_elimination_within_the_pattern(dtype, rng):
    a, both, mask = dominant(rng, dtype)
    for k in range(24):
        both[k + 1 :, k] /= both[k, k]
        rest = np.s_[k + 1 :, k + 1 :]
        both[rest] = np.where(mask[rest], both[rest] - both[k + 1 :, k, None] * both[k, k + 1 :], 0)
    factors = lp.sparse.ilu(a, scale=False)
    assert (factors.U.toarray() == np.triu(both)).all()
    assert (np.tril(factors.L.toarray(), -1) == np.tril(both, -1)).all()


@pytest.mark.parametrize("dtype", USUAL)
def test_ichol_is_cholesky_within_the_pattern(dtype, rng):
    a, _, mask = dominant(rng, dtype, is_hermitian=True)
    low = np.tril(a.toarray())
    for k in range(24):
        low[k, k] = pivot = np.sqrt(low[k, k].real)
        low[k + 1 :, k] /= pivot
        rest, column = np.s_[k + 1 :, k + 1 :], low[k + 1 :, k]
        low[rest] = np.where(mask[rest], low[rest] - column[:, None] * column.conj(), 0)
    assert (lp.sparse.ichol(a, scale=False).L.toarray() == np.tril(low)).all()


@pytest.mark.parametrize("name", ["ichol", "ilu", "splu", "spilu"])
@pytest.mark.parametrize("dtype", [lp.fp16_sr, lp.complex_type(lp.bfloat16_sr), lp.fp16])
def test_factors_do_not_depend_on_the_instruction_set(name, dtype):
    a = lp.sparse.csr_array(poisson(9) / 3, dtype=dtype)
    assert_levels_agree(lambda: getattr(lp.sparse, name)(a).solve(np.ones(81, dtype)))


@pytest.mark.parametrize("name", ["ichol", "ilu"])
def test_a_full_row_and_column_take_linear_time(name):
    """Quadratic work here would take minutes."""
    n = 400_000
    hub, others = np.full(n, n // 2), np.arange(n)
    where = np.r_[hub, others, others], np.r_[others, hub, others]
    a = lp.sparse.csr_array((np.r_[np.full(2 * n, 1e-4), np.ones(n)], where), dtype=lp.fp32)
    factors = getattr(lp.sparse, name)(a)
    assert (factors.shift, factors.nnz) == (0, a.nnz + n)
