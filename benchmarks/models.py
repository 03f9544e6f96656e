"""`lowprec.torch` over float32 PyTorch. It needs transformers, and downloads a model."""

import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from timing import print_header, print_row

MODEL, TOKENS, ROUNDS = "distilbert/distilgpt2", 256, 4


def two_calls(work, block):
    """The time of each, with reading the report. The first opens the block and rounds weights."""
    times = [time.perf_counter()]
    with block() as report:
        for _ in range(2):
            work()
            str(report)
            times.append(time.perf_counter())
    return np.diff(times)


def run():
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    from lowprec.torch import simulate

    torch.set_num_threads(1)
    model = AutoModelForCausalLM.from_pretrained(MODEL)
    prose = (Path(__file__).parents[1] / "docs" / "surprises.md").read_text("utf-8")
    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    tokens = tokenizer(prose, return_tensors="pt", truncation=True, max_length=TOKENS).input_ids
    optimizer = torch.optim.AdamW(model.parameters(), lr=1e-5)

    def infer():
        with torch.inference_mode():
            model.eval()(tokens)

    def generate():
        model.eval().generate(tokens[:, :16], max_new_tokens=16, min_new_tokens=16, pad_token_id=0)

    def train():
        optimizer.zero_grad()
        model.train()(tokens, labels=tokens).loss.backward()
        optimizer.step()

    columns = "Work", "`simulate`", "First call in a block", "Later calls"
    print_header(f"{MODEL} on {TOKENS} tokens, over float32", *columns)
    for name, work, dtype, options in [
        ("Inference", infer, "bfloat16", {}),
        ("Inference", infer, "fp16", {}),
        ("Inference", infer, "bfloat16", {"modules": {"*.mlp.*": "nvfp4"}}),
        ("Inference", infer, "bfloat16", {"every": "operation"}),
        ("Inference", infer, "bfloat16", {"hardware": "A100"}),
        ("Generating 16 tokens", generate, "bfloat16", {}),
        ("A step of AdamW", train, "bfloat16", {}),
        ("A step of AdamW", train, "bfloat16", {"optimizer": "bfloat16_sr"}),
    ]:
        blocks = partial(simulate, dtype, **options), nullcontext
        rounds = [[two_calls(work, block) for block in blocks] for _ in range(ROUNDS)]
        ours, theirs = np.min(rounds, axis=0)
        arguments = ", ".join([repr(dtype), *(f"{x}={y!r}" for x, y in options.items())])
        print_row(name, f"`{arguments}`", *(ours / theirs.min()))
