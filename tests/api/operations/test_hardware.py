import math
import platform
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import lowprec as lp

from support import native, oracle
from support.checks import assert_levels_agree, assert_same, public_data, with_flags
from support.samples import codes
from support.units import rows_times_rows, samples

pytestmark = pytest.mark.usefixtures("quiet")

# Operands, accumulator, and the published block, fraction bits, least exponent and result bits.
GPUS = [
    ("V100", lp.fp16, np.float32, 4, 23, -999, 24),
    ("V100", lp.fp16, lp.fp16, 4, 23, -19, 11),
    ("A100", lp.bfloat16, np.float32, 8, 24, -132, 24),
    ("A2", lp.tf32, lp.fp32, 4, 24, -132, 24),
    ("A100", lp.fp16, np.float16, 8, 24, -20, 11),
    ("Ada", lp.float8_e4m3fn, np.float32, 16, 13, -132, 14),
    ("L40S", lp.float8_e5m2, lp.fp16, 16, 13, -20, 11),
    ("H100", lp.bfloat16, np.float32, 16, 25, -133, 24),
    ("H200", lp.float8_e5m2, np.float32, 32, 13, -133, 14),
    ("B200", lp.fp16, lp.fp16, 16, 25, -21, 11),
    ("B200", lp.tf32, np.float32, 8, 25, -133, 24),
    ("B200", lp.float8_e4m3fn, np.float32, 32, 25, -133, 24),
    (lp.BlockFMA(5, 30, least_exponent=-10, precision=20), lp.fp32, np.float32, 5, 30, -10, 20),
]


def test_all_40_sets_measured_on_gpus():
    data = public_data("tensor_cores.npz")
    sets = [key[:-2] for key in data if key.endswith(".d")]
    assert len(sets) == 40
    for key in sets:
        gpu, inputs, output = key.split(".")
        a, b = (data[f"{key}.{x}"].astype(getattr(lp, inputs)) for x in "ab")
        c, d = data[f"{key}.c"], data[f"{key}.d"]
        options = {"hardware": gpu, "accumulate": output}
        assert np.array_equal(codes(rows_times_rows(a, b, c, **options).astype("f")), codes(d)), key
        assert_same(lp.matmul(a[:40], b[:40].T, c[:40], **options).diagonal(), d[:40])


def published_rule(a, b, c, emin, result, block, fraction_bits, least, emin_of_b=None):
    def exponent(x, floor):
        return max(math.frexp(x)[1] - 1, floor)

    for start in range(0, len(a), block):
        pairs = list(zip(a[start : start + block], b[start : start + block], strict=True))
        if not math.isfinite(plain := c + sum(x * y for x, y in pairs)):
            c = plain
            continue
        of_b = emin if emin_of_b is None else emin_of_b
        exponents = [exponent(x, emin) + exponent(y, of_b) for x, y in pairs if x and y]
        unit = Fraction(2) ** (
            max([least, *exponents, exponent(c, -126) if c else least]) - fraction_bits
        )
        total = unit * sum(int(Fraction(v) / unit) for v in [c, *(x * y for x, y in pairs)])
        beyond = abs(total) >= 2 ** (result.emax + 1)
        c = math.copysign(math.inf, total) if beyond else oracle.round_exact(result, total)
    return c


@pytest.mark.parametrize("kind", ["normal", "tiny", "huge", "hard"])
@pytest.mark.parametrize("gpu", GPUS, ids=lambda row: f"{row[0]}-{row[1].__name__}")
def test_special_values_and_ragged_blocks_follow_the_rule(gpu, kind, rng):
    hardware, dtype, accumulate, *parameters, precision = gpu
    mode = "nearest_even" if precision == 11 else "toward_zero"
    result = lp.info(lp.float_type(accumulate, precision=precision, rounding=mode))
    for k in (1, 3, parameters[0], 2 * parameters[0] + 3):
        a, b = samples(rng, dtype, (2, 40, k), kind)
        c = samples(rng, accumulate, 40, kind) * (np.arange(40) % 2 == 0)
        expected = [
            published_rule(*row, lp.info(dtype).emin, result, *parameters)
            for row in zip(a.tolist(), b.tolist(), c.tolist(), strict=True)
        ]
        assert_same(rows_times_rows(a, b, c, hardware=hardware, accumulate=accumulate), expected)


