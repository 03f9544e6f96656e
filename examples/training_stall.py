"""Training stalls in bfloat16, and stochastic rounding rescues it. It needs scikit-learn."""

from contextlib import nullcontext

import torch
from sklearn.datasets import load_digits
from torch import nn

import lowprec as lp
from lowprec.torch import simulate

from plotting import new_axes, save

digits = load_digits()
images, labels = torch.tensor(digits.data / 16).float(), torch.tensor(digits.target)


def train():
    """Ordinary PyTorch. It returns the loss on all the images, after every 25 steps."""
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 10))
    optimizer = torch.optim.AdamW(model.parameters(), lr=1e-4)
    losses = {}
    for step in range(1001):
        if step % 25 == 0:
            losses[step] = nn.functional.cross_entropy(model(images), labels).item()
        batch = torch.randint(len(images), (64,))
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimizer.step()
    return losses


lp.seed(0)
axes = new_axes("A small network learns digits by AdamW", "step", "loss")
for label, block, style in [
    ("float32", nullcontext(), "-"),
    ("bfloat16", simulate("bfloat16"), "-"),
    ("bfloat16, with a stochastic optimiser", simulate("bfloat16", optimizer="bfloat16_sr"), "o"),
]:
    with block:
        losses = train()
    print(f"{label}: {losses[1000]:.3f}")
    axes.plot(list(losses), list(losses.values()), style, markersize=4, label=label)
save(axes)
