"""The arguments of `simulate`, the names of modules, and the report."""

import json
import pickle

import pytest

import lowprec as lp

from support.checks import ROOT, run_python
from support.tensors import (
    Scaled,
    are_members,
    assert_equal,
    functional,
    members,
    nn,
    simulate,
    torch,
)


class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(nn.Linear(4, 4), nn.Sequential(nn.Linear(4, 4), nn.Tanh()))
        self.head = nn.Linear(4, 2)

    def forward(self, x):
        x = self.body(x)
        return nn.Sigmoid()(self.head(x))


def types_of(model, /, **options):
    """The narrowest that holds each module's output."""
    found = {}

    def note(name, y):
        with lp.native():
            found[name] = next(
                x for x in ("bfloat16", "fp16", "fp32") if are_members(y, lp.float_type(x))
            )

    for name in ("body.0", "body.1.0", "body.1.1", "head"):
        model.get_submodule(name).register_forward_hook(lambda _, x, y, name=name: note(name, y))
    with simulate("bfloat16", **options):
        model(torch.randn(9, 4))
    return list(found.values())


@pytest.mark.parametrize(
    ("modules", "expected"),
    [
        ({"head": "fp32"}, "bfloat16 bfloat16 bfloat16 fp32"),
        ({"body": lp.fp16}, "fp16 fp16 fp16 bfloat16"),
        ({"body.1": "fp32", "*": torch.float16}, "fp16 fp32 fp32 fp16"),
        ({"*.1.1": "fp32", "body": "fp16"}, "fp16 fp16 fp32 bfloat16"),
        ({"body.0": "fp32", "body.*": "fp16"}, "fp32 fp16 fp16 bfloat16"),
    ],
)
def test_the_most_specific_pattern_decides(modules, expected):
    model = Net()
    assert types_of(model, model=model, modules=modules) == expected.split()
    assert types_of(Net(), modules=modules) == expected.split()


def test_the_report_is_by_module_phase_and_line():
    model = Net()
    optimizer = torch.optim.SGD(model.parameters(), lr=0.1)
    with simulate("bfloat16") as report:
        loss = model(members(3, 4)).sum()
        loss.backward()
        optimizer.step()
    rows = {(x.module, x.phase): x for x in report.lines}
    assert rows["head", "forward"].source == "return nn.Sigmoid()(self.head(x))"
    assert rows["body.1.0", "backward"].source == "x = self.body(x)"
    assert rows["head", "optimizer"].source == "optimizer.step()"
    assert [rows["head", x].operations for x in ("forward", "backward", "optimizer")] == [
        48,
        102,
        10,
    ]
    assert report.modules["Net"]["operations"] == 12
    assert sum(x["operations"] for x in report.phases.values()) == report.totals["operations"]
    fields = json.loads(json.dumps(report.to_dict()))
    assert (fields["share"], fields["unsimulated"], fields["lines"][0]["phase"]) == (
        1,
        [],
        "backward",
    )
    assert "body.1.0" in report.to_html()
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert report.plot().axes


def test_a_stored_report_opens():
    report = pickle.loads((ROOT / "tests" / "fixtures" / "tensor_report.pickle").read_bytes())
    assert (report.modules["0"]["operations"], report.unsimulated) == (32, ["aten.linalg_inv_ex"])


def test_other_models_go_by_their_class_and_building_is_left_alone():
    with simulate("float8_e5m2") as report:
        first, second, third = Net(), nn.Sequential(nn.Linear(2, 2)), nn.Linear(2, 2)
        nn.MSELoss()(third(second(first(torch.ones(4)))), torch.ones(2))
    assert {"head", "Sequential.0", "Linear", "MSELoss"} < report.modules.keys()
    assert not are_members(first.head.weight, lp.fp16)
    assert "Building and initialising" in str(report)


def test_what_is_not_simulated_is_named_and_stops_strict():
    x = torch.eye(3) + 0.1
    with simulate("bfloat16") as report:
        torch.linalg.inv(x)
        torch.fft.fft(x) * 2
        torch.sparse.mm(x.to_sparse(), x)
        with pytest.raises(lp.EscapeError, match="linalg_inv_ex is not simulated"), lp.strict():
            torch.linalg.inv(x)
    assert report.unsimulated == [
        "aten._fft_r2c",
        "aten.addmm",
        "aten.linalg_inv_ex",
        "aten.mul",
    ]
    assert "not simulated: aten._fft_r2c" in str(report)
    assert "nothing escaped" not in str(report)


def test_another_librarys_operation_is_named():
    @torch.library.custom_op("lowprec_tests::double", mutates_args=())
    def double(x: torch.Tensor) -> torch.Tensor:
        return x * 2

    with simulate("bfloat16") as report:
        double(torch.ones(2))
    assert report.unsimulated == ["lowprec_tests.double"]


def test_blocks_nest_and_native_opts_out():
    x = torch.ones(1, requires_grad=True)
    with lp.watch() as watched, simulate("float8_e5m2") as outer:
        with simulate("fp16") as inner:
            assert (x / 3).item() == float(lp.fp16(1 / 3))
        with lp.native():
            y = x / 3
        y.backward()
        assert (x / 3).item() == 0.3125
    assert_equal(x.grad, torch.ones(1) / 3)
    assert [z.totals["operations"] for z in (inner, outer, watched)] == [1, 2, 2]
    assert watched.to_dict()["share"] is None


def test_options_that_did_nothing_are_named():
    with simulate("bfloat16", modules={"hed": "fp32"}, optimizer="fp32") as report:
        functional.relu(Net()(torch.ones(4)))
    assert "'hed' did nothing" in str(report)
    assert "optimiser's type did nothing" in str(report)


@pytest.mark.parametrize(
    ("dtype", "options", "message"),
    [
        ("bf17", {}, "dtype: .*bfloat16"),
        (torch.int8, {}, "dtype: .*torch.int8"),
        ("nvfp4", {}, r"modules=\{'\*': 'nvfp4'\}"),
        ("fp16", {"every": "step"}, "'kernel', 'operation'"),
        ("fp16", {"optimizer": Scaled("mxfp4")}, "optimizer must be a type"),
        ("fp16", {"model": "gpt2"}, "must be a torch.nn.Module"),
        ("fp16", {"modules": ["head"]}, "must map names to types"),
        ("fp16", {"modules": {"head": 16}}, r"modules\['head'\]"),
        ("fp16", {"model": Net(), "modules": {"hed": "fp32"}}, "fits no module.*'head'"),
        ("bfloat16", {"hardware": "V100"}, "V100 has no model for bfloat16"),
        ("fp32", {"hardware": "A100"}, "A100 has no model for fp32"),
        ("fp16", {"hardware": "TPU"}, "hardware"),
    ],
)
def test_bad_arguments(dtype, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(dtype, **options)


def test_pytorch_is_an_extra():
    code = """
        import sys, lowprec, lowprec._cli.commands, pytest
        lowprec.block, lowprec.tune
        assert "torch" not in sys.modules
        sys.modules["torch"] = None
        with pytest.raises(ImportError, match="pip install torch"):
            import lowprec.torch
    """
    assert run_python(code) == ""