@pytest.mark.parametrize("kind", ["normal", "tiny", "huge", "hard"])
@pytest.mark.parametrize(
    ("hardware", "dtype", "accumulate"),
    [row[:3] for row in GPUS] + [(x, lp.bfloat16, None) for x in ("VDPBF16PS", "BFMMLA")],
)
def test_every_instruction_set_gives_the_same_bits(hardware, dtype, accumulate, kind, rng):
    for batch, m, k, n in [((), 9, 271, 11), ((), 1, 5, 1), ((), 1, 35, 70), ((70,), 2, 67, 1)]:
        a, b = samples(rng, dtype, (*batch, m, k), kind), samples(rng, dtype, (*batch, k, n), kind)
        c = samples(rng, accumulate or np.float32, (m, n), kind)
        assert_levels_agree(partial(lp.matmul, a, b, c, hardware=hardware, accumulate=accumulate))


def test_defaults_and_flags():
    ones = np.ones(3, lp.bfloat16_sr)
    assert type(lp.matmul(ones, ones, hardware="A100")) is np.float32
    for a, b, expected in [
        (2.0**100, 2.0**100, {"overflow"}),
        (np.inf, 0, {"invalid"}),
        (np.inf, 1, set()),
    ]:
        assert with_flags(partial(lp.matmul, ones * a, ones * b, hardware="A100"))[1] == expected


@pytest.mark.parametrize(
    ("hardware", "dtype", "accumulate", "message"),
    [
        (
            "V100",
            lp.bfloat16,
            None,
            "V100 has no model for bfloat16.*Available: fp16 into fp32, fp16 into fp16$",
        ),
        ("B200", lp.float8_e4m3fnuz, None, "B200 has no model.*tf32 into fp32, float8_e4m3fn"),
        ("MI300", lp.float8_e4m3fn, None, "MI300 has no model.*float8_e4m3fnuz into fp32"),
        ("MI100", lp.fp16, lp.fp16, "accumulate=fp16. Available: fp16 into fp32, bfloat16"),
        ("H100", lp.float8_e5m2, lp.fp16, "accumulate=fp16.*float8_e5m2 into fp32"),
        ("A100", lp.bfloat16, lp.fp16, "bfloat16 operands with accumulate=fp16"),
        ("A100", lp.fp16, lp.fp32_sr, "accumulate=fp32_sr"),
        ("BFMMLA", lp.fp16, None, "Available: bfloat16 into fp32"),
        ("TPU", lp.bfloat16, None, "hardware.*must be one of 'V100'"),
        (lp.BlockFMA(4, 20), np.float64, None, "within float32's precision"),
    ],
)
def test_what_is_not_modelled_is_an_error(hardware, dtype, accumulate, message):
    with pytest.raises(ValueError, match=message):
        lp.matmul(np.ones(2, dtype), np.ones(2, dtype), hardware=hardware, accumulate=accumulate)


def test_impossible_models():
    for arguments, options, message in [
        ((0, 20), {}, "block"),
        ((4, 45), {}, "fraction_bits"),
        ((4, 20), {"rounding": "stochastic"}, "rounding"),
        ((4, 20), {"precision": 30}, "precision"),
    ]:
        with pytest.raises(ValueError, match=f"{message} must be"):
            lp.BlockFMA(*arguments, **options)


