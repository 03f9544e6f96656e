import warnings

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same

torch = pytest.importorskip("torch")


@pytest.mark.parametrize(("dtype", "theirs"), [(lp.bfloat16, "bfloat16"), (lp.fp16, "float16")])
def test_the_documented_exchange_shares_memory(dtype, theirs, rng):
    a = rng.normal(size=(5, 7)).astype(dtype).T
    tensor = torch.from_numpy(a.view(np.int16)).view(getattr(torch, theirs))
    assert_same(tensor.double().numpy(), a)
    assert_same((tensor * tensor).double().numpy(), a * a)
    tensor[0, 1] = 3
    assert a[0, 1] == 3
    back = tensor.view(torch.int16).numpy().view(dtype)
    assert np.shares_memory(back, a)
    assert_same(back, a)


def test_torch_does_not_mistake_bfloat16_for_float16():
    with pytest.raises(TypeError, match=r"lowprec\.bfloat16"):
        torch.from_numpy(np.ones(2, lp.bfloat16))


def test_flushing_set_by_torch_does_not_reach_the_kernels():
    x = np.full(100, 2.0**-130, lp.bfloat16)
    try:
        torch.set_flush_denormal(True)
        doubled = x + x
    finally:
        torch.set_flush_denormal(False)
    assert_same(doubled, np.full(100, 2.0**-129))


@pytest.mark.parametrize("name", ["bfloat16", "float16", "float32", "float64", "float8_e4m3fn"])
def test_tensors_and_their_dtypes_are_taken(name, tmp_path):
    from safetensors.torch import load_file

    dtype = getattr(torch, name)
    assert lp.info(lp.float_type(dtype)).max == torch.finfo(dtype).max
    assert lp.info(lp.float_type(dtype)).eps == torch.finfo(dtype).eps
    weight = torch.nn.Parameter(torch.linspace(-9, 9, 120).reshape(40, 3).to(dtype))
    values = np.array(weight.T.double().tolist())
    expected = lp.block.quantize(values, "mxfp6_e2m3").dequantize()
    assert np.array_equal(lp.block.quantize(weight.T, "mxfp6_e2m3").dequantize(), expected)
    lp.save_safetensors(tmp_path / "w", {"w": weight.T, "n": torch.tensor(3), "e": weight[:0]})
    back = load_file(tmp_path / "w")
    assert (back["w"].dtype, back["w"].double().tolist()) == (dtype, values.tolist())
    assert (back["n"].tolist(), back["e"].shape) == (3, (0, 3))
    assert weight.untyped_storage().resizable()


def test_packed_tensors_keep_their_codes_and_others_are_refused(tmp_path):
    pairs = torch.tensor([[0xC7, 0x12]], dtype=torch.uint8).view(torch.float4_e2m1fn_x2)
    scales = torch.tensor([0.25]).to(torch.float8_e8m0fnu)
    lp.save_safetensors(tmp_path / "w", {"pairs": pairs, "scales": scales})
    file = lp.load_safetensors(tmp_path / "w")
    assert (file["pairs"].tolist(), file["scales"].tolist()) == ([[6, -2, 1, 0.5]], [0.25])
    assert lp.float_type(pairs.dtype) is lp.float4_e2m1fn
    for call, message in [
        (lambda: lp.float_type(torch.int8), "not torch.int8"),
        (lambda: lp.block.quantize(pairs, "mxfp4"), r"view\(torch.uint8\)"),
        (lambda: lp.block.quantize(torch.ones(2, device="meta"), "mxfp4"), "real device"),
        (lambda: lp.save_safetensors(tmp_path / "w", {"w": torch.eye(2).to_sparse()}), "to_dense"),
    ]:
        with pytest.raises(TypeError, match=message):
            call()


def through_a_file(parts, folder):
    from safetensors.torch import save_file

    save_file({name: x.contiguous() for name, x in parts.items()}, folder / "model.safetensors")
    return lp.load_safetensors(folder)


@pytest.mark.parametrize("preset", ["MXFP8", "NVFP4"])
def test_the_recipes_for_compressed_tensors(preset, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        compressors = pytest.importorskip("compressed_tensors.compressors")
    from compressed_tensors.quantization import preset_name_to_scheme, utils

    scheme = preset_name_to_scheme(preset, ["Linear"])
    weight = torch.randn(8, 64, generator=torch.manual_seed(0))
    groups = weight.reshape(8, -1, scheme.weights.group_size)
    state = {"weight": weight}
    if preset == "NVFP4":
        state["weight_global_scale"] = utils.generate_gparam(weight.min(), weight.max())
    state["weight_scale"], _ = utils.calculate_qparams(
        groups.amin(-1), groups.amax(-1), scheme.weights, state.get("weight_global_scale")
    )
    name = {"MXFP8": "mxfp8-quantized", "NVFP4": "nvfp4-pack-quantized"}[preset]
    compressor = compressors.BaseCompressor.get_value_from_registry(name)
    file = through_a_file(parts := compressor.compress(state, scheme), tmp_path)
    if preset == "NVFP4":
        scale = 1 / file["weight_global_scale"]
        q = lp.block.unpack(
            file["weight_packed"], file["weight_scale"], "nvfp4", tensor_scale=scale
        )
    else:
        q = lp.block.unpack(file["weight"], file["weight_scale"], "mxfp8_e4m3")
    theirs = compressor.decompress(parts, scheme)["weight"].float().numpy()
    # It decompresses in bfloat16.
    np.testing.assert_allclose(q.dequantize(), theirs, rtol=2**-7 * (preset == "NVFP4"))


def test_the_recipe_for_modelopt(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        module = pytest.importorskip("modelopt.torch.quantization.qtensor")
    weight = torch.randn(8, 64, generator=torch.manual_seed(0))
    packed, scale, second = module.NVFP4QTensor.quantize(weight, 16)
    parts = {"weight": packed._quantized_data, "weight_scale": scale, "weight_scale_2": second}
    file = through_a_file(parts, tmp_path)
    q = lp.block.unpack(
        file["weight"], file["weight_scale"], "nvfp4", tensor_scale=file["weight_scale_2"]
    )
    theirs = packed.dequantize(scale=scale, double_scale=second, block_sizes={-1: 16})
    np.testing.assert_allclose(q.dequantize(), theirs.numpy(), rtol=2**-22)
