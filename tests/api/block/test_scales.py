import warnings

import ml_dtypes
import numpy as np
import pytest

import lowprec as lp
from lowprec.block import Format, quantize

from support.blocks import MX, RULES, hard_blocks
from support.checks import assert_same

E4M3, E2M1 = ml_dtypes.float8_e4m3fn, ml_dtypes.float4_e2m1fn
ONE = np.float32(1)


def layer(rng, *shape):
    """Its rows differ in size by more than E4M3's range."""
    return (rng.standard_normal(shape) * 10 ** rng.uniform(-7, 1, (shape[0], 1))).astype("f")


def cast(x, dtype):
    largest = float(ml_dtypes.finfo(dtype).max)
    return x.clip(-largest, largest).astype(dtype).astype("f")


@pytest.fixture(scope="module")
def torchao():
    with warnings.catch_warnings(action="ignore"):
        return [
            pytest.importorskip(f"torchao.prototype.mx_formats.{x}_tensor") for x in ("mx", "nvfp4")
        ]


def test_the_worked_example_of_nvfp4():
    x = np.pad([[10, -3, 1], [1, 0.3, -0.1]], [(0, 0), (0, 13)])
    for name in ("nvfp4", "nvfp4_torchao"):
        q = quantize(x, name)
        assert q.scales.tolist() == [[448], [44]]
        assert q.elements[:, :3].tolist() == [[6, -2, 0.5], [6, 2, -0.5]]
        assert abs(q.tensor_scale * 2688 - 10) < 2e-6


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("size", [1e-30, 1, 3e30])
def test_transformer_engines_recipe(size, rng):
    x = layer(rng, 3000, 16) * np.float32(size)
    x[0] = 0
    gain = np.float32(2688) / abs(x).max()
    scales = cast(abs(x).max(1, keepdims=True) * (gain * (ONE / 6)), E4M3)
    elements = cast(x * np.minimum(1 / (scales * (1 / gain)), np.finfo("f").max), E2M1)
    q = quantize(x, "nvfp4")
    assert q.tensor_scale == 1 / gain
    assert_same(q.scales, scales)
    assert_same(q.elements, elements)
    exact = elements.astype(float) * scales * float(1 / gain)
    for dtype in (np.float64, np.float32, np.float16, lp.bfloat16):
        assert_same(q.dequantize(dtype), exact.astype(dtype))


@pytest.mark.parametrize("rows", [1, 128])
def test_deepseeks_recipe(rows, rng):
    x = layer(rng, 256, 384)
    blocks = x.reshape(-1, rows, 3, 128)
    ratios = np.maximum(abs(blocks).max((1, 3), keepdims=True), np.float32(1e-4)) / np.float32(448)
    for rule, scales in [
        (None, ratios),
        ("rceil", np.exp2(np.ceil(np.log2(ratios, dtype=float))).astype("f")),
    ]:
        q = quantize(x, f"deepseek_{rows}x128", scale=rule)
        assert_same(q.scales, scales[:, 0, :, 0])
        assert_same(q.dequantize(), (cast(blocks / scales, E4M3) * scales).reshape(x.shape))


@pytest.mark.parametrize("name", ["nvfp4", "nvfp4_torchao", "deepseek_1x128", "deepseek_128x128"])
def test_quantising_again_keeps_the_elements_and_values(name, rng):
    for _ in range(100):
        q = quantize(rng.standard_normal((3, 200)) * rng.lognormal(), name)
        again = quantize(q.dequantize(np.float64), name)
        assert_same(again.elements, q.elements)
        assert_same(again.dequantize(), q.dequantize())


def test_a_scale_type_rounds_by_its_own_mode_within_its_range(rng):
    x = layer(rng, 500, 32)
    q = quantize(x, Format("int4", 32, lp.float_type("float8_e4m3fn", rounding="up")))
    assert (abs(q.dequantize() - x) <= q.scales.astype("f") / 8).all()
    q = quantize([[1e30], [1e-30], [0]], Format("int8", 1, np.float16))
    assert q.scales.ravel().tolist() == [65504, 2**-24, 2**-24]
    assert quantize([1e30], Format("int8", 1, np.float16), scale="floor").scales == 2**15


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", [x for x in MX if x != "mxint8"])
def test_mx_against_torchao(name, rule, rng, torchao):
    import torch

    element = {
        "mxfp8_e4m3": torch.float8_e4m3fn,
        "mxfp8_e5m2": torch.float8_e5m2,
        "mxfp4": torch.float4_e2m1fn_x2,
    }.get(name, name[2:])
    x = hard_blocks(rng, 20_000, 32)
    mode = getattr(torchao[0].ScaleCalculationMode, rule.upper())
    scales, elements = (
        y.view(torch.uint8).numpy()
        for y in torchao[0].to_mx(torch.from_numpy(x), element, 32, mode)
    )
    q = quantize(x, name, scale=rule)
    packed, ours = q.pack()
    # Its release 0.18 is wrong at the least scale, and for rceil just above a boundary.
    excess = abs(x).max(1) / lp.info(q.elements).max / q.scales[:, 0].astype(float) * 2 - 1
    kept = (ours[:, 0] > 0) & ((rule != "rceil") | (excess > 1e-5))
    assert kept.mean() > 0.7
    assert np.array_equal(ours[kept], scales[kept])
    assert np.array_equal(
        (q.elements.view("u1") if "fp6" in name else packed)[kept], elements[kept]
    )


