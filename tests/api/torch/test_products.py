"""No product hides."""

import contextlib
import itertools

import numpy as np
import pytest

import lowprec as lp

from support.tensors import (
    are_members,
    array,
    assert_equal,
    functional,
    in_members,
    members,
    nn,
    simulate,
    tensor,
    torch,
)

BF16 = lp.bfloat16
OPTIONS = [
    {"accumulate": "bfloat16"},
    {"accumulate": "fp32"},
    {"hardware": "A100"},
    {"hardware": "H100", "block": 32},
]
FORMS = {
    "mm": lambda a, b: a @ b,
    "linear": lambda a, b: functional.linear(a[None], b.T)[0],
    "einsum": lambda a, b: torch.einsum("ik,kj->ij", a, b),
    "tensordot": lambda a, b: torch.tensordot(a, b, 1),
    "out": lambda a, b: torch.mm(a, b, out=a.new_empty(0)),
    "matmul out": lambda a, b: torch.matmul(a, b, out=a.new_empty(0)),
    "bmm": lambda a, b: torch.bmm(a[None], b[None])[0],
    "in place": lambda a, b: a.new_zeros(len(a), b.shape[1]).addmm_(a, b),
    "baddbmm": lambda a, b: torch.baddbmm(a.new_full((), np.nan), a[None], b[None], beta=0)[0],
    "addbmm": lambda a, b: torch.addbmm(
        a.new_zeros(1), torch.stack(a.chunk(2, 1)), torch.stack(b.chunk(2))
    ),
    "mv": lambda a, b: torch.stack([a @ x for x in b.T], 1),
    "dot": lambda a, b: torch.stack([torch.stack([x @ y for y in b.T]) for x in a]),
    "conv": lambda a, b: functional.conv1d(a[..., None], b.T[..., None])[..., 0],
}
MODES = [contextlib.nullcontext, torch.inference_mode]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_has_the_bits_of_matmul(form, mode):
    a, b = torch.rand(3, 200), torch.rand(200, 2)
    for options, real in itertools.product(OPTIONS, [torch.float32, torch.bfloat16]):
        with simulate("bfloat16", **options) as report, mode():
            result = FORMS[form](a.to(real), b.to(real))
        assert (result.dtype, report.unsimulated, report.totals["operations"]) == (real, [], 2400)
        assert_equal(result, lp.matmul(array(a, BF16), array(b, BF16), **options).astype(BF16))


@pytest.mark.parametrize("options", [*OPTIONS, {"accumulate": "bfloat16_sr"}])
def test_a_bias_starts_the_sum_and_gradients_are_products_too(options):
    x, w, bias, grad = (
        members(40, 50, grad=True),
        members(60, 50, grad=True),
        members(60),
        members(40, 60),
    )
    with simulate("bfloat16", **options):
        y = functional.linear(x, w, bias)
        y.backward(grad)
    lp.seed(0)
    a, b, c, g = (array(z, BF16) for z in (x, w, bias, grad))
    assert_equal(y, lp.matmul(a, b.T, c, **options).astype(BF16))
    if options.get("accumulate") != "bfloat16_sr":
        assert_equal(x.grad, lp.matmul(g, b, **options).astype(BF16))
        assert_equal(w.grad, lp.matmul(g.T, a, **options).astype(BF16))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"stride": 2, "padding": 1, "groups": 2},
        {"dilation": 2, "stride": 3, "padding": 3, "groups": 4},
    ],
)
def test_convolutions_of_integers_are_exact(axes, transposed, shape):
    kind = getattr(nn, f"Conv{'Transpose' * transposed}{axes}d")
    extra = {"output_padding": 1} if transposed and shape else {}
    layer = kind(4, 8, (3, 2, 1)[:axes], **shape, **extra)
    for parameter in layer.parameters():
        parameter.data = torch.randint(-3, 4, parameter.shape).float()
    x = torch.randint(-3, 4, (2, 4, *(7, 6, 4)[:axes])).float().requires_grad_()

    def results():
        y = layer(x)
        grad = torch.arange(y.numel()).reshape(y.shape) % 3 - 1.0
        return y, *torch.autograd.grad(y, [x, *layer.parameters()], grad)

    for options in ({"accumulate": "fp32"}, {"every": "operation"}, {}):
        with simulate("fp16", **options) as report:
            ours = results()
        assert report.unsimulated == []
        for result, expected in zip(ours, results(), strict=True):
            assert_equal(result, expected)


def test_a_convolution_is_one_inner_product_for_each_entry():
    x, w, grad = members(2, 8, 5, 5, grad=True), members(3, 8, 3, 3, grad=True), members(2, 3, 5, 5)
    with simulate("bfloat16", accumulate="bfloat16"):
        y = functional.conv2d(x, w, padding=1)
        y.backward(grad)
    patches, of_grad = (array(functional.unfold(z, 3, padding=1), BF16) for z in (x, grad))
    assert_equal(y.flatten(2), array(w, BF16).reshape(3, -1) @ patches)
    assert_equal(
        x.grad.flatten(2), array(w.transpose(0, 1).flip(2, 3), BF16).reshape(8, -1) @ of_grad
    )
    rows = array(grad.transpose(0, 1).flatten(1), BF16)
    assert_equal(w.grad.flatten(1), rows @ np.concatenate(patches.mT))


