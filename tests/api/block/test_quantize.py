import tracemalloc
from functools import partial

import gfloat
import gfloat.formats
import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec.block import FORMATS, Format, quantize

from support import oracle
from support.blocks import (
    MX,
    RULES,
    assert_identical,
    by_rationals,
    element_info,
    hard_blocks,
    spread_scales,
)
from support.checks import assert_levels_agree, assert_rate, assert_same
from support.samples import seeds

OWN = [
    Format("int4", 5),
    Format("int2", 8),
    Format("p3109_k8p1se", 8),
    Format(lp.bfloat16, 3),
    Format(lp.float_type(precision=17, emax=9), 7),
    Format(lp.float_type("float8_e4m3fnuz", subnormals=False), 8),
]


def test_worked_values():
    x = [7, -2.5, 0.75, 0.3]
    for rule in RULES:
        q = quantize(x, "mxfp4", scale=rule)
        values, packed = (
            ([6, -2, 1, 0.5], "c7 12 7f") if rule == "floor" else ([8, -2, 1, 0], "a6 01 80")
        )
        assert (q.dequantize().tolist(), q.tobytes().hex(" ")) == (values, packed)
    for peak, expected in [(5, [127, 128, 127, 127]), (6.5, [127, 128, 127, 128]), (0, [0] * 4)]:
        assert [quantize([peak], "mxfp4", scale=x).pack()[1][0] for x in RULES] == expected
    assert quantize([957], "mxfp8_e4m3").dequantize() == 896
    assert quantize([957], "mxfp8_e4m3", scale="rceil").dequantize() == 960
    assert quantize([-1.999], "mxint8").dequantize() == -127 / 64


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", MX)
def test_against_gfloat_over_the_whole_range(name, dtype, rng):
    theirs = getattr(gfloat.formats, f"format_info_{name}{'_e2m1' * (name == 'mxfp4')}")
    x = hard_blocks(rng, 150, 32, dtype)
    x = x[abs(x).max(1) < np.float64(1e300)]
    q = quantize(x, name)
    expected = np.array(
        [gfloat.quantize_block(theirs, row, gfloat.compute_scale_amax) for row in x.astype(float)]
    )
    if name == "mxint8":
        expected = np.maximum(expected, -127 / 64 * spread_scales(q))
    assert_same(q.dequantize(np.float64), expected)