def check_against_program(hardware, rng, *command):
    record = np.dtype([("c", np.float32), ("a", lp.bfloat16, 8), ("b", lp.bfloat16, 8)])
    for kind in ("normal", "tiny", "huge", "hard"):
        for k in (8, 5) if hardware == "BFMMLA" else (8, 7):
            rows = np.zeros(50_000, record)
            rows["a"][:, :k], rows["b"][:, :k] = samples(rng, lp.bfloat16, (2, rows.size, k), kind)
            rows["c"] = samples(rng, np.float32, rows.size, kind)
            if kind == "tiny":
                # Sums that reach the least normal number only by rounding up.
                rows["c"][::2] = 2.0**-126
                rows["a"][::2] *= 2.0**-18
            expected = np.frombuffer(native.run(*command, given=rows.tobytes()), np.float32)
            actual = rows_times_rows(
                rows["a"][:, :k], rows["b"][:, :k], rows["c"], hardware=hardware
            )
            assert_same(actual, expected)


def test_intel_model_equals_the_instruction(rng, tmp_path):
    native.require("cc")
    native.require_cpu_flag("avx512_bf16")
    program = native.build("instructions", tmp_path, "cc", "-mavx512bf16", "-mavx512vl")
    check_against_program("VDPBF16PS", rng, program)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it needs x86's flush-to-zero mode")
def test_intel_model_equals_the_manuals_two_flushing_fmas(rng, tmp_path):
    native.require("cc")
    native.require_cpu_flag("fma")
    check_against_program("VDPBF16PS", rng, native.build("instructions", tmp_path, "cc", "-mfma"))


@pytest.mark.qemu
def test_arm_model_equals_the_instruction(rng, tmp_path):
    native.require(native.CROSS_COMPILER, "qemu-aarch64")
    flags = "-static", "-march=armv8.6-a+bf16"
    program = native.build("instructions", tmp_path, native.CROSS_COMPILER, *flags)
    check_against_program("BFMMLA", rng, "qemu-aarch64", "-cpu", "max", program)


@pytest.mark.parametrize("kind", ["normal", "tiny", "hard"])
@pytest.mark.parametrize(
    ("hardware", "types", "parameters", "precision"),
    [
        ("H100", (lp.float8_e4m3fn, lp.float8_e5m2), (32, 13, -133), 14),
        ("Ada", (lp.float8_e5m2, lp.float8_e4m3fn), (16, 13, -132), 14),
        ("B200", (lp.float6_e2m3fn, lp.float8_e5m2), (32, 25, -133), 24),
    ],
)
def test_each_of_two_types_keeps_its_least_exponent(
    hardware, types, parameters, precision, kind, rng
):
    result = lp.info(lp.float_type("fp32", precision=precision, rounding="toward_zero"))
    first, second = (lp.info(x).emin for x in types)
    for k in (2, 37):
        a, b = (samples(rng, x, (60, k), kind) for x in types)
        expected = [
            published_rule(x, y, 0.0, first, result, *parameters, second)
            for x, y in zip(a.tolist(), b.tolist(), strict=True)
        ]
        assert_same(rows_times_rows(a, b, np.zeros(60, "f"), hardware=hardware), expected)


def test_scaled_fp8_of_two_types(rng):
    x, y = rng.standard_normal((2, 5, 300))
    a, b = lp.block.quantize(x, "fp8_e5m2_row"), lp.block.quantize(y, "fp8_e4m3_tensor").T
    for block in (None, 128):
        sums = lp.matmul(a.elements, b.elements, hardware="H100", block=block)
        assert_same(lp.matmul(a, b, hardware="H100", block=block), sums * a.scales * b.scales)


@pytest.mark.parametrize("block", [8, 20, 500])
def test_chunks_are_added_outside_the_unit(block, rng):
    a, b = rng.random((2, 6, 100)).astype(lp.bfloat16)
    total = c = rng.random((6, 6), np.float32)
    for k in range(0, 100, block):
        total = total + lp.matmul(a[:, k : k + block], b.T[k : k + block], hardware="A100")
    assert_same(lp.matmul(a, b.T, c, hardware="A100", block=block), total)
