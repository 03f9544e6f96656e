"""AMD's units and Blackwell's scaled ones, for which there are rules but no measurements."""

import math
import warnings
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import lowprec as lp
from lowprec.block import BlockArray

from support import oracle
from support.blocks import spread_scales
from support.checks import assert_levels_agree, assert_same, with_flags
from support.units import KINDS, rows_times_rows, samples

pytestmark = pytest.mark.usefixtures("quiet")

# The GPU, the operands, the block, and MMA-Sim's names for the instruction.
AMD = [
    ("MI100", lp.fp16, 4, "CDNA1", "f32_4x4x4f16"),
    ("MI100", lp.bfloat16, 2, "CDNA1", "f32_4x4x2bf16"),
    ("MI250", lp.fp16, 4, "CDNA2", "f32_4x4x4f16"),
    ("MI250", lp.bfloat16, 4, "CDNA2", "f32_4x4x4bf16_1k"),
    ("MI300", lp.fp16, 8, "CDNA3", "f32_32x32x8_f16"),
    ("MI300", lp.bfloat16, 8, "CDNA3", "f32_32x32x8_bf16"),
    ("MI300", lp.tf32, 4, "CDNA3", "f32_32x32x4_xf32"),
    ("MI300", lp.float8_e4m3fnuz, 16, "CDNA3", "f32_32x32x16_fp8_fp8"),
    ("MI300", lp.float8_e5m2fnuz, 16, "CDNA3", "f32_32x32x16_bf8_bf8"),
]
SCALED = [
    ("mxfp8_e4m3", "mxfp8_e4m3", "k32.kind::mxf8f6f4.block32.f32.e4m3.e4m3.ue8m0"),
    ("mxfp8_e5m2", "mxfp6_e2m3", "k32.kind::mxf8f6f4.block32.f32.e5m2.e2m3.ue8m0"),
    ("mxfp6_e3m2", "mxfp4", "k32.kind::mxf8f6f4.block32.f32.e3m2.e2m1.ue8m0"),
    ("mxfp4", "mxfp4", "k64.kind::mxf4.block32.f32.e2m1.e2m1.ue8m0"),
    ("nvfp4", "nvfp4", "k64.kind::mxf4nvf4.block16.f32.e2m1.e2m1.ue4m3"),
]
amd = pytest.mark.parametrize("gpu", AMD, ids=lambda row: f"{row[0]}-{row[1].__name__}")
scaled = pytest.mark.parametrize("pair", SCALED, ids=lambda row: "-".join(row[:2]))
kinds = pytest.mark.parametrize("kind", KINDS)
SINGLE = lp.info(lp.fp32)


def exponent(x, least):
    return max(math.frexp(x)[1] - 1, least) if x else least


def cut(direction, x, top, bits):
    unit = Fraction(2) ** (top - bits)
    return direction(Fraction(x) / unit) * unit


def aligned(terms, bits, least=-999):
    top = max([least, *(e for _, e in terms)])
    return sum(cut(math.trunc, x, top, bits) for x, _ in terms), top


def products(a, b, emins, shift=0):
    pairs = zip(a, b, strict=True)
    return [
        (x * y * 2.0**shift, exponent(x, emins[0]) + exponent(y, emins[1]) + shift)
        for x, y in pairs
        if x and y
    ]


def mi100(a, b, c, info):
    return oracle.round_exact(
        SINGLE, Fraction(c) + sum(Fraction(x * y) for x, y in zip(a, b, strict=True))
    )


def mi250(a, b, c, info):
    def flushed(x):
        x = np.float32(x)
        return x * 0 if abs(x) < SINGLE.smallest_normal else x

    a, b = ([0.0 if abs(x) < info.smallest_normal else x for x in y] for y in (a, b))
    p = [flushed(x * y) for x, y in zip(a, b, strict=True)]
    return float(flushed(flushed(c) + 0 + flushed(flushed(p[0] + p[1]) + flushed(p[2] + p[3]))))


def mi300(a, b, c, info):
    if overflows := [x * y * math.inf for x, y in zip(a, b, strict=True) if abs(x * y) >= 2**128]:
        return sum(overflows)
    step = 2 if info.itemsize == 1 else 1
    sums = [aligned(products(a[i::step], b[i::step], [info.emin] * 2), 24) for i in range(step)]
    top = max(e for _, e in sums)
    dot = sum(cut(math.floor, x, top, 24) for x, _ in sums)
    top = max(top, exponent(c, -126))
    c = 0 if step == 2 and exponent(c, -126) < top - 25 else c
    total = cut(math.floor, dot, top, 32) + cut(math.floor, c, top, 24)
    return oracle.round_exact(SINGLE, cut(math.floor, total, exponent(total, -126), 31))


def finite_samples(rng, dtype, shape, kind):
    x = samples(rng, dtype, shape, kind)
    return np.where(np.isfinite(x), x, 0)


