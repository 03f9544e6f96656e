"""every="operation": the bits of our dtypes."""

import numpy as np
import pytest

import lowprec as lp

from support.tensors import are_members, array, assert_equal, functional, members, simulate, torch

pytestmark = pytest.mark.usefixtures("quiet")


def softmax(a):
    powers = np.exp(a - a.max(-1, keepdims=True))
    return powers / powers.sum(-1, keepdims=True)


def added_at(a, places, b):
    np.add.at(totals := a.copy(), places, b)
    return totals


PLACES = [0, 1, 0, 0, 1]
PAIRS = {
    "scalar": (lambda a, b: a * 0.1, lambda a, b: a * 0.1),
    "alpha": (lambda a, b: torch.add(a, b, alpha=0.3), lambda a, b: a + 0.3 * b),
    "reversed": (lambda a, b: 1.1 - a, lambda a, b: 1.1 - a),
    "in place": (lambda a, b: a.clone().div_(b), lambda a, b: a / b),
    "out": (lambda a, b: torch.mul(a, b, out=a.new_empty(0)), lambda a, b: a * b),
    "integers": (
        lambda a, b: a * torch.arange(300),
        lambda a, b: a * np.arange(300).astype(a.dtype),
    ),
    "exp": (lambda a, b: a.exp(), lambda a, b: np.exp(a)),
    "power": (lambda a, b: a**3, lambda a, b: a**3),
    "sum": (lambda a, b: a.abs().sum(), lambda a, b: abs(a).sum()),
    "rows": (lambda a, b: a.sum(1, keepdim=True), lambda a, b: a.sum(1, keepdims=True)),
    "mean": (lambda a, b: a.mean(0), lambda a, b: a.mean(0)),
    "variance": (lambda a, b: a.var(1), lambda a, b: a.var(1, ddof=1)),
    "cumsum": (lambda a, b: a.cumsum(1), lambda a, b: a.cumsum(1)),
    "norm": (lambda a, b: a.norm(dim=1), lambda a, b: np.sqrt((a * a).sum(1))),
    "softmax": (lambda a, b: a.softmax(-1), lambda a, b: softmax(a)),
    "product": (lambda a, b: a @ b.T, lambda a, b: a @ b.T),
    "linear": (lambda a, b: functional.linear(a, b, b[:, 0]), lambda a, b: a @ b.T + b[:, 0]),
    "index_add": (
        lambda a, b: a.index_add(0, torch.tensor(PLACES), b),
        lambda a, b: added_at(a, PLACES, b),
    ),
}


@pytest.mark.parametrize(
    "dtype", ["bfloat16", "fp16_sr", "float8_e5m2", "precision=9,emax=30,rounding=up"]
)
@pytest.mark.parametrize("name", PAIRS)
def test_the_bits_are_those_of_our_dtypes(name, dtype):
    from lowprec._dtypes.text import read_type

    dtype, (theirs, ours) = read_type(dtype), PAIRS[name]
    a, b = members(2, 5, 300, dtype=dtype)
    x, y = array(a, dtype), array(b, dtype)
    with lp.seeded(1):
        expected = ours(x, y)
    with lp.seeded(1), simulate(dtype, every="operation") as report:
        result = theirs(a, b)
    assert report.unsimulated == []
    if name in ("integers", "norm", "softmax", "variance") and dtype.type is lp.fp16_sr:
        np.testing.assert_allclose(array(result), expected.astype("f"), rtol=0.05)
    else:
        assert_equal(result, expected)


def test_sums_stagnate_and_the_report_says_so():
    with simulate("bfloat16", every="operation") as report:
        assert torch.ones(1000).sum() == 256
        assert torch.ones(1000) @ torch.ones(1000) == 256
        assert functional.avg_pool2d(torch.ones(1, 32, 32), 32) == 0.25
        table = torch.zeros(1, 1, requires_grad=True)
        functional.embedding(torch.zeros(1000, dtype=torch.int64), table).sum().backward()
    assert table.grad == 256
    assert report.lines[0].absorbed == 744


@pytest.mark.parametrize(
    "work",
    [
        lambda x: functional.gelu(x) + functional.silu(x) + functional.softplus(x),
        lambda x: functional.layer_norm(x, x.shape[-2:]) * x,
        lambda x: functional.group_norm(x, 2) * x,
        lambda x: functional.batch_norm(x, None, None, training=True) * x,
        lambda x: functional.cross_entropy(x, torch.zeros(2, 5, 7, dtype=torch.int64)),
        lambda x: functional.avg_pool2d(x, 3, 2, 1, ceil_mode=True, count_include_pad=False),
        lambda x: functional.adaptive_avg_pool2d(x, (2, 3)),
        lambda x: functional.max_pool2d(x, 3, 1),
        lambda x: functional.interpolate(functional.pad(x, [1] * 4, "replicate"), scale_factor=1.5),
    ],
)
def test_formulas_and_their_gradients_are_pytorchs_to_rounding(work):
    dtype, x = lp.float_type("fp32", precision=20), members(2, 4, 5, 7, grad=True)

    def both():
        y = work(x)
        return y, *torch.autograd.grad((y * y).sum(), x)

    with simulate(dtype, every="operation") as report:
        results = both()
    assert report.unsimulated == []
    for result, expected in zip(results, both(), strict=True):
        torch.testing.assert_close(result, expected, rtol=1e-3, atol=1e-3, check_stride=True)
        assert are_members(result, dtype)


def test_a_kernel_with_no_formula_is_named():
    with simulate("bfloat16", every="operation") as report:
        result = torch.cdist(torch.randn(3, 2), torch.randn(3, 2), p=3)
    assert report.unsimulated == ["aten._cdist_forward"]
    assert are_members(result, lp.bfloat16)
