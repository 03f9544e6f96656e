"""The dense product, which is tested against exact rationals, is the oracle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support.checks import assert_levels_agree, simd_level
from support.samples import DISTINCT, codes, hard_complex, hard_values, twin_parts, types
from support.sparse import masked, poisson, ragged_mask

pytestmark = pytest.mark.usefixtures("quiet")


def finite(rng, dtype, shape, *, is_hard, is_complex=False):
    """Since a dense product multiplies the zeros too."""
    count = int(np.prod(shape))
    if is_hard:
        x = hard_complex(rng, dtype, count) if is_complex else hard_values(rng, dtype, count)
    else:
        x = rng.standard_normal(count) + (1j * rng.standard_normal(count) if is_complex else 0)
        x = x.astype(lp.complex_type(dtype) if is_complex else dtype)
    x[~np.isfinite(x)] = np.zeros(1, x.dtype)
    return x.reshape(shape)


def check(rng, dtype, *, is_hard, is_complex=False, rows=37, **options):
    kind = {"is_hard": is_hard, "is_complex": is_complex}
    a, dense = masked(finite(rng, dtype, (rows, 19), **kind), ragged_mask(rng, rows, 19))
    sparse_b, b = masked(finite(rng, dtype, (19, 3), **kind), rng.random((19, 3)) < 0.7)
    for ours, theirs in [(b[:, 1], b[:, 1]), (b, b), (sparse_b, b)]:

        def product(ours=ours):
            result = lp.matmul(a, ours, **options)
            return result.toarray() if ours is sparse_b else result

        assert_levels_agree(product)
        with lp.seeded(3):
            result = product()
        with lp.seeded(3):
            expected = lp.matmul(dense, theirs, **options)
        assert result.dtype == expected.dtype
        np.testing.assert_array_equal(result.astype(complex), expected.astype(complex))


@pytest.mark.parametrize("dtype", DISTINCT)
@pytest.mark.parametrize("is_hard", [False, True])
def test_presets_give_the_dense_values_and_draws(dtype, is_hard, rng):
    check(rng, dtype, is_hard=is_hard, rows=150)


@given(types(), st.booleans(), st.booleans(), st.integers(0, 99))
@settings(max_examples=120)
def test_so_does_any_type(dtype, is_hard, fused, seed):
    check(np.random.default_rng(seed), dtype, is_hard=is_hard, fused=fused)


@given(twin_parts(), st.booleans(), st.booleans(), st.integers(0, 99))
@settings(max_examples=50)
def test_and_any_twin(dtype, is_hard, fused, seed):
    # There the dense product negates a factor first, which may move the stream.
    fused &= not lp.info(dtype).rounding.startswith("stochastic")
    check(np.random.default_rng(seed), dtype, is_hard=is_hard, is_complex=True, fused=fused)


@pytest.mark.parametrize("sums", [np.float32, lp.fp16_sr, np.float64, lp.float8_e5m2])
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp32, lp.fp64])
def test_accumulators(dtype, sums, rng):
    check(rng, dtype, is_hard=False, accumulate=sums)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.fp32])
def test_rows_longer_than_a_panel_and_any_number_of_threads(dtype, rng):
    n = 20_000
    rows = np.r_[np.arange(n), np.full(n, 5), np.arange(n)]
    columns = np.r_[np.arange(n), np.arange(n), np.zeros(n, int)]
    a = lp.sparse.csr_array((rng.standard_normal(3 * n), (rows, columns)), dtype=dtype)
    x = rng.standard_normal((n, 9)).astype(dtype)[::-1]
    assert_levels_agree(lambda: a @ x[:, 0])
    results = []
    for threads in (1, 3):
        lp.set_num_threads(threads)
        with lp.seeded(0):
            results.append(codes(a @ x))
    lp.set_num_threads(None)
    assert np.array_equal(*results)


def test_a_stored_zero_meets_an_infinity_and_an_absent_one_does_not():
    a = lp.sparse.csr_array(([0.0, 2, 1], [0, 1, 0], [0, 1, 2, 3]), dtype=lp.fp16)
    x = np.array([np.inf, 4e4], lp.fp16)
    assert_levels_agree(lambda: a @ x)
    assert str((a @ x).tolist()) == "[nan, inf, inf]"


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.float8_e5m2, lp.fp64])
def test_watch_counts_the_dense_products_events(dtype, rng):
    a, dense = masked(finite(rng, dtype, (70, 30), is_hard=True), ragged_mask(rng, 70, 30))
    b = finite(rng, dtype, (30, 2), is_hard=True)
    sparse_b = masked(b, np.ones(b.shape, bool))[0]
    with lp.seeded(0), lp.watch() as expected:
        dense @ b
    for level in lp._core.simd_levels():
        for other in (b, sparse_b):
            with simd_level(level), lp.seeded(0), lp.watch() as report:
                a @ other
            assert report.totals == expected.totals | {"operations": 4 * a.nnz}


def test_a_million_rows_take_little_memory():
    a = lp.sparse.csr_array(poisson(1000), dtype=lp.bfloat16)
    y = a @ np.ones(10**6, lp.bfloat16)
    assert (a.data.nbytes, a.indices.nbytes) == (2 * a.nnz, 4 * a.nnz)
    assert y.sum(dtype=float) == 4000
