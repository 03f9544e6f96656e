"""Public models, which are downloaded."""

from copy import deepcopy

import pytest

import lowprec as lp

from support.checks import ROOT
from support.tensors import Scaled, are_members, functional, simulate, torch

pytestmark = [pytest.mark.models, pytest.mark.filterwarnings("ignore")]


def divergence(logits, expected):
    given, target = (x.float().flatten(0, -2).log_softmax(-1) for x in (logits, expected))
    return functional.kl_div(given, target, log_target=True, reduction="batchmean").item()


@pytest.fixture
def gpt2():
    transformers = pytest.importorskip("transformers")
    tokenizer = transformers.AutoTokenizer.from_pretrained("distilbert/distilgpt2")
    tokens = tokenizer((ROOT / "LICENSE").read_text(), return_tensors="pt").input_ids[:, :64]
    return transformers.AutoModelForCausalLM.from_pretrained("distilbert/distilgpt2"), tokens


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({}, 1e-4, 0.02),
        ({"hardware": "A100"}, 1e-4, 0.02),
        ({"every": "operation"}, 0.05, 2),
        ({"modules": {"lm_head": "fp32", "*.mlp.*": "nvfp4"}}, 0.01, 0.5),
    ],
    ids=str,
)
def test_distilgpt2_infers(options, least, most, gpt2):
    model, tokens = gpt2
    with torch.inference_mode():
        with simulate("bfloat16", model=model, **options) as report:
            logits = model(tokens).logits
            model.generate(tokens[:, :4], max_new_tokens=2, do_sample=True, top_p=0.9)
        assert least < divergence(logits, model(tokens).logits) < most
    assert (report.unsimulated, report.to_dict()["share"]) == ([], 1)


@pytest.mark.parametrize("real", [torch.float32, torch.bfloat16])
def test_distilgpt2_trains(real, gpt2):
    model, tokens = gpt2
    model.to(real).train().gradient_checkpointing_enable()
    steps, losses = torch.optim.AdamW(model.parameters(), lr=1e-4), []
    modules = {"lm_head": "fp32", "*.mlp.*": Scaled("nvfp4", "nvfp4", "mxfp8_e5m2")}
    with simulate("bfloat16", model=model, optimizer="bfloat16_sr", modules=modules) as report:
        for _ in range(3):
            steps.zero_grad()
            losses.append(model(tokens, labels=tokens).loss)
            losses[-1].backward()
            steps.step()
    assert losses[2] < 0.8 * losses[0]
    assert report.unsimulated == []
    assert all(are_members(x, lp.bfloat16) for x in model.parameters())


@pytest.mark.parametrize("options", [{}, {"every": "operation"}, {"hardware": "H100"}], ids=str)
def test_resnet18_classifies_and_trains(options):
    from matplotlib.cbook import get_sample_data
    from matplotlib.image import imread

    timm = pytest.importorskip("timm")
    model = timm.create_model("resnet18.a1_in1k", pretrained=True).eval()
    with get_sample_data("grace_hopper.jpg") as file:
        image = torch.tensor(imread(file)).permute(2, 0, 1)[None] / 255
    image = (functional.interpolate(image, (128, 128), mode="area") - 0.45) / 0.225
    expected, steps = model(image), torch.optim.SGD(model.parameters(), 0.01, momentum=0.9)
    native = divergence(deepcopy(model).bfloat16()(image.bfloat16()), expected)
    with simulate("bfloat16", model=model, **options) as report:
        logits = model(image)
        functional.cross_entropy(model.train()(image), expected.argmax(1)).backward()
        steps.step()
    assert native / 3 < divergence(logits, expected) < (1 if "every" in options else 3 * native)
    assert (report.unsimulated, report.to_dict()["share"]) == ([], 1)
    assert set(report.phases) == {"forward", "backward", "optimizer"}