@pytest.mark.parametrize("format", [*MX, *OWN], ids=str)
def test_every_rule_and_mode_against_rationals(format, rng):
    length = FORMATS.get(format, format).block
    for index, mode in enumerate(oracle.DETERMINISTIC_MODES):
        x, rule = (
            hard_blocks(rng, 24, length, [np.float32, np.float64][index // 4]),
            RULES[index % 4],
        )
        q = quantize(x, format, scale=rule, rounding=mode)
        elements, scales = by_rationals(x, element_info(format, mode), rule)
        assert_same(q.scales, scales)
        assert_same(q.elements, elements, x)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", MX)
def test_scales_on_either_side_of_each_boundary(name, rule):
    info = element_info(name)
    for dtype in (np.float32, np.float64):
        edges = np.outer(
            [1, 2 - 2.0**-info.precision, info.max / 2**info.emax], 2.0 ** np.r_[-130:-118, 0, 127]
        ).astype(dtype)
        x = np.stack([np.nextafter(edges, 0), edges, np.nextafter(edges, np.inf)]).reshape(-1, 1)
        assert_same(quantize(x, name, scale=rule).scales, by_rationals(x, info, rule)[1])


@pytest.mark.parametrize("name", MX)
def test_quantising_again_changes_no_value(name, rng):
    for rule in RULES:
        # E4M3 lacks 480, so "even" counts on a peak near 256 to round up.
        others = (
            [] if (name, rule) == ("mxfp8_e4m3", "even") else ["up", "toward_zero", "stochastic"]
        )
        for mode in ["nearest_even", *others]:
            values = quantize(
                hard_blocks(rng, 500, 32), name, scale=rule, rounding=mode
            ).dequantize(np.float64)
            assert_same(
                quantize(values, name, scale=rule, rounding=mode).dequantize(np.float64), values
            )


@settings(max_examples=120)
@given(
    st.sampled_from([*FORMATS, *OWN, Format("int8", (2, 3, 4), lp.fp16), Format("fp16", 1)]),
    st.lists(st.sampled_from([0, 1, 2, 3, 17, 33, 130]), min_size=3, max_size=3).filter(
        lambda x: np.prod(x) < 20_000
    ),
    st.permutations(range(3)),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from(oracle.MODES),
    seeds,
)
def test_any_layout_is_the_same_on_every_instruction_set(format, shape, order, dtype, mode, seed):
    rng = np.random.default_rng(seed)
    x = (
        hard_blocks(rng, shape[0] * shape[1], shape[2])
        .reshape(shape)
        .astype(dtype)
        .transpose(order)
    )
    x[rng.random(x.shape) < 0.001] = rng.choice([np.nan, np.inf])
    axis = tuple(rng.permutation(3)[: np.size(FORMATS.get(format, format).block)].tolist())
    work = partial(quantize, x, format, axis=axis, rounding=mode)
    assert_levels_agree(lambda: work().elements)
    assert_levels_agree(lambda: work().scales)
    with lp.seeded(1):
        q = work()
    with lp.seeded(1):
        assert_identical(quantize(x.copy(), format, axis=axis, rounding=mode), q)


@pytest.mark.parametrize(
    "format",
    [
        *FORMATS,
        Format("float8_e3m4"),
        Format(lp.float_type("fp16", rounding="stochastic", random_bits=20)),
    ],
    ids=str,
)
def test_long_arrays_are_the_same_on_every_instruction_set(format, rng):
    """Among 2**17 draws, a few are not decided by their leading bits."""
    x = hard_blocks(rng, 2**12, 32).reshape(128, -1)
    for dtype, mode in [
        (np.float32, "nearest_even"),
        (np.float32, "stochastic"),
        (np.float64, "stochastic"),
    ]:
        work = partial(quantize, x.astype(dtype), format, rounding=mode)
        assert_levels_agree(lambda work=work: work().elements)


@pytest.mark.parametrize(
    ("shape", "block", "axis"),
    [
        ((70,), 32, 0),
        ((5, 70, 3), 32, 1),
        ((9, 10), (4, 3), -1),
        ((9, 2, 10), (4, 3), (2, 0)),
        ((3, 7), 99, 1),
    ],
)
def test_blocks_lie_along_their_axes_and_may_be_short(shape, block, axis, rng):
    x = rng.standard_normal(shape) * 2.0 ** rng.integers(-9, 9, shape)
    q = quantize(x, Format("float6_e2m3fn", block), axis=axis)
    lengths = dict(zip(np.atleast_1d(q.axis), np.atleast_1d(block), strict=True))
    for place in np.ndindex(q.scales.shape):
        cut = tuple(
            slice(i * lengths.get(a, 1), (i + 1) * lengths.get(a, 1)) for a, i in enumerate(place)
        )
        elements, scale = by_rationals(x[cut].reshape(1, -1), element_info(q.format), "floor")
        assert q.scales[place] == scale
        assert_same(q.elements[cut].ravel(), elements[0])


@pytest.mark.parametrize(("shape", "axis"), [((600_001,), 0), ((70, 9001), 0), ((70, 9001), 1)])
def test_large_arrays_are_as_their_parts(shape, axis, rng):
    x = rng.standard_normal(shape, np.float32) * np.exp2(rng.integers(-9, 9, shape), dtype="f")
    padded = np.pad(np.moveaxis(x, axis, -1), [(0, 0)] * (x.ndim - 1) + [(0, -shape[axis] % 32)])
    blocks = padded.reshape(*padded.shape[:-1], -1, 32)
    scales = np.ldexp(1.0, np.frexp(abs(blocks).max(-1, keepdims=True))[1] - 3)
    expected = ((blocks / scales).astype(ml_dtypes.float4_e2m1fn) * scales).reshape(padded.shape)
    assert_same(
        quantize(x, "mxfp4", axis=axis).dequantize(),
        np.moveaxis(expected[..., : shape[axis]], -1, axis),
    )


@pytest.mark.parametrize("name", [x for x in FORMATS if not FORMATS[x].per_tensor])
def test_a_block_with_nan_or_infinity_becomes_nan_alone(name, rng):
    x = rng.uniform(-1, 1, (200, 300)).astype(np.float32)
    x[-1, -1] = 2
    clean = quantize(x, name).dequantize()
    x[0, 0], x[1, 130], x[130, 1] = np.nan, np.inf, -np.inf
    q = quantize(x, name)
    invalid = np.isnan(spread_scales(q))
    assert np.isnan(q.scales).sum() == 3
    assert invalid[~np.isfinite(x)].all()
    assert_same(q.dequantize(), np.where(invalid, np.nan, clean))
    assert not quantize(np.zeros((3, 40)), name).dequantize().any()


@pytest.mark.parametrize("name", FORMATS)
def test_stochastic_elements_are_unbiased(name):
    x = np.tile(np.float32([1, 0.3, -0.11, 0.013]), (1024, 32))
    values = quantize(x, name, rounding="stochastic").dequantize(np.float64)
    for column in (1, 2, 3):
        low, high = np.unique(values[:, column::4])
        assert_rate(values[:, column::4] == high, (x[0, column] - low) / (high - low))


def test_stochastic_elements_are_the_casts_and_windows_differ(rng):
    x = rng.uniform(-5.9, 5.9, (20, 32))
    for element in (
        lp.float4_e2m1fn,
        lp.float_type("float4_e2m1fn", rounding="stochastic", random_bits=2),
    ):
        with lp.seeded(3):
            q = quantize(x, Format(element), rounding="stochastic")
        with lp.seeded(3):
            assert_same(q.elements, x.astype(lp.float_type(element, rounding="stochastic")))
    halves = quantize(np.full((2, 2**19), 4.5, "f"), "mxfp4", rounding="stochastic").elements
    assert_rate(halves[0] == halves[1], 0.75**2 + 0.25**2)


def test_any_real_input(rng):
    x = rng.integers(0, 8, (4, 40))
    unaligned = np.frombuffer(b"." + x.astype("f").tobytes(), "f", offset=1).reshape(x.shape)
    types = [
        ">f4",
        np.float16,
        np.uint8,
        lp.bfloat16_sr,
        lp.fp64,
        lp.float8_e4m3fn,
        ml_dtypes.bfloat16,
    ]
    with lp.strict():
        for numbers in (x, x.tolist(), unaligned, *(x.astype(dtype) for dtype in types)):
            for name in ("mxfp4", "nvfp4"):
                assert_identical(quantize(numbers, name), quantize(x * 1.0, name))


@pytest.mark.parametrize("name", ["mxfp4", "nvfp4", "deepseek_128x128"])
def test_memory_is_the_result_and_a_few_megabytes(name):
    x = np.broadcast_to(np.arange(4096, dtype=np.float16), (4096, 4096))
    tracemalloc.start()
    q = quantize(x, name, axis=(0, 1) if "x128" in name else 0)
    packed = q.pack()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept < 5e6
    assert kept < 1.01 * (q.elements.nbytes + q.scales.nbytes + sum(x.nbytes for x in packed))


def test_watch_counts_clipped_and_flushed_elements():
    x = np.zeros((3, 32), lp.bfloat16)
    x[0, :5], x[1, :2], x[2, 0] = [7, -6.5, 6, 0.2, -0.25], [1, 0.01], np.inf
    with lp.watch() as report:
        q = quantize(x, "mxfp4")
        quantize(x[:2], "mxfp4", scale="rceil")
        quantize(x[:2], "deepseek_1x128").dequantize()
    counts = [{kind: n for kind, n in line.counts.items() if n} for line in report.lines]
    assert counts == [
        {"operations": 96, "overflowed": 2, "underflowed": 3, "invalid": 32},
        {"operations": 64, "underflowed": 3},
        {"operations": 64},
    ]
    assert "were clipped" in str(report)
    assert "were flushed" in report.to_html()
    assert_identical(q, quantize(x, "mxfp4"))


@pytest.mark.parametrize(
    ("x", "format", "options", "error", "message"),
    [
        ([1], "mxfp5", {}, ValueError, "must be one of 'mxfp8_e4m3'"),
        ([1], lp.fp16, {}, ValueError, "lowprec.block.Format"),
        ([1], "mxfp4", {"scale": "ratio"}, ValueError, "scale must be one of 'floor'"),
        ([1], "nvfp4", {"scale": "floor"}, ValueError, "recipe.*leave out scale"),
        ([1], "mxfp4", {"rounding": "even"}, ValueError, "rounding must be one of"),
        ([1], "mxfp4", {"axis": 1}, ValueError, "axis 1 is out of bounds"),
        ([1], "mxfp4", {"axis": None}, TypeError, "axis must be"),
        ([[1]], "mxfp4", {"axis": (0, 1)}, ValueError, "need 1 axes"),
        ([[1]], "deepseek_128x128", {"axis": 0}, ValueError, "need 2 axes"),
        (1.0, "mxfp4", {}, ValueError, "at least 1 axes"),
        ([1j], "mxfp4", {}, TypeError, "real numbers"),
        (["1"], "mxfp4", {}, TypeError, "real numbers"),
        (np.ma.masked_less([1, 2], 2), "mxfp4", {}, TypeError, "masked"),
    ],
)
def test_bad_arguments(x, format, options, error, message):
    with pytest.raises(error, match=message):
        quantize(x, format, **options)