def amd_operands(rng, dtype, k, kind):
    """In some rows c cancels the first product, which bares the others."""
    a, b = finite_samples(rng, dtype, (2, 200, k), kind)
    first = np.nan_to_num(a[:, 0].astype("f") * b[:, 0].astype("f"))
    return a, b, np.where(rng.random(200) < 0.3, -first, finite_samples(rng, np.float32, 200, kind))


def test_worked_values():
    for a, b, c, expected in [
        ([1, 2**-12, 2**-14], [1, 2**-12, 2**-14], 0, [1 + 2**-23, 1, 1]),
        ([1, 1], [1, -1], -(2**-30), [-(2**-30), -(2**-30), -(2**-24)]),
        ([2**-15], [1], 0, [2**-15, 0, 2**-15]),
    ]:
        a, b = np.array([a, b], lp.fp16)
        assert [lp.matmul(a, b, c, hardware=x) for x in ("MI100", "MI250", "MI300")] == expected
    a, b = np.array([[-3 * 2**-12, 2**-16], [2**-13, 2**-16]], lp.bfloat16)
    assert lp.matmul(a, b, 1, hardware="MI300") == 1 - 2**-24


@kinds
@amd
def test_amd_follows_its_rule(gpu, kind, rng):
    hardware, dtype, block = gpu[:3]
    rule = {"MI100": mi100, "MI250": mi250, "MI300": mi300}[hardware]
    a, b, c = amd_operands(rng, dtype, block, kind)
    expected = [
        rule(*row, lp.info(dtype)) for row in zip(a.tolist(), b.tolist(), c.tolist(), strict=True)
    ]
    assert_same(rows_times_rows(a, b, c, hardware=hardware), expected)
    # A second block starts from the first one's result, and is filled with zeros.
    longer = [np.hstack([x, x[:, :1]]) for x in (a, b)]
    padded = [np.where(np.arange(block) == 0, x, 0) for x in (a, b)]
    second = rows_times_rows(*padded, np.float32(expected), hardware=hardware)
    assert_same(rows_times_rows(*longer, c, hardware=hardware), second)


@kinds
@amd
def test_amd_on_every_instruction_set(gpu, kind, rng):
    for batch, m, k, n in [((), 9, 21, 11), ((), 1, 271, 1), ((70,), 2, 5, 1)]:
        a, b = (
            samples(rng, gpu[1], (*batch, m, k), kind),
            samples(rng, gpu[1], (*batch, k, n), kind),
        )
        assert_levels_agree(
            partial(lp.matmul, a, b, samples(rng, np.float32, (m, n), kind), hardware=gpu[0])
        )


@pytest.mark.parametrize("hardware", ["MI100", "MI250", "MI300"])
def test_amd_special_values_and_flags(hardware):
    for a, b, expected, flags in [
        (2.0**100, 2.0**100, np.inf, {"overflow"}),
        (np.inf, 0, np.nan, {"invalid"}),
        (-np.inf, 1, -np.inf, set()),
        (np.nan, 1, np.nan, set()),
    ]:
        result, seen = with_flags(
            partial(lp.matmul, *np.array([[a], [b]], lp.bfloat16), hardware=hardware)
        )
        assert_same(result, expected)
        assert seen == flags


