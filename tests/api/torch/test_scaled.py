import pickle

import numpy as np
import pytest

import lowprec as lp
from lowprec.block import quantize
from lowprec.block._scaled import precision_text, read_precision

from support.tensors import Scaled, array, assert_equal, functional, nn, simulate, tensor, torch


class Transposed(nn.Module):
    """As GPT-2 holds its weights."""

    def __init__(self, inputs, outputs):
        super().__init__()
        self.weight = nn.Parameter(torch.randn(inputs, outputs))

    def forward(self, x):
        return x @ self.weight


def product(a, first, b, second, **options):
    x, y = quantize(a, first), quantize(b, second, axis=-1 if "128x" in second else 0)
    return (
        lp.matmul(x, y, **options) if options else tensor(x.dequantize()) @ tensor(y.dequantize())
    )


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize(
    ("formats", "options"),
    [
        (("nvfp4", "nvfp4", "mxfp8_e5m2"), {}),
        (("nvfp4", "nvfp4", "mxfp8_e5m2"), {"hardware": "B200"}),
        (("fp8_e4m3_tensor", "fp8_e4m3_row", "fp8_e5m2_row"), {"hardware": "H100"}),
        (("deepseek_128x128", "deepseek_1x128", "deepseek_1x128"), {"accumulate": np.float32}),
    ],
)
def test_each_operand_is_quantised_along_the_inner_axis(formats, options, is_transposed):
    layer = Transposed(64, 64) if is_transposed else nn.Linear(64, 64, bias=False)
    x, grad = torch.randn(64, 64, requires_grad=True), torch.randn(64, 64)
    with simulate("fp32", model=layer, modules={"*": Scaled(*formats)}, **options) as report:
        y = layer(x)
        y.backward(grad)
    of_weight, of_input, of_grad = formats
    w, found = (z if is_transposed else z.T for z in (layer.weight, layer.weight.grad))
    close = {} if options else {"rtol": 1e-5, "atol": 1e-4}
    for result, expected in [
        (y, product(x, of_input, w, of_weight, **options)),
        (x.grad, product(grad, of_grad, w.T, of_weight, **options)),
        (found, product(x.T, of_input, grad, of_grad, **options)),
    ]:
        is_swapped = result is found and not is_transposed
        np.testing.assert_allclose(array(result), expected, **close or {"rtol": 3e-7 * is_swapped})
    assert report.unsimulated == []


def test_other_operands_and_other_products_are_in_the_blocks_type():
    class Mixed(nn.Linear):
        def forward(self, x):
            return super().forward(x), x @ x.T

    layer, x = Mixed(32, 8), torch.randn(4, 32)
    with simulate("bfloat16", modules={"*": Scaled(weight="mxfp4", scale="rceil")}):
        y, gram = layer(x)
    rounded, bias = (tensor(array(z, lp.bfloat16)) for z in (x, layer.bias))
    weight = tensor(quantize(layer.weight, "mxfp4", scale="rceil").dequantize())
    assert_equal(y, array(rounded @ weight.T + bias, lp.bfloat16))
    assert_equal(gram, array(rounded @ rounded.T, lp.bfloat16))


def test_convolutions_are_quantised_over_channels_and_taps():
    layer, x = nn.Conv2d(8, 4, 3, bias=False), torch.randn(1, 8, 5, 5)
    with simulate("fp32", modules={"*": "mxfp4"}, accumulate="fp32"):
        y = layer(x)
    patches = functional.unfold(x, 3)[0]
    expected = product(layer.weight.flatten(1), "mxfp4", patches, "mxfp4", accumulate=np.float32)
    assert_equal(y[0].flatten(1), expected)


@pytest.mark.parametrize("real", [torch.float32, torch.bfloat16, "autocast"])
@pytest.mark.parametrize("infers", [False, True])
def test_a_weight_is_found_through_copies_and_in_a_child(real, infers):
    layer, x = nn.MultiheadAttention(32, 1, bias=False), torch.randn(1, 32)
    layer.in_proj_weight.data = torch.eye(32).repeat(3, 1)
    x, weight = x.bfloat16().float(), layer.out_proj.weight.data.bfloat16().float()
    layer.out_proj.weight.data = weight
    expected = x @ tensor(quantize(weight, "mxfp4").dequantize()).T
    if real is torch.bfloat16:
        layer, x = layer.bfloat16(), x.bfloat16()
    block = simulate("bfloat16", model=layer, modules={"out_proj": Scaled("mxfp4")})
    with block, torch.inference_mode(infers), torch.autocast("cpu", enabled=real == "autocast"):
        y = layer(x, x, x)[0]
    assert_equal(y, expected.bfloat16())


@pytest.mark.parametrize("checkpoints", [False, True])
def test_delayed_scales_come_from_earlier_steps(checkpoints):
    from torch.utils.checkpoint import checkpoint

    layer = nn.Linear(1, 1, bias=False)
    layer.weight.data.fill_(1)
    scaled, seen = Scaled(input="fp8_e4m3_delayed", grad="fp8_e5m2_delayed"), []
    with simulate("fp32", modules={"*": scaled}):
        for size in (7.0, 14.0, 28.0):
            x, layer.weight.grad = torch.tensor([[size]], requires_grad=True), None
            y = checkpoint(layer, x, use_reentrant=False) if checkpoints else layer(x)
            y.backward(x.detach().clone())
            seen.append((y.item(), x.grad.item(), layer.weight.grad.item()))
    assert seen == [(7, 7, 49), (7, 7, 49), (14, 14, 196)]


def test_scaled_is_a_value_with_a_text():
    for scaled in (
        Scaled("nvfp4", "nvfp4"),
        Scaled(grad="fp16,rounding=up", input="mxfp4", scale="rceil"),
    ):
        assert read_precision(precision_text(scaled)) == scaled
        assert pickle.loads(pickle.dumps(scaled)) == eval(repr(scaled)) == scaled
    for arguments, message in [({}, "needs a format"), ({"grad": "fp5"}, "grad must be.*nvfp4")]:
        with pytest.raises((TypeError, ValueError), match=message):
            Scaled(**arguments)
