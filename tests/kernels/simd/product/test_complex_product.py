import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import formulas
from support.checks import VECTOR_LEVELS, assert_levels_agree, assert_same, simd_level
from support.oracle import MODES
from support.samples import hard_complex, joined, normal_complex, seeds, twin_parts

pytestmark = pytest.mark.usefixtures("quiet")


def check(a, b):
    assert_levels_agree(lambda: a @ b)
    if not lp.info(a).rounding.startswith("stochastic"):
        assert_same(a @ b, formulas.matrix_product(a, b))


@settings(max_examples=50)
@given(twin_parts(), seeds)
def test_any_format_on_hard_values(dtype, seed):
    rng = np.random.default_rng(seed)
    a, b = hard_complex(rng, dtype, 2 * 17 * 3).reshape(2, 17, 3)
    check(a, b.T)
    check(*(np.nan_to_num(x) for x in (a, b.T)))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "float8_e4m3fn", "fp32"])
def test_ordinary_tiny_and_huge_values(base, mode, rng):
    dtype = lp.float_type(base, rounding=mode)
    limits = lp.info(dtype)
    for scale in (1, limits.smallest_normal**0.5 * 4, limits.max**0.5 / 3):
        a, b = joined(*(rng.standard_normal((2, 2, 17, 6)) * scale).astype(dtype))
        check(a, b.T)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.fp64])
@pytest.mark.parametrize(
    ("left", "right"),
    [((9, 140), (140, 3)), ((1, 5), (5, 140)), ((20, 2, 3), (20, 3, 2)), ((3, 1, 4, 1), (2, 1, 9))],
)
def test_shapes_and_layouts(dtype, left, right, rng):
    a, b = normal_complex(rng, dtype, *left), normal_complex(rng, dtype, *right)
    check(a, b)
    check(np.asfortranarray(a), b[..., ::-1])
    assert not (a[..., :0] @ b[..., :0, :]).any()


def test_the_other_products_add_the_same_terms(rng):
    a, b = normal_complex(rng, lp.float_type("bfloat16", rounding="up"), 2, 4, 300)
    plain, conjugated = (formulas.matrix_product(x, b.T) for x in (a, a.conj()))
    for actual in (np.dot(a, b.T), np.inner(a, b), np.matvec(b, a), lp.einsum("ik,jk", a, b)):
        assert_same(actual, plain)
    assert_same(np.vecmat(a, b.T), conjugated)
    assert_same(np.vecdot(a, b), conjugated.diagonal())
    square = a[:, :4].copy()
    expected = formulas.matrix_product(square, square)
    assert_same(np.matmul(square, square, out=square), expected)


def test_stochastic_products_are_unbiased(rng):
    a, b = normal_complex(rng, lp.bfloat16_sr, 2, 60)
    errors = (np.tile(a, (20_000, 1)) @ b).astype(complex) - a.astype(complex) @ b.astype(complex)
    assert abs(errors.mean()) < 5 * errors.std() / errors.size**0.5


@pytest.mark.parametrize(
    "dtype", [lp.bfloat16, lp.float8_e5m2, lp.float_type("fp16", rounding="up")]
)
def test_watch_counts_the_written_out_operations(dtype, rng):
    a, b = joined(*(rng.standard_normal((2, 2, 18, 18)) ** 7).astype(dtype))
    zeros = np.zeros_like(a)

    def totals(compute):
        with lp.watch() as report:
            compute()
        return dict(report.totals)

    for level in ["scalar", *VECTOR_LEVELS]:
        with simd_level(level):
            assert totals(lambda: a @ b) == totals(lambda: formulas.matrix_product(a, b, zeros))
            assert totals(lambda: a * b) == totals(lambda: formulas.product(a, b))
