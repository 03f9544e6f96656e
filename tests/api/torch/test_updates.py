import copy
from functools import partial

import pytest

import lowprec as lp

from support.tensors import are_members, assert_equal, in_members, members, nn, simulate, torch

KINDS = [{"foreach": False}, {"foreach": True}, {"fused": True}]


def descend(parameter, optimizer, steps, grad=1.0):
    for _ in range(steps):
        parameter.grad = torch.full_like(parameter, grad)
        optimizer.step()


@pytest.mark.parametrize("kind", KINDS[:2], ids=str)
def test_adamw_has_the_bits_of_pytorchs_bfloat16(kind):
    ours = nn.Parameter(members(50))
    theirs = nn.Parameter(ours.detach().bfloat16())
    optimizers = [torch.optim.AdamW([x], lr=0.01, **kind) for x in (ours, theirs)]
    for _ in range(5):
        ours.grad = members(50)
        theirs.grad = ours.grad.bfloat16()
        with simulate("bfloat16"):
            optimizers[0].step()
        optimizers[1].step()
    assert_equal(ours, theirs)


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("shape", [(3,), ()])
def test_counters_stay_exact_and_state_is_in_the_type(kind, shape, every):
    parameters = [nn.Parameter(torch.ones(shape)) for _ in range(2)]
    optimizer = torch.optim.Adam(
        parameters, lr=torch.tensor(0.01) if "fused" in kind else 0.01, **kind
    )
    descend(parameters[0], optimizer, 1)
    state = optimizer.state[parameters[0]]
    state["step"].fill_(299)
    with simulate("fp32", optimizer="bfloat16", every=every) as report:
        descend(parameters[1], optimizer, 3, 0.3)
    assert (state["step"], optimizer.state[parameters[1]]["step"], report.unsimulated) == (
        302,
        3,
        [],
    )
    assert all(
        are_members(x, lp.bfloat16) for x in (*parameters, state["exp_avg"], state["exp_avg_sq"])
    )
    assert abs(parameters[1] - 0.97).max() < 0.01


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize(
    "make",
    [
        *(
            getattr(torch.optim, x)
            for x in ("NAdam", "RAdam", "ASGD", "RMSprop", "Adafactor", "Adamax")
        ),
        partial(torch.optim.SGD, momentum=0.9, fused=True),
        partial(torch.optim.Adagrad, fused=True),
        partial(torch.optim.AdamW, fused=True, amsgrad=True),
    ],
)
def test_other_optimisers_are_pytorchs_to_rounding(make, every):
    dtype, ours = lp.float_type("fp32", precision=20), nn.Parameter(members(2, 3))
    theirs = copy.deepcopy(ours)
    descend(theirs, make([theirs], lr=0.1), 3)
    with simulate(dtype, every=every) as report:
        descend(ours, make([ours], lr=0.1), 3)
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=1e-4)
    assert (are_members(ours, dtype), report.unsimulated, list(report.phases)) == (
        True,
        [],
        ["optimizer"],
    )


def by_hand(parameter):
    with torch.no_grad():
        parameter -= 2.0**-10 * parameter.grad


def through_data(parameter):
    parameter.data.sub_(parameter.grad, alpha=2.0**-10)


@pytest.mark.parametrize("real", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize(
    "update", [lambda x: torch.optim.SGD([x], 2.0**-10).step(), by_hand, through_data]
)
def test_small_updates_stall_unless_the_optimiser_is_stochastic_or_wide(update, real):
    means = []
    for optimizer in ("bfloat16", "bfloat16_sr", "fp32"):
        parameter = torch.full((4000,), 1.5, dtype=real, requires_grad=True)
        with simulate("bfloat16", optimizer=optimizer) as report:
            for _ in range(8):
                parameter.grad = None
                parameter.sum().backward()
                update(parameter)
        means.append((1.5 - parameter.double().mean().item()) * 2**7)
        assert ("updates were lost" in str(report)) == (
            optimizer == "bfloat16" and real is torch.float32
        )
    # The second is a mean of 32,000 draws, with a standard deviation of 0.015.
    assert means == [0, pytest.approx(1, abs=0.075), int(real is torch.float32)]
    assert ("cannot hold fp32" in str(report)) == (real is torch.bfloat16)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_by_default_a_parameter_is_updated_in_its_modules_type(kind):
    model = in_members(nn.Sequential(nn.Linear(4, 4), nn.Linear(4, 4)))
    optimizer = torch.optim.Adam(model.parameters(), **kind)
    with simulate("bfloat16", model=model, modules={"1": "fp32"}) as report:
        model(members(3, 4)).square().sum().backward()
        optimizer.step()
    for layer, expected in zip(model, [True, False], strict=True):
        for x in (layer.weight, layer.weight.grad, optimizer.state[layer.weight]["exp_avg_sq"]):
            assert are_members(x, lp.bfloat16) == expected
    assert {x.module for x in report.lines if x.phase == "optimizer"} == {"0", "1"}


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_loss_scale_stays_exact(kind):
    parameter, scaler = nn.Parameter(torch.ones(8)), torch.amp.GradScaler("cpu", growth_interval=2)
    optimizer = torch.optim.SGD([parameter], lr=2.0**27, **kind)
    with simulate("fp16", optimizer="fp32") as report:
        for _ in range(2):
            optimizer.zero_grad()
            scaler.scale((parameter * 2.0**-14 * 2.0**-14).mean() + 3).backward()
            scaler.step(optimizer)
            scaler.update()
    assert (scaler.get_scale(), report.totals["overflowed"]) == (2**17, 0)
    assert parameter.tolist() == [1 - 2 / 16] * 8


def test_a_scaler_skips_an_overflow_and_a_loss_may_be_scaled_by_hand():
    parameter, scaler = nn.Parameter(torch.ones(8)), torch.amp.GradScaler("cpu")
    optimizer = torch.optim.SGD([parameter], lr=1)
    with simulate("fp16"):
        scaler.scale((parameter * 4).sum()).backward()
        scaler.step(optimizer)
        scaler.update()
        assert (scaler.get_scale(), parameter.max()) == (2**15, 1)
        optimizer.zero_grad()
        (parameter.mean() * 2**17).backward()
    assert parameter.grad.tolist() == [2**14] * 8


def test_a_closure_is_no_part_of_the_update():
    parameter, losses = nn.Parameter(torch.tensor([0.3, 0.7])), []
    optimizer = torch.optim.LBFGS([parameter], max_iter=2)

    def closure():
        optimizer.zero_grad()
        losses.append((parameter * parameter).sum())
        losses[-1].backward()
        return losses[-1].detach()

    with simulate("bfloat16", optimizer="fp32"):
        optimizer.step(closure)
    assert all(are_members(x, lp.bfloat16) for x in losses)
    assert not are_members(parameter, lp.bfloat16)
