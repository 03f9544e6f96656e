import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec.block import FORMATS, BlockArray, Format, frombytes, quantize, unpack

from support.blocks import assert_identical, hard_blocks
from support.checks import assert_same
from support.samples import seeds

WIDTHS = {Format("int3", 4, lp.tf32): 3, Format(lp.tf32, 4): 19, Format("float6_e3m2fn", 4): 6}


def test_the_order_of_bits():
    six = BlockArray(np.uint8([1, 2, 3, 4]).view(lp.float6_e2m3fn), [1.0], "mxfp6_e2m3")
    assert six.tobytes().hex(" ") == "81 30 10 7f"
    assert BlockArray([-2, 1 / 64, -1 / 64], [0.5], "mxint8").tobytes().hex(" ") == "80 01 ff 7e"
    assert (
        BlockArray([[1], [-6]], [[1], [2]], "nvfp4", -1, 2).tobytes().hex(" ")
        == "02 0f 38 40 00 00 00 40"
    )


@pytest.mark.parametrize(("format", "bits"), WIDTHS.items(), ids=str)
def test_any_width_is_one_stream(format, bits, rng):
    q = quantize(rng.standard_normal(2**19 + 13), format)
    values = q.elements
    codes = (
        (values.astype(float) * 2).astype(int)
        if bits == 3
        else values.view(f"u{values.itemsize}") >> 13 * (bits == 19)
    )
    stream = (codes[:, None] >> np.arange(bits) & 1).astype(np.uint8)
    assert np.array_equal(q.pack()[0], np.packbits(stream, bitorder="little"))
    assert_identical(unpack(*q.pack(), format, q.size), q)


@settings(max_examples=80)
@given(
    st.sampled_from([*FORMATS, *WIDTHS]),
    st.integers(0, 40),
    st.integers(0, 40),
    st.booleans(),
    seeds,
)
def test_bytes_keep_every_bit(format, rows, columns, transposed, seed):
    q = quantize(hard_blocks(np.random.default_rng(seed), rows, columns), format)
    q = q.T if transposed else q
    assert len(q.tobytes()) == q.nbytes
    assert_identical(frombytes(q.tobytes(), format, q.shape, axis=q.axis), q)
    for scales in (q.pack()[1], q.scales):
        assert_identical(
            unpack(q.pack()[0], scales, format, q.shape, axis=q.axis, tensor_scale=q.tensor_scale),
            q,
        )


def test_gpt_oss_blocks_and_scales(rng):
    blocks, scales = (
        rng.integers(0, 256, (2, 5, 3, 16), np.uint8),
        rng.integers(0, 255, (2, 5, 3), np.uint8),
    )
    table = np.outer([1, -1], [0, 0.5, 1, 1.5, 2, 3, 4, 6]).ravel()
    elements = np.stack([table[blocks & 15], table[blocks >> 4]], -1).reshape(2, 5, 3, 32)
    expected = np.ldexp(elements, scales[..., None].astype(int) - 127).reshape(2, 5, 96)
    assert_same(unpack(blocks, scales, "mxfp4").dequantize(np.float64), expected)


def test_bytes_that_do_not_fit():
    codes, scale = np.zeros(16, np.uint8), np.zeros(1, np.uint8)
    for call, message in [
        (lambda: unpack(codes, codes, "mxfp4"), r"scales of shape \(1,\).*not \(16,\)"),
        (lambda: unpack(codes, scale, "mxfp4", 30), r"need bytes of shape \(15,\)"),
        (lambda: unpack(codes * 1.0, scale, "mxfp4"), "uint8"),
        (lambda: frombytes(bytes(16), "mxfp4", 32), "takes 17 bytes"),
        (lambda: frombytes(bytes(16), "mxfp4", -1), "each length in shape"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_mxfp8_as_compressed_tensors_stores_it(rng):
    weight = (rng.standard_normal((3, 64)) * 50).astype(lp.float8_e4m3fn)
    scales = rng.integers(100, 150, (3, 2), np.uint8)
    expected = np.ldexp(weight.astype(float), scales.repeat(32, 1).astype(int) - 127)
    assert_same(unpack(weight, scales, "mxfp8_e4m3").dequantize(np.float64), expected)
    with pytest.raises(ValueError, match="elements cannot be"):
        unpack(weight, scales, "mxfp4")


def test_a_checkpoints_fp8_scale_may_be_a_number_or_a_vector():
    weight = np.ones((2, 3), lp.float8_e4m3fn)
    for make in (unpack, BlockArray):
        assert (make(weight, np.float32(3), "fp8_e4m3_tensor").dequantize() == 3).all()
        assert make(weight, [2.0, 5.0], "fp8_e4m3_row").dequantize()[:, 2].tolist() == [2, 5]
