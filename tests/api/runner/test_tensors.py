"""`--torch`, for a run and for the studies."""

import textwrap
from importlib.util import find_spec

import pytest

import lowprec as lp
from lowprec._runner.plans import configured, read_precision
from lowprec._runner.run import run

pytestmark = pytest.mark.skipif(not find_spec("torch"), reason="needs PyTorch")

MODEL = """
import torch
from torch import nn

class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.coarse, self.fine = nn.Linear(32, 32, bias=False), nn.Linear(32, 32, bias=False)
        nn.init.eye_(self.coarse.weight)

    def forward(self, x):
        return self.fine(self.coarse(x)) * 1.1

torch.manual_seed(0)
model = Net()
x = torch.from_numpy(np.ones((4, 32))).float()
"""


def run_script(script, source, at=(), **options):
    options = {"program": script(MODEL + textwrap.dedent(source)), "torch": True, **options}
    options["dtype"] = read_precision(options["dtype"])
    sites = [(name, read_precision(x)) for name, x in at]
    result = run(configured(options, None, sites, is_stored=False))
    if result.exception:
        raise result.exception
    return result.report


def test_tensors_and_arrays_are_both_in_the_type(script):
    source = """
        y = model(x)
        assert torch.equal(y, y.bfloat16().float()) and np.ones(1000).sum() == 256
        assert (np.float64(2) * y).dtype == (y * np.sqrt(2)).dtype == torch.float32
    """
    fields = run_script(script, source, dtype="bfloat16", strict=True).to_dict()
    assert (fields["least_share"], fields["totals"]["uncounted"]) == (1, 0)
    assert set(fields["modules"]) == {"coarse", "fine", "Net", ""}


def test_float32_arrays_go_back_into_a_model(script):
    report = run_script(script, "model(torch.from_numpy(np.tanh(x.numpy() * 2)))", dtype="fp16")
    assert "float32 is left as it is under --torch" in str(report)


def test_modules_and_lines_are_sites(script):
    source = """
        assert torch.ones(1000).sum() == 256
        assert torch.ones(1000).sum() == 1000
        model(x)
    """
    at = [("s.py:19", "fp32"), ("fine", "weight=mxfp4"), ("nothing", "fp16")]
    report = run_script(script, source, at, dtype="bfloat16", every="operation")
    assert report.modules["fine"]["underflowed"] > 0 == report.modules["coarse"]["underflowed"]
    assert "'nothing' did nothing" in str(report)


@pytest.mark.parametrize("options", ["--every operation", "--at head=fp32", "--dtype nvfp4"])
def test_options_for_tensors_need_the_flag(options, lowprec):
    done = lowprec(f"run --dtype fp16 {options} s.py", files={"s.py": ""})
    assert (done.returncode, "add --torch" in done.stderr) == (2, True)


@pytest.mark.exhaustive
def test_tune_says_which_layers_can_be_fp4_and_its_plan_runs(script, lowprec):
    name = script(MODEL + "print(model(x))")
    found = lp.tune(name, rtol=1e-3, types=["fp32", "nvfp4"], plan="p.toml", torch=True, jobs=1)
    types = {x.get("module"): (x["dtype"], x["reason"]) for x in found["sites"]}
    assert (types["coarse"], types["Net"]) == (("nvfp4", None), ("fp32", None))
    assert types["fine"][1].startswith("quantisation in nvfp4")
    assert "float4_e2m1fn" in lowprec("run --plan p.toml s.py").stderr


@pytest.mark.exhaustive
def test_compare_and_blame_find_the_layer(script):
    name = script(MODEL + "model.coarse.weight.data *= 1e5\nprint(model(x))")
    found = lp.compare_script(name, dtypes=["fp16", "bfloat16", "mxfp4"], torch=True)
    fp16, bfloat16, mxfp4 = found["trials"]
    assert (fp16["error"], fp16["share"]) == (None, 1)
    assert 0 < bfloat16["error"] < 0.02 < mxfp4["error"]
    sites = lp.blame(name, dtype="fp16", torch=True)["sites"]
    assert {(x["module"], x["reason"], x["remedy"]) for x in sites[:2]} == {
        (x, "overflow", "bfloat16, for its range") for x in ("Net", "coarse")
    }


@pytest.mark.exhaustive
def test_blame_finds_stalled_updates_and_mends_them(script):
    source = """
        steps = torch.optim.SGD(model.coarse.parameters(), lr=2**-13)
        for _ in range(200):
            steps.zero_grad()
            model(x)
            model.coarse.weight.grad = torch.eye(32) * 4
            steps.step()
        print(model.coarse.weight.trace())
    """
    worst = lp.blame(script(MODEL + textwrap.dedent(source)), dtype="bfloat16", torch=True)[
        "sites"
    ][0]
    assert (worst["module"], worst["reason"]) == ("coarse", "stagnation")
    assert worst["remedy"] == "stochastic rounding"