def block_samples(rng, name, shape, kind):
    format = lp.block.FORMATS[name]
    elements = finite_samples(rng, format.element, shape, "normal" if kind == "huge" else kind)
    elements[..., 16:32] = np.where(rng.random((*shape[:-1], 1)) < 0.2, 0, elements[..., 16:32])
    count = (*shape[:-1], -(-shape[-1] // format.block))
    if format.recipe:
        return BlockArray(
            elements, rng.integers(0, 127, count, np.uint8).view(format.scale_type), format, -1, 1
        )
    least, most = {"normal": (-4, 4), "tiny": (-80, -55), "huge": (50, 64), "hard": (-127, 128)}[
        kind
    ]
    return BlockArray(elements, 2.0 ** rng.integers(least, most, count), format)


def scaled_operands(rng, pair, k, kind):
    a, b = (block_samples(rng, name, (60, 1, k), kind) for name in pair[:2])
    c = finite_samples(rng, np.float32, 60, kind) * (rng.random(60) < 0.5)
    return a, b, c, lp.matmul(a, b.mT, c[:, None, None], hardware="B200")[:, 0, 0]


def blackwell(a, b, of_a, of_b, c, formats):
    is_fp4 = all(x.element is lp.float4_e2m1fn for x in formats)
    step, bits, least = (64, 35, -139) if is_fp4 else (32, 25, -133)
    emin = -6 if formats[0].recipe else -127
    for start in range(0, len(a), step):
        terms = []
        for k in range(start, min(start + step, len(a)), 16):
            scale, shift = of_a[k] * of_b[k], exponent(of_a[k], emin) + exponent(of_b[k], emin)
            group = products(
                a[k : k + 16],
                b[k : k + 16],
                [lp.info(x.element).emin for x in formats],
                0 if is_fp4 else shift,
            )
            terms += (
                [(sum(x for x, _ in group) * scale, shift)] * bool(group and scale)
                if is_fp4
                else group
            )
        if math.isfinite(c):
            total = aligned(terms + [(c, exponent(c, -126))] * (c != 0), bits, least)[0]
            c = (
                total * math.inf
                if abs(total) >= 2**128
                else oracle.round_exact(SINGLE, total, "toward_zero")
            )
    return c


@kinds
@scaled
def test_blackwell_follows_its_rule(pair, kind, rng):
    a, b, c, result = scaled_operands(rng, pair, 83, kind)
    rows = (x[:, 0].tolist() for x in (a.elements, b.elements, spread_scales(a), spread_scales(b)))
    expected = np.array(
        [blackwell(*row, (a.format, b.format)) for row in zip(*rows, c.tolist(), strict=True)]
    )
    # NVFP4's c is added last, after the tensors' scales.
    if a.format.recipe:
        rows = (
            x[:, 0].tolist() for x in (a.elements, b.elements, spread_scales(a), spread_scales(b))
        )
        expected = (
            np.float32(
                [blackwell(*row, 0, (a.format, b.format)) for row in zip(*rows, strict=True)]
            )
            + c
        )
    assert_same(result, expected)


@kinds
@scaled
def test_blackwell_on_every_instruction_set(pair, kind, rng):
    for m, k, n in [(9, 70, 11), (1, 600, 2), (20, 33, 1)]:
        a, b = block_samples(rng, pair[0], (m, k), kind), block_samples(rng, pair[1], (n, k), kind)
        assert_levels_agree(partial(lp.matmul, a, b.T, hardware="B200"))


@scaled
def test_blackwell_is_near_the_exact_product(pair, rng):
    x = rng.standard_normal((2, 20, 1100))
    x[0, 0, 7] = np.nan
    a, b = map(lp.block.quantize, x, pair[:2])
    exact = a.dequantize(np.float64) @ b.dequantize(np.float64).T
    np.testing.assert_allclose(lp.matmul(a, b.T, hardware="B200"), exact, atol=1e-3)


@pytest.fixture(scope="module")
def simulator():
    with warnings.catch_warnings(action="ignore"):
        return [pytest.importorskip(f"mmasim.{vendor}") for vendor in ("amd", "nv_ptx")]


def tensor(x):
    """As MMA-Sim takes it. It holds fp4 in bits 2 to 5 of a byte."""
    import torch

    name = {lp.fp16: "float16", lp.tf32: "float32"}.get(x.dtype.type, x.dtype.type.__name__)
    raw = x.view(f"i{x.itemsize}") << 2 * (name == "float4_e2m1fn")
    return torch.from_numpy(raw).view(getattr(torch, name, torch.uint8))


@kinds
@amd
def test_amd_against_mma_sim(gpu, kind, rng, simulator):
    hardware, dtype, block, *instruction = gpu
    unit = simulator[0].MFMA(*instruction)
    for _ in range(5):
        a, b, c = amd_operands(rng, dtype, block, kind)
        assert_same(
            rows_times_rows(a, b, c, hardware=hardware), unit.dpa(*map(tensor, (a, b, c))).numpy()
        )


@kinds
@pytest.mark.parametrize("accumulate", [np.float32, lp.fp16])
@pytest.mark.parametrize(
    "dtype",
    [lp.float8_e4m3fn, lp.float8_e5m2, lp.float6_e2m3fn, lp.float6_e3m2fn, lp.float4_e2m1fn],
)
def test_blackwells_small_types_against_mma_sim(dtype, accumulate, kind, rng, simulator):
    name, bits = dtype.__name__[7:11], 8 * np.dtype(accumulate).itemsize
    unit = simulator[1].TCGen05MMA("Blackwell", f"m64n8k32.kind::f8f6f4.f{bits}.{name}.{name}")
    a, b = samples(rng, dtype, (2, 1000, 64), kind)
    c = samples(rng, accumulate, 1000, kind)
    result = rows_times_rows(a, b, c, hardware="B200", accumulate=accumulate)
    assert_same(result + 0, unit.dpa(*map(tensor, (a, b, c))).numpy())


@kinds
@scaled
def test_blackwells_scaled_products_against_mma_sim(pair, kind, rng, simulator):
    import torch

    unit = simulator[1].TCGen05MMABlockScale("Blackwell", f"m128n8{pair[2]}")
    for _ in range(17):
        a, b, c, result = scaled_operands(rng, pair, unit.k, kind)
        elements = [
            torch.from_numpy(q.pack()[0]) if unit.k == 64 else tensor(q.elements) for q in (a, b)
        ]
        scales = [torch.from_numpy(q.pack()[1]).view(unit.s_type) for q in (a, b)]
        last = c if a.format.recipe else 0 * c
        expected = unit.dpa(*elements, tensor(c - last)[:, None], *scales).numpy()[:, 0] + last
        assert_same(result + 0, expected)
