"""The error of a linear layer whose weights are in each block format, under each scale rule."""

import numpy as np

import lowprec as lp

from plotting import new_axes, save

rng = np.random.default_rng(0)
x = rng.standard_normal((64, 1024), np.float32)
w = rng.standard_normal((512, 1024), np.float32) / 32
w[:, rng.choice(1024, 16, replace=False)] *= 20
exact = np.matmul(x, w.T, dtype=np.float64)
axes = new_axes(
    "Weights of a linear layer in which 16 of 1,024 channels are 20 times larger",
    "bits per weight, with the scales (the rules are drawn side by side)",
    "relative error of the output",
    yscale="log",
    xlim=(3.7, 10.8),
)

MARKERS = {"floor": "v", "ceil": "^", "even": "s", "rceil": "D", "ratio": "o"}
NAMES = ["mxfp4", "nvfp4", "mxfp6_e3m2", "mxfp6_e2m3", "mxfp8_e5m2", "mxfp8_e4m3", "mxint8"]
for colour, name in enumerate([*NAMES, "deepseek_1x128", "deepseek_128x128"]):
    rules = list(MARKERS)[:4] if name.startswith("mx") else ["ratio"]
    points = []
    for place, rule in enumerate(rules):
        q = lp.block.quantize(w, name, scale=rule)
        error = np.linalg.norm(lp.matmul(x, q.T) - exact) / np.linalg.norm(exact)
        points.append((8 * q.nbytes / q.size + 0.16 * (place - (len(rules) - 1) / 2), error))
        axes.plot(*points[-1], MARKERS[rule], color=f"C{colour}", markersize=8)
    axes.plot(*zip(*points, strict=True), color=f"C{colour}", linewidth=1.5, label=name)
for rule, marker in MARKERS.items():
    axes.plot([], [], marker, color="black", label=f'scale="{rule}"')
save(axes)