def test_nvfp4_against_torchao(rng, torchao):
    import torch

    for size in (1e-20, 1, 1e20):
        x = layer(rng, 2000, 64) * np.float32(size)
        x[0] = 0
        given = torch.from_numpy(x)
        tensor_scale = torchao[1].per_tensor_amax_to_scale(given.abs().max())
        scales, elements = torchao[1].nvfp4_quantize(given, 16, tensor_scale)
        q = quantize(x, "nvfp4_torchao")
        assert q.tensor_scale == tensor_scale.item()
        for ours, theirs in zip(q.pack(), (elements, scales), strict=True):
            assert np.array_equal(ours, theirs.view(torch.uint8).numpy())


FP8 = {"e4m3": (ml_dtypes.float8_e4m3fn, 448), "e5m2": (ml_dtypes.float8_e5m2, 57344)}


def scaled_by(x, scale, bits):
    element, largest = FP8[bits]
    return (x / scale).clip(-largest, largest).astype(element).astype(np.float64) * scale


@pytest.mark.parametrize("bits", FP8)
@pytest.mark.parametrize(
    ("scaling", "axis"), [("tensor", -1), ("delayed", 0), ("row", -1), ("row", 1)]
)
def test_fp8_is_scaled_by_the_peak_of_a_tensor_or_a_row(bits, scaling, axis, rng):
    x = rng.standard_normal((3, 50, 700), np.float32) * np.float32([[[1e-3]], [[1]], [[90]]])
    peaks = abs(x).max(axis if scaling == "row" else None, keepdims=True)
    scales = peaks / np.float32(FP8[bits][1])
    for layout in (x, np.asfortranarray(x)):
        q = quantize(layout, f"fp8_{bits}_{scaling}", axis=axis)
        assert_same(q.scales, scales)
        assert_same(q.dequantize(np.float64), scaled_by(x, scales, bits))


def test_a_given_scale_is_used_and_clips(rng):
    x = rng.standard_normal((4, 64), np.float32)
    assert_same(
        quantize(x, "fp8_e4m3_tensor", scale=0.003).dequantize(np.float64),
        scaled_by(x, np.float32(0.003), "e4m3"),
    )
    rows = np.float32([0.001, 0.1, 1, 3])
    for given in (rows, rows[:, None]):
        q = quantize(np.asfortranarray(x), "fp8_e5m2_row", scale=given)
        assert_same(q.dequantize(np.float64), scaled_by(x, rows[:, None], "e5m2"))
    assert quantize([7, 0.3], "mxfp4", scale=0.25).dequantize().tolist() == [1.5, 0.25]
    usual = quantize(x, "nvfp4_torchao")
    given = quantize(x, "nvfp4_torchao", scale=usual.tensor_scale)
    assert_same(given.dequantize(), usual.dequantize())
    assert quantize(x, "nvfp4", scale=2**-20).dequantize().max() == 2688 * 2**-20


def test_delayed_scaling_takes_the_largest_earlier_peak():
    format = lp.block.Format("float8_e4m3fn", scale_type=np.float32, per_tensor=True, history=2)
    history, seen = [], []
    for peak in (7, 14, 3.5, np.inf, 0, 1.75, 28):
        q = quantize([peak, 0], format, history=history)
        seen.append((448 * q.scales.item(), q.dequantize()[0]))
    expected = [(7, 7), (7, 7), (14, 3.5), (np.nan, np.nan), (14, 0), (14, 1.75), (3.5, 3.5)]
    assert_same(np.array(seen), expected)
    assert history == [1.75, 28]


@pytest.mark.parametrize(
    ("format", "options", "message"),
    [
        *(("fp8_e4m3_tensor", {"scale": x}, "positive") for x in (0, -1, np.nan, 1e39, 1e-60)),
        ("fp8_e4m3_row", {"scale": [1, 2, 3]}, r"have shape \(2, 1\)"),
        ("mxfp4", {"scale": 3}, "powers of two"),
        ("fp8_e4m3_row", {"history": []}, "delayed scaling"),
        ("fp8_e4m3_delayed", {"history": (1,)}, "must be a list"),
        ("fp8_e4m3_delayed", {"history": [], "scale": 1}, "leave out one"),
    ],
)
def test_scales_and_histories_that_do_not_fit(format, options, message):
    with pytest.raises(ValueError, match=message):
        quantize(np.ones((2, 4)), format, **options)
