"""np.dot, its kin and sums along an axis: each entry is a chain of roundings, in order."""

import numpy as np
import pytest

import lowprec as lp
from lowprec import _core

from support.checks import assert_same, run_python, with_flags

TYPES = [
    lp.bfloat16,
    lp.fp16,
    lp.float8_e4m3fn,
    lp.fp64,
    lp.float_type("fp16", rounding="down"),
    lp.float_type("bfloat16", rounding="odd"),
]
CALLS = """
np.dot(a, b); a.dot(b); np.dot(a, b[:, 0]); np.dot(a[0], b); np.dot(c, b); np.dot(a, c.mT)
np.dot(a[::-2], b[:, ::2]); np.dot(a, b, np.empty((7, 5), a.dtype)); np.dot(a, k); np.dot(z, z.T)
np.inner(a, a); np.inner(c, a); np.tensordot(c, b, 1); np.dot(a[:, :0], b[:0]); np.dot(a, a)
np.convolve(v, v[:4]); np.convolve(v[:4], v, "same"); np.convolve(v, v[:5], "valid")
np.correlate(v[:6], v, "full"); np.correlate(v, v[:6], "same"); np.correlate(z[0], z[1], "full")
a.sum(1); a.sum(0); a.T.sum(0); c.sum(-1, keepdims=True); np.sum(c, axis=1); np.add.reduce(b)
a[:, ::-2].sum(1); a.sum(1, initial=3); a.sum(1, where=a > 0); a.mean(1); a.sum(2); (a * 0).sum(1)
"""
SHOW = f"""
import numpy as np, lowprec as lp
rng = np.random.default_rng(0)
lp.seed(0)
for T in [lp.bfloat16, lp.fp16, lp.fp16_sr, lp.float_type("fp16", rounding="down")]:
    for scale, special in [(1, 1), (1e-4, -0.0), (200, 1), (1, np.inf), (1, np.nan)]:
        a, b, c, v = (scale * rng.standard_normal(x) for x in [(7, 9), (9, 5), (2, 6, 9), 30])
        a[1, 1] = c[1, 1, 1] = v[2] = special
        a, b, c, v = (x.astype(T) for x in (a, b, c, v))
        k, z = np.arange(18, dtype="i1").reshape(9, 2), a.astype(lp.complex_type(T))
        z.imag = a[::-1]
        for call in {[x.strip() for x in CALLS.strip().replace(chr(10), ";").split(";")]}:
            seen = set()
            try:
                with np.errstate(all="call", call=lambda name, _: seen.add(name)):
                    x = eval(call)
                print(call, x.dtype, x.strides, x.astype(complex).tolist(), sorted(seen))
            except (ValueError, DeprecationWarning) as error:
                print(call, error)
"""


def chain(terms):
    total = np.zeros_like(terms[0])
    for term in terms:
        total = total + term
    return total


@pytest.mark.parametrize("dtype", TYPES)
def test_each_entry_is_summed_in_order(dtype, rng):
    a, b = (rng.uniform(0.1, 1, x).astype(dtype) for x in [(20, 70), (70, 33)])
    v, before = b[:, 0], _core.hooked_calls()
    products = chain([a[:, i, None] * b[i] for i in range(70)])
    for found in (np.dot(a, b), a.dot(b), np.inner(a, b.T), np.tensordot(a, b, 1)):
        assert_same(found, products)
    assert_same(np.correlate(v, a[0, :5]), chain([v[i : i + 66] * a[0, i] for i in range(5)]))
    assert_same(a.sum(1), chain(a.T))
    assert _core.hooked_calls() == before + 6


def test_the_hooks_change_no_value_layout_flag_or_error():
    hooked, plain = (run_python(SHOW, LOWPREC_DISABLE_HOOKS=x) for x in ("", "products,sums"))
    for actual, expected in zip(hooked.splitlines(), plain.splitlines(), strict=True):
        assert actual == expected


def test_other_dtypes_are_left_to_numpy():
    a, before = np.ones((9, 9)), _core.hooked_calls()
    assert np.dot(a, a)[0, 0] == a.sum(1)[0] == np.convolve(a[0], a[0]).max() == 9
    assert _core.hooked_calls() == before


def test_out_may_be_an_operand():
    a = np.arange(9).reshape(3, 3)
    b = a.astype(lp.fp16)
    assert np.dot(b, b, b) is b
    assert b.tolist() == (a @ a).tolist()


def test_an_overflow_is_flagged_and_counted():
    a = np.full((4, 3), 200, lp.fp16)
    with lp.watch() as report:
        assert with_flags(lambda: np.dot(a, a.T))[1] == {"overflow"}
    assert (report.totals["operations"], report.totals["overflowed"]) == (2 * 16 * 3, 16)
