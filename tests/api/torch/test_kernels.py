"""every="kernel": members in, float32 work, one rounding."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support.checks import assert_rate
from support.samples import seeds
from support.tensors import (
    are_members,
    array,
    assert_equal,
    functional,
    members,
    nn,
    simulate,
    tensor,
    torch,
)

pytestmark = pytest.mark.usefixtures("quiet")

WORK = {
    "add": lambda a, b: a + b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "scalar": lambda a, b: a * 0.1,
    "tanh": lambda a, b: a.tanh(),
    "gelu": lambda a, b: functional.gelu(a),
    "softmax": lambda a, b: a.softmax(-1),
    "in place": lambda a, b: a.clone().mul_(b),
    "out": lambda a, b: torch.sub(a, b, out=a.new_empty(0)),
    "strided": lambda a, b: a.clone()[:, ::2].add_(b.T[1]),
}


@pytest.mark.parametrize(
    "name", ["add", "mul", "div", "scalar", "tanh", "in place", "out", "softmax"]
)
@pytest.mark.parametrize("real", [torch.bfloat16, torch.float16])
def test_the_bits_are_those_of_pytorchs_own_16_bit_kernels(name, real):
    a, b = torch.randn(2, 40, 20) * 3
    with simulate(real) as report:
        result = WORK[name](a, b)
    assert result.dtype == torch.float32
    assert_equal(result, WORK[name](a.to(real), b.to(real)))
    assert (report.totals["operations"], report.unsimulated) == (800, [])


@settings(max_examples=60)
@given(
    st.sampled_from(list(WORK)),
    st.sampled_from(["tf32", "float8_e4m3fn", "float8_e5m2fnuz", "float4_e2m1fn", "p3109_k8p1se"]),
    st.sampled_from(["nearest_even", "up", "toward_zero", "odd"]),
    seeds,
)
def test_any_type_rounds_operands_and_result(name, base, mode, seed):
    dtype = lp.float_type(base, rounding=mode)
    a, b = map(tensor, np.random.default_rng(seed).standard_normal((2, 6, 12)))
    before = a.clone()
    with simulate(dtype):
        result = WORK[name](a, b)
    expected = WORK[name](tensor(array(a, dtype)), tensor(array(b, dtype)))
    assert_equal(result, array(expected, dtype))
    assert_equal(a, before)


def test_a_sum_is_one_kernel_and_a_draw_is_unbiased():
    with simulate("bfloat16"):
        assert torch.ones(1000).sum() == 1000
    with simulate("bfloat16_sr"):
        assert_rate(array(torch.full((10_000,), 256.0) + 0.5) == 258, 0.25)
    with simulate("fp32_sr"):
        assert_rate(array(torch.ones(10_000) + 2.0**-25) > 1, 0.25)


def test_blocks_change_no_parameter_and_no_array():
    values = np.full((4, 4), 0.1, np.float32)
    model = nn.Sequential(nn.Linear(4, 4), nn.LayerNorm(4), nn.BatchNorm1d(4)).eval()
    state = {name: x.clone() for name, x in model.state_dict().items()}
    with simulate("float8_e4m3fn", model=model):
        result = model(torch.from_numpy(values))
        copied = {name: x.clone() for name, x in model.state_dict().items()}
    assert (values == np.float32(0.1)).all()
    for name, x in model.state_dict().items():
        assert torch.equal(x, state[name])
        assert torch.equal(x, copied[name])
    assert result.detach().untyped_storage().resizable()
    assert model[0].weight.untyped_storage().resizable()
    assert not are_members(model(torch.from_numpy(values)), lp.float8_e4m3fn)


@pytest.mark.parametrize("every", ["kernel", "operation"])
def test_running_statistics_are_updated_once(every):
    norm, x = nn.BatchNorm1d(3), members(8, 3) + 5
    with simulate("bfloat16", every=every):
        norm(x)
    assert are_members(norm.running_var, lp.bfloat16)
    torch.testing.assert_close(norm.running_mean, 0.1 * x.mean(0), rtol=0.03, atol=0)


def test_draws_stay_within_their_bounds():
    with simulate("float8_e4m3fn"):
        unit, other = torch.rand(20_000), torch.empty(20_000).uniform_(-0.3, 0.3)
    assert (unit.min(), unit.max()) == (0, 0.9375)
    assert (other.min(), other.max()) == (-0.28125, 0.28125)
    assert are_members(unit, lp.float8_e4m3fn)


LOWEST = torch.finfo(torch.float32).min
MASKINGS = {
    "filled": lambda x, hidden: x.masked_fill(hidden, -math.inf),
    "lowest": lambda x, hidden: x + torch.where(hidden, LOWEST, 0.0),
    "multiplied": lambda x, hidden: x + hidden.float() * LOWEST,
    "billion": lambda x, hidden: (x + (-hidden.float()) * 1e9) / 2 * 2,
    "in place": lambda x, hidden: x.clone().add_(torch.full(x.shape, -1e4).triu(1)),
}


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize("dtype", ["bfloat16", "fp16", "float8_e4m3fn"])
@pytest.mark.parametrize("masking", MASKINGS)
def test_masks_stay_masks(masking, dtype, every):
    x, hidden = torch.zeros(4, 4), torch.ones(4, 4).triu(1) > 0
    with simulate(dtype, every=every) as report:
        weights = MASKINGS[masking](x, hidden).softmax(-1)
    assert_equal(weights, array(x.masked_fill(hidden, -math.inf).softmax(-1), lp.float_type(dtype)))
    assert report.totals["overflowed"] == report.totals["invalid"] == 0


def test_a_row_that_is_all_masked_is_no_nan_and_data_is_no_mask():
    mask, data = torch.full((4,), LOWEST), torch.tensor([-1e6, 1e6])
    with simulate("fp16") as report:
        assert (torch.zeros(4) + mask).softmax(0).tolist() == [0.25] * 4
        assert (data + 1).tolist() == [-math.inf, math.inf]
        assert (torch.tensor([-300.0]) * 300).item() == -math.inf
    assert report.totals["overflowed"] == 3


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize(
    ("dtype", "work", "counts"),
    [
        ("fp16", lambda x: x * 1e4 * 8, (4, 0, 0)),
        ("bfloat16", lambda x: (x * 1e30 * 1e30 + 1).sum(), (4, 0, 0)),
        ("fp32", lambda x: x * 1e30 * 1e30 + 1, (4, 0, 0)),
        ("fp16", lambda x: x / 1e4 / 1e4, (0, 4, 0)),
        ("bfloat16", lambda x: (-x).sqrt() + 1, (0, 0, 4)),
        ("fp16", lambda x: (x * 0).log(), (0, 0, 0)),
        ("fp16", lambda x: (x * 300)[:, None] @ (x * 300)[None], (16, 0, 0)),
    ],
)
def test_events_are_counted_where_they_first_appear(dtype, work, counts, every):
    with simulate(dtype, every=every) as report:
        work(torch.ones(4))
    assert tuple(report.totals[x] for x in ("overflowed", "underflowed", "invalid")) == counts


def test_float64_is_named_unless_it_is_the_models_own():
    x, model = torch.full((2, 3), 0.1, dtype=torch.float64), nn.Linear(3, 3).double()
    with simulate("bfloat16") as report:
        assert (x * 3)[0, 0].item() == 0.1 * 3
    assert (report.unsimulated, report.totals["wide"]) == (["aten.mul"], 6)
    with simulate("bfloat16") as report:
        result = model(x) * 0.1
    assert (result.dtype, report.unsimulated) == (torch.float64, [])
    assert are_members(result, lp.bfloat16)


def test_a_type_that_float32_cannot_hold():
    wide = lp.float_type("fp64", precision=30)
    with simulate(wide) as report:
        single, double = torch.ones(1) / 3, torch.ones(1, dtype=torch.float64) / 3
    assert (single.item(), double.item()) == (float(np.float32(1 / 3)), float(wide(1 / 3)))
    assert "cannot hold" in str(report)


def test_a_weight_is_rounded_afresh_however_it_changes():
    layer, x = nn.Linear(256, 256, bias=False), torch.ones(1, 256)
    shared = layer.weight.detach().numpy()
    with simulate("bfloat16"), torch.no_grad():
        for change in (
            lambda: layer.weight.data.fill_(0.1),
            lambda: shared.__setitem__((0, 5), 99),
        ):
            layer(x)
            change()
            assert_equal(
                layer(x), array(x @ tensor(array(layer.weight, lp.bfloat16)).T, lp.bfloat16)
            )
