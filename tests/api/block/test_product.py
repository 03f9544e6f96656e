import tracemalloc
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec.block import FORMATS, Format, quantize

from support import oracle
from support.blocks import spread_scales
from support.checks import assert_levels_agree, assert_same
from support.samples import seeds

PAIRS = [
    *((name, name) for name in FORMATS),
    ("mxfp8_e4m3", "mxfp4"),
    ("deepseek_1x128", "deepseek_128x128"),
    ("nvfp4", "deepseek_128x128"),
    (Format("int8", 50, np.float32), Format("int4", 30, np.float32)),
    (np.float32, "mxfp4"),
    ("nvfp4", lp.bfloat16),
    (np.float64, "deepseek_128x128"),
]


def operand(x, kind, axis):
    if isinstance(kind, type):
        return x.astype(kind)
    return quantize(x, kind, axis=-1 if kind == "deepseek_128x128" else axis)


def exact(x):
    return x.dequantize(np.float64) if isinstance(x, lp.block.BlockArray) else x.astype(np.float64)


def parts(x):
    """What enters the sums, the scales that wait for a block's sum, and the tensor's scale."""
    if isinstance(x, np.ndarray):
        return x.astype(float), None, None
    if x.format.scale_type is np.float32:
        return x.elements.astype(float), spread_scales(x), None
    return x.elements.astype(float) * spread_scales(x), None, x.tensor_scale


def documented_order(a, b, c, accumulate, fused):
    """With an exponent that is kept apart, which the data makes no test of."""
    info = lp.info(lp.float_type(accumulate, emax=1023))

    def rounded(x):
        return Fraction(oracle.round_exact(info, x))

    (x, of_a, g), (y, of_b, h) = parts(a), parts(b)
    lengths = [np.max(q.format.block) for q, s in ((a, of_a), (b, of_b)) if s is not None]
    k, result = x.shape[1], np.empty(c.shape)
    for i, j in np.ndindex(c.shape):
        total = Fraction(0 if g or h else float(c[i, j]))
        running = Fraction(0) if lengths else total
        for term in range(k):
            product = Fraction(x[i, term]) * Fraction(y[term, j])
            running = rounded(running + (product if fused else rounded(product)))
            if lengths and (term + 1 == k or any((term + 1) % n == 0 for n in lengths)):
                for scales, place in ((of_a, (i, term)), (of_b, (term, j))):
                    running = (
                        running if scales is None else rounded(running * Fraction(scales[place]))
                    )
                total, running = rounded(total + running), Fraction(0)
        total = total if lengths else running
        if g or h:
            both = Fraction(float(np.float32(g or 1) * np.float32(h or 1)))
            total = rounded(rounded(total * both) + Fraction(float(c[i, j])))
        result[i, j] = total
    return result


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_the_documented_order(pair, rng):
    for accumulate, fused, k in [
        (np.float32, False, 530),
        (lp.bfloat16, False, 140),
        (lp.float_type("tf32", rounding="up"), True, 140),
        (np.float64, False, 140),
    ]:
        a, b = (
            operand(rng.standard_normal((2, k)), pair[0], -1),
            operand(rng.standard_normal((k, 2)), pair[1], 0),
        )
        c = rng.standard_normal((2, 2)).astype(accumulate)
        result = lp.matmul(a, b, c, accumulate=accumulate, fused=fused)
        assert result.dtype == accumulate
        assert_same(result, documented_order(a, b, c, accumulate, fused))


@pytest.mark.parametrize("name", FORMATS)
def test_only_the_values_range_matters(name, rng):
    x, y = rng.standard_normal((9, 150)), rng.standard_normal((150, 20))
    a, b = operand(x, name, -1), operand(y, name, 0)
    assert abs(lp.matmul(a, b, accumulate=lp.fp16) - exact(a) @ exact(b)).max() < 0.3
    if name.startswith("mx"):
        far = operand(x * 2.0**125, name, -1), operand(y * 2.0**-100, name, 0)
        assert_same(lp.matmul(*far), lp.matmul(a, b) * 2.0**25)


