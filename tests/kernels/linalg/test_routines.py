"""The compiled algorithms against their steps written out, and on every instruction set."""

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg
from lowprec.linalg._support.compiled import Routine, run

from support.checks import VECTOR_LEVELS, assert_levels_agree, assert_same, simd_level

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.linalg.LinAlgWarning")

DETERMINISTIC = [lp.bfloat16, lp.fp16, lp.fp32, lp.fp64, lp.float8_e4m3fn]
DETERMINISTIC += [lp.float_type("fp16", rounding=x) for x in ("up", "odd", "nearest_away")]
DETERMINISTIC += [lp.float_type("fp16", subnormals=False), lp.float_type(precision=40, emax=99)]
OTHERS = [lp.bfloat16_sr, lp.fp32_sr, lp.float_type(precision=8, emax=50, emin=-1050)]


def summed(terms):
    """Along the last axis, in the manual's order."""
    folded = terms.shape[-1] // 8 * 8
    sums = terms[..., :folded]
    for _ in range(3):
        sums = np.add(*np.split(sums, 2, -1))
    sums = np.concatenate([sums, terms[..., folded:]], -1)
    while (count := sums.shape[-1]) > 1:
        half = 1 << (count - 1).bit_length() - 1
        sums[..., : count - half] += sums[..., half:]
        sums = sums[..., :half]
    return sums[..., 0]


@pytest.mark.parametrize("dtype", DETERMINISTIC)
def test_inner_products_round_every_step(dtype, rng, quiet):
    for m, k, n in [(1, 1, 1), (2, 7, 33), (3, 8, 5), (2, 77, 70), (1, 2100, 2)]:
        a, b = ((rng.standard_normal((x, k)) / 4).astype(dtype) for x in (m, n))
        result = run(Routine.MULTIPLY_BY_HALVES, (), a, b, np.zeros((m, n), dtype))[-1]
        np.testing.assert_array_equal(result, summed(a[:, None] * b))


@pytest.mark.parametrize("dtype", DETERMINISTIC)
def test_a_reflection_rounds_every_step(dtype, rng, quiet):
    # A peak of 1 needs no scaling, and these squares are in every type's range.
    a = rng.choice([-1, 1], (40, 21)) * rng.uniform(0.3, 1, (40, 21))
    a[0, 0] = 1
    a = a.astype(dtype)
    rows, taus, _ = run(Routine.TRIANGULARISE, (), a, np.zeros(1, dtype), np.zeros(0))
    length = np.sqrt(summed(a[0] * a[0]))
    v, tau = a[0] / (a[0, 0] + length), (a[0, 0] + length) / length
    v[0] = 1
    assert (rows[0, 0], taus[0]) == (-length, tau)
    np.testing.assert_array_equal(rows[0, 1:], v[1:])
    reflected = a[1:] - (tau * summed(v * a[1:]))[:, None] * v
    np.testing.assert_array_equal(rows[1:], reflected)
    again = run(Routine.APPLY_REFLECTORS, (), rows[:1], taus, a[1:])[-1]
    np.testing.assert_array_equal(again, reflected)


@pytest.mark.parametrize("dtype", DETERMINISTIC)
def test_a_sweep_rounds_every_step(dtype, rng, quiet):
    for _ in range(20):
        p, corner, q = rng.uniform(0.5, 2, 3).astype(dtype)
        rows = rng.standard_normal((2, 19)).astype(dtype)
        d, _, turned = run(
            Routine.DIAGONALISE_TRIDIAGONAL, (), np.array([p, q]), corner[None], rows, option=1
        )
        gap = (p - q) * 0.5
        radius = np.hypot(gap, corner)
        f = p - (q - corner * (corner / (gap + (-radius if gap < 0 else radius))))
        c, s = f / np.hypot(f, corner), corner / np.hypot(f, corner)
        change = s * (s * (q - p) + 2 * c * corner)
        assert d.tolist() == [p + change, q - change]
        expected = [c * rows[0] + s * rows[1], c * rows[1] - s * rows[0]]
        np.testing.assert_array_equal(turned, np.array(expected))


@pytest.mark.parametrize("dtype", [*DETERMINISTIC, lp.float_type("fp16", rounding="down")])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_cholesky_gives_the_textbooks_bits(dtype, zero, rng, quiet):
    n = 12 if dtype is lp.float8_e4m3fn else 110
    a = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.2) / 8 + 4 * np.eye(n)
    a = np.where(a == 0, zero, a).astype(dtype)
    factor = linalg.cholesky(a)
    for k in range(n):
        a[k, k] = np.sqrt(a[k, k])
        a[k + 1 :, k] /= a[k, k]
        a[k + 1 :, k + 1 :] -= np.outer(a[k + 1 :, k], a[k + 1 :, k])
    assert_same(factor, np.tril(a))


def every_routine(a):
    results = [
        *linalg.svd(a),
        *linalg.eigh(a[:, :, : a.shape[1]]),
        *linalg.qr(a.mT),
        linalg.pinv(a),
        *linalg.schur(a[:1, :, : a.shape[1]]),
    ]
    twin = a[0, :5, :5].astype(lp.complex_type(a.dtype))
    twin.imag = a[0, :5, 5:10]
    results += [part for x in linalg.schur(twin) for part in (x.real, x.imag)]
    return np.concatenate([x.ravel() for x in results])


@pytest.mark.parametrize("dtype", DETERMINISTIC + OTHERS)
def test_every_instruction_set_gives_the_same_bits(dtype, rng):
    a = rng.standard_normal((1, 9, 35)) * 2.0 ** -rng.integers(0, 9, 35) * (rng.random(35) < 0.8)
    with np.errstate(under="ignore"):
        a = a.astype(dtype)
    assert_levels_agree(lambda: every_routine(a))


@pytest.mark.parametrize("dtype", [lp.fp16, lp.bfloat16_sr])
def test_neither_watching_nor_threads_change_a_bit(dtype, rng):
    a = rng.standard_normal((60, 8, 10)).astype(dtype)
    before, results = lp.get_num_threads(), []
    for count in (1, 3):
        lp.set_num_threads(count)
        with lp.seeded(1):
            results.append(every_routine(a))
    lp.set_num_threads(before)
    with lp.seeded(1), lp.watch():
        results.append(every_routine(a))
    assert_same(results[1], results[0])
    assert_same(results[2], results[0])


def test_watch_counts_the_compiled_operations(rng):
    m, n = 120, 30
    a, totals = rng.standard_normal((m, n)).astype(lp.fp16), []
    for level in ("scalar", *VECTOR_LEVELS):
        with simd_level(level), lp.watch() as report:
            linalg.qr(a, "r")
        totals.append(str(report))
    assert len(set(totals)) == 1
    assert report.totals["operations"] == pytest.approx(2 * m * n**2 - 2 * n**3 / 3, rel=0.15)