def sequence_layers():
    encoder = nn.TransformerEncoderLayer(8, 2, 16, dropout=0, batch_first=True)
    padding = torch.arange(5) >= torch.tensor([[5], [3]])
    attention = nn.MultiheadAttention(8, 2, batch_first=True)
    return [
        (encoder, lambda f, x: f(x)),
        (nn.TransformerEncoder(encoder, 2), lambda f, x: f(x, src_key_padding_mask=padding)),
        (attention, lambda f, x: f(x, x, x)[0]),
        (nn.LSTM(8, 8, 2, bidirectional=True), lambda f, x: f(x)[0]),
        (nn.GRU(8, 8), lambda f, x: f(x)[0]),
        (nn.RNN(8, 8), lambda f, x: f(x)[0]),
        (nn.Bilinear(8, 8, 3), lambda f, x: f(x, x)),
    ]


@pytest.mark.parametrize("index", range(7))
def test_fused_layers_follow_the_accumulator_in_every_mode(index):
    layer, call = sequence_layers()[index]
    x, coarse = members(2, 5, 8, grad=True), lp.float_type(precision=4, emax=30)
    layer.eval()
    results, gradients = [], []
    for mode in (torch.enable_grad, torch.no_grad, torch.inference_mode):
        with simulate("bfloat16", accumulate=coarse) as report, mode():
            results.append(call(layer, x))
        assert report.unsimulated == []
        assert_equal(results[-1], results[0])
    for accumulate in ("fp32", coarse):
        with simulate("fp32", accumulate=accumulate) as report:
            y = call(layer, x)
            gradients.append(torch.autograd.grad(y[..., 0].sum(), x)[0])
        assert report.unsimulated == []
    expected = torch.autograd.grad(call(layer, x)[..., 0].sum(), x)[0]
    torch.testing.assert_close(gradients[0], expected)
    assert (gradients[1] - expected).abs().max() > 1e-3
    assert (results[0] - call(layer, x)).abs().max() > 1e-2


@pytest.mark.parametrize("backend", ["FLASH_ATTENTION", "MATH"])
@pytest.mark.parametrize("real", [torch.float32, torch.bfloat16])
def test_attention_adds_up_its_values_in_the_accumulator(backend, real):
    from torch.nn.attention import SDPBackend, sdpa_kernel

    query, value = torch.zeros(1, 1, 1024, 4, dtype=real), torch.ones(1, 1, 1024, 4, dtype=real)
    with (
        simulate("bfloat16", accumulate="bfloat16") as report,
        sdpa_kernel(getattr(SDPBackend, backend)),
    ):
        result = functional.scaled_dot_product_attention(query[:, :, :2], query, value)
    assert (result.dtype, result.unique().tolist(), report.unsimulated) == (real, [0.25], [])


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize(
    "options", [{"is_causal": True, "scale": 0.3}, {"attn_mask": torch.ones(5, 5).tril(-1) > 0}]
)
def test_attention_and_its_gradients_are_pytorchs_to_rounding(options, every):
    given = members(2, 4, 5, 8, grad=True), *(members(2, 2, 5, 8, grad=True) for _ in "kv")
    grad = members(2, 4, 5, 8)

    def results():
        y = functional.scaled_dot_product_attention(*given, enable_gqa=True, **options)
        return y, *torch.autograd.grad(y, given, grad)

    with simulate("tf32", every=every) as report:
        ours = results()
    assert report.unsimulated == []
    for result, expected in zip(ours, results(), strict=True):
        torch.testing.assert_close(result, expected, rtol=0, atol=1e-2, check_stride=True)
        assert are_members(result, lp.tf32)


@pytest.mark.parametrize("autocasts", [False, True])
def test_a_model_with_its_own_types_keeps_them_and_gets_our_products(autocasts):
    layer, x = in_members(nn.Linear(300, 4, bias=False)), members(2, 300)
    expected = array(x, BF16) @ array(layer.weight, BF16).T
    if not autocasts:
        layer, x = layer.bfloat16(), x.bfloat16()
    with simulate("bfloat16", accumulate="bfloat16") as report:
        with torch.autocast("cpu", enabled=autocasts):
            y = layer(x)
        loss = (y.float() * 0.1).sum()
        loss.backward()
    assert (y.dtype, layer.weight.grad.dtype) == (torch.bfloat16, layer.weight.dtype)
    assert_equal(y, expected)
    assert loss == (tensor(expected) * 0.1).sum()
    assert "keeps its dtypes" in str(report)


def test_autocasts_overflow_is_found():
    with simulate("fp16") as report, torch.autocast("cpu", torch.float16):
        torch.full((2, 2), 300.0) @ torch.full((2, 3), 300.0)
        torch.full((1, 1), 1e5) @ torch.ones(1, 1)
    assert [x.overflowed for x in report.lines] == [6, 1]


@pytest.mark.parametrize(
    "work",
    [
        lambda: torch.ones(2, 3) @ torch.ones(2, 3),
        lambda: torch.ones(2, 2) @ torch.ones(2, 2).double(),
        lambda: torch.addmm(torch.ones(3), torch.ones(2, 2), torch.ones(2, 2)),
        lambda: torch.mm(torch.ones(2, 2), torch.ones(2, 2), out=torch.ones(2, 2).double()),
        lambda: functional.conv1d(torch.ones(1, 2, 3), torch.ones(1, 3, 1)),
    ],
)
def test_what_pytorch_refuses_is_refused(work):
    with simulate("bfloat16", hardware="A100"), pytest.raises(RuntimeError):
        work()