@settings(max_examples=80)
@given(
    st.sampled_from([x for x in PAIRS if "deepseek_128x128" not in x]),
    st.sampled_from([(), (0,), (3,), (2, 1, 3), (520,)]),
    st.sampled_from([(), (0,), (4,), (3, 2), (515,)]),
    st.sampled_from([0, 1, 33, 600]),
    seeds,
)
def test_shapes_are_as_for_matmul(pair, left, right, k, seed):
    rng = np.random.default_rng(seed)
    a = operand(rng.standard_normal((*left, k)), pair[0], -1)
    b = operand(rng.standard_normal((*right[:-1], k, *right[-1:])), pair[1], -1 - bool(right))
    expected = exact(a) @ exact(b)
    c = rng.standard_normal(np.shape(expected)[-1:]).astype("f")
    result = lp.matmul(a, b, c)
    assert (result.dtype, result.shape) == (np.float32, np.shape(expected))
    assert (
        abs(result - expected - c) <= (k + 5) * 2.0**-24 * (abs(exact(a)) @ abs(exact(b)) + abs(c))
    ).all()


def test_other_hardware_multiplies_each_block_and_then_scales_it(rng):
    x, y = rng.standard_normal((5, 300)), rng.standard_normal((300, 140))
    for a, b, hardware, length in [
        (quantize(x, "deepseek_1x128"), quantize(y, "deepseek_128x128"), "H100", 128),
        (quantize(x, "mxfp8_e5m2"), quantize(y, "mxfp8_e5m2", axis=0), "Ada", 32),
        (x.astype(lp.bfloat16), quantize(y, "mxfp4", axis=0), "MI300", 32),
    ]:
        left, of_a = (
            (a, np.ones(x.shape)) if isinstance(a, np.ndarray) else (a.elements, spread_scales(a))
        )
        total = np.zeros((5, 140), "f")
        for k in range(0, 300, length):
            run = lp.matmul(
                left[:, k : k + length],
                b.elements[k : k + length].astype(left.dtype),
                hardware=hardware,
            )
            total += run * of_a[:, k, None].astype("f") * spread_scales(b)[k].astype("f")
        assert_same(lp.matmul(a, b, hardware=hardware), total)


@pytest.mark.parametrize("name", ["mxfp8_e4m3", "nvfp4", "deepseek_1x128"])
def test_stochastic_sums_nan_and_watching(name, rng):
    x = rng.uniform(0.5, 1, (20, 1000))
    x[0, 500] = np.nan
    a = quantize(x, name)
    assert_levels_agree(partial(lp.matmul, a[:3], a[:3].T, accumulate=lp.bfloat16_sr))
    with lp.strict(), lp.watch() as report:
        result = lp.matmul(a, a.T, accumulate=lp.bfloat16_sr, out=np.empty((20, 20), lp.bfloat16))
    assert report.totals["operations"] >= 2 * 20 * 20 * 1000
    assert np.array_equal(np.isnan(result), np.isnan(exact(a) @ exact(a).T))
    assert abs(np.nanmean(result / (exact(a) @ exact(a).T)) - 1) < 0.02


def test_memory_is_the_result_and_a_few_megabytes():
    a = quantize(np.ones((1024, 4096), "f"), "mxfp4")
    tracemalloc.start()
    result = lp.matmul(a, a.T)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result == 4096).all()
    assert peak - result.nbytes < 8e6


def test_what_cannot_be_multiplied():
    x = np.ones((32, 32))
    q, eight = quantize(x, "mxfp4"), quantize(x, "mxfp8_e4m3")
    for b, options, message in [
        (q, {}, "blocks of b lie along axis 1.*axis=-2, or transpose"),
        (x[1:], {}, "last axis of a must match"),
        (x * 1j, {}, "real numbers"),
        (x, {"accumulate": np.complex64}, "real type"),
        (x, {"block": 4}, "leave out block"),
        (x, {"out": np.empty(3)}, "out must be"),
        (q.T, {"hardware": "H100"}, "H100 has no model for float4_e2m1fn"),
        (eight.T, {"hardware": "H100"}, "elements of one type"),
        (q.T, {"hardware": "B200", "accumulate": lp.fp16}, "accumulate in fp32"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            lp.matmul(q, b, **options)


def test_a_sum_runs_on_from_panel_to_panel(rng):
    x = rng.standard_normal((512, 1100))
    a, b = quantize(x, "mxfp8_e4m3"), quantize(x[:3], "mxfp8_e4m3").T
    values = a.dequantize(), b.dequantize()
    with lp.watch() as report:
        assert_same(lp.matmul(a, b), lp.matmul(*values, accumulate=np.float32))
    assert not report.lines
    for hardware in ("B200", "H100"):
        assert_same(lp.matmul(a, b, hardware=hardware)[:2], lp.matmul(a[:2], b, hardware=hardware))
