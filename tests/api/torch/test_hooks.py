"""Checkpoints, workers, threads and compilers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import lowprec as lp

from support.checks import run_python
from support.tensors import Scaled, are_members, assert_equal, nn, simulate, torch


class Checkpointed(nn.Module):
    def __init__(self, run):
        super().__init__()
        self.run, self.seen, self.first, self.second = run, [], nn.Linear(16, 16), nn.Linear(16, 16)

    def part(self, x):
        y = self.run(lambda z: (self.first(z) * 0.3).tanh(), x)
        self.seen.append((self.second(y) * 0.3).sin())
        return self.seen[-1].exp()

    def forward(self, x):
        return self.run(self.part, x)


@pytest.mark.parametrize("every", ["kernel", "operation"])
@pytest.mark.parametrize(
    "options", [{"use_reentrant": True}, {"use_reentrant": False, "preserve_rng_state": False}]
)
def test_a_checkpoint_recomputes_the_same_roundings(options, every):
    from torch.utils.checkpoint import checkpoint

    model = nn.Sequential(Checkpointed(partial(checkpoint, **options)))
    x = torch.randn(8, 16, requires_grad=True)
    modules = {"0": "bfloat16_sr", "0.second": Scaled(weight=lp.float8_e4m3fn_sr)}
    with simulate("fp32", modules=modules, every=every) as report:
        for _ in range(2):
            model(x).sum().backward()
    first, again, second, _ = model[0].seen
    assert_equal(again, first)
    assert not torch.equal(first, second)
    assert are_members(again, lp.bfloat16)
    assert report.to_dict()["remarks"] == []


class Noisy(torch.utils.data.Dataset):
    def __len__(self):
        return 2

    def __getitem__(self, index):
        return torch.full((200,), 256.0) + 1


@pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
def test_forked_workers_draw_their_own_and_are_in_the_report():
    def epochs():
        lp.seed(3)
        loader = torch.utils.data.DataLoader(Noisy(), num_workers=2, multiprocessing_context="fork")
        with simulate("bfloat16_sr") as report:
            batches = [tuple(x[0].tolist()) for _ in range(2) for x in loader]
        assert report.totals["operations"] == 800
        return batches

    first = epochs()
    assert len(set(first)) == 4
    assert {x for batch in first for x in batch} == {256, 258}
    assert epochs() == first


@pytest.mark.exhaustive
def test_spawned_workers_are_simulated(tmp_path):
    (script := tmp_path / "s.py").write_text(
        """
import torch
from lowprec.torch import simulate
def collate(items):
    return torch.tensor(items) + 256.5
if __name__ == "__main__":
    options = dict(num_workers=1, collate_fn=collate, multiprocessing_context="spawn")
    loader = torch.utils.data.DataLoader([0.0], **options)
    with simulate("bfloat16") as report:
        [x] = loader
    print(x.item(), report.totals["operations"])
"""
    )
    code = "import subprocess, sys; subprocess.run([sys.executable, sys.argv[1]], check=True)"
    assert run_python(code, script) == "256.0 1"


def third():
    return (torch.ones(1) / 3).item()


def test_threads_that_start_inside_are_simulated_until_the_block_ends():
    with ThreadPoolExecutor(1) as pool:
        with simulate("bfloat16") as report:
            assert pool.submit(third).result() == float(lp.bfloat16(1 / 3))
        assert pool.submit(third).result() == third() != float(lp.bfloat16(1 / 3))
    assert report.totals["operations"] == 1


def test_an_older_thread_is_named_and_may_have_its_own_block():
    def own():
        with simulate("fp16"):
            return third()

    with ThreadPoolExecutor(1, "old") as pool:
        pool.submit(threading.get_ident).result()
        with simulate("bfloat16") as report:
            assert pool.submit(own).result() == float(lp.fp16(1 / 3))
            assert report.unsimulated == []
            pool.submit(nn.Tanh(), torch.ones(1)).result()
    assert "Thread old_0 ran modules" in str(report)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_compiled_and_scripted_models_run_as_they_are_written():
    model, x = nn.Sequential(nn.Linear(4, 4), nn.Tanh()), torch.randn(2, 4)
    compiled, script = torch.compile(model, fullgraph=True), torch.jit.trace(model, x)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # a notebook has other threads too
        with simulate("bfloat16", model=compiled, modules={"1": "fp16"}) as report:
            assert_equal(compiled(x), model(x))
    assert list(report.modules) == ["0", "1"]
    with simulate("bfloat16"):
        for _ in range(4):
            assert_equal(script(x), model(x))


def test_pytorch_is_as_it_was_after_an_error():
    before = torch.lstm, torch.backends.mha.get_fastpath_enabled(), third()
    with pytest.raises(KeyError), simulate("bfloat16"):
        raise KeyError
    assert (torch.lstm, torch.backends.mha.get_fastpath_enabled(), third()) == before


@pytest.mark.exhaustive
def test_without_its_hooks_the_report_says_what_is_missing():
    code = """
        import os
        os.environ["LOWPREC_DISABLE_HOOKS"] = "torch_threads,torch_checkpoint"
        from lowprec.torch import simulate
        with simulate("fp16") as report:
            pass
        print(report)
    """
    assert all(x in run_python(code) for x in ("Threads that", "Checkpointed functions"))


def test_distributions_take_rounded_probabilities_and_no_nan():
    categorical = torch.distributions.Categorical
    with simulate("bfloat16_sr"):
        assert categorical(torch.randn(99, 50).softmax(1), validate_args=True).sample().shape == (
            99,
        )
        with pytest.raises(ValueError, match="Simplex"):
            categorical(torch.zeros(3), validate_args=True)


def test_function_transforms_are_simulated():
    model, x = nn.Sequential(nn.Linear(3, 4), nn.Tanh()), torch.rand(5, 3)

    def loss(parameters, row):
        return torch.func.functional_call(model, parameters, row).sum()

    each = torch.func.vmap(torch.func.grad(loss), (None, 0))
    with simulate("bfloat16", hardware="A100") as report:
        result = each(dict(model.named_parameters()), x)["0.weight"]
    assert (are_members(result, lp.bfloat16), report.unsimulated) == (True, [])
    expected = each(dict(model.named_parameters()), x)["0.weight"]
    torch.testing.assert_close(result, expected, rtol=0, atol=0.02)
