"""Whole programs in ordinary NumPy, over the same in float32. Each gets its inputs in the type."""

import statistics
from functools import partial

import numpy as np

import lowprec as lp

from timing import best_times, print_header, print_row

TYPES = [lp.bfloat16, lp.fp16, lp.tf32, lp.bfloat16_sr, lp.fp32_sr]


def softmax(x):
    weights = np.exp(x - x.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def training(normal):
    """A classifier with one hidden layer, by Adam."""
    x, labels = normal(256, 196), np.arange(256) % 10
    start = normal(196, 128) / 14, normal(128) / 10, normal(128, 10) / 11

    def run():
        weights = [w.copy() for w in start]
        means, squares = ([np.zeros_like(w) for w in weights] for _ in range(2))
        for _ in range(4):
            hidden = np.maximum(x @ weights[0] + weights[1], 0)
            error = softmax(hidden @ weights[2])
            error[np.arange(len(x)), labels] -= 1
            back = (error @ weights[2].T) * (hidden > 0)
            slopes = x.T @ back, back.sum(0), hidden.T @ error
            for w, mean, square, slope in zip(weights, means, squares, slopes, strict=True):
                np.clip(slope, -5, 5, out=slope)
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                w -= 0.001 * mean / (np.sqrt(square) + 0.001)
        return weights[0]

    return run


def inference(normal):
    """One block of a transformer."""
    tokens, width, heads = 128, 128, 4
    x, mixing, merging = (
        normal(tokens, width),
        normal(width, 3 * width) / 11,
        normal(width, width) / 11,
    )
    up, down = normal(width, 4 * width) / 11, normal(4 * width, width) / 22
    future = np.triu(np.full((tokens, tokens), -1e4, x.dtype), 1)

    def normalised(x):
        return (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-3)

    def run():
        q, k, v = (normalised(x) @ mixing).reshape(tokens, 3, heads, -1).transpose(1, 2, 0, 3)
        attended = softmax(q @ k.mT / (width / heads) ** 0.5 + future) @ v
        y = x + attended.transpose(1, 0, 2).reshape(x.shape) @ merging
        h = normalised(y) @ up
        return y + (0.5 * h * (1 + np.tanh(0.7978846 * (h + 0.044715 * h**3)))) @ down

    return run


def stencil(normal):
    """Gray and Scott's reaction and diffusion."""
    start = 0.5 + normal(258, 258) / 20, 0.25 + normal(258, 258) / 20

    def laplacian(z):
        return z[:-2, 1:-1] + z[2:, 1:-1] + z[1:-1, :-2] + z[1:-1, 2:] - 4 * z[1:-1, 1:-1]

    def run():
        first, second = (x.copy() for x in start)
        u, v = first[1:-1, 1:-1], second[1:-1, 1:-1]
        for _ in range(5):
            reaction = u * v**2
            u += 0.16 * laplacian(first) - reaction + 0.035 * (1 - u)
            v += 0.08 * laplacian(second) + reaction - 0.1 * v
        return u

    return run


def solver(normal):
    """Conjugate gradients on a dense matrix."""
    a, b = normal(600, 600), normal(600) / 8
    a = (a + a.T) / 50 + 2 * np.eye(600, dtype=a.dtype)

    def run():
        x, r, p, size = np.zeros_like(b), b.copy(), b.copy(), b @ b
        for _ in range(6):
            image = a @ p
            step = size / (p @ image)
            x += step * p
            r -= step * image
            size, before = r @ r, size
            p = r + size / before * p
        return x

    return run


def particles(normal):
    """Gravity between all pairs, by the leapfrog method."""
    start, masses = normal(2, 3, 400), abs(normal(400)) / 400

    def run():
        places, speeds = start.copy()
        for _ in range(2):
            gaps = [x - x[:, None] for x in places]
            pull = (sum(x**2 for x in gaps) + 0.01) ** -1.5
            speeds += 0.01 * np.array([(x * pull) @ masses for x in gaps])
            places += 0.01 * speeds
        return places

    return run


def summary(normal):
    """Robust statistics of a table, and a step of k-means."""
    table = np.exp(normal(4000, 32) / 2)

    def run():
        logs = np.log(table)
        centred = logs - np.median(logs, axis=0)
        scores = np.clip(centred / np.sort(abs(centred), axis=0)[len(table) // 2], -3, 3)
        centres = scores[:8]
        nearest = ((centres**2).sum(1) - 2 * scores @ centres.T).argmin(1)
        return np.array([scores[nearest == k].mean(0) for k in range(8)]) / scores.std(0)

    return run


def pricing(normal):
    """An option with a barrier, by Monte Carlo."""
    shocks = normal(16, 16_384)

    def run():
        prices = np.ones_like(shocks[0])
        peaks = prices.copy()
        for shock in shocks:
            prices *= np.exp(0.002 + 0.05 * shock)
            np.maximum(peaks, prices, out=peaks)
        payoffs = np.where(peaks < 1.4, np.maximum(prices - 1.02, 0), 0)
        return payoffs.reshape(128, -1).mean(0)

    return run


PROGRAMS = [training, inference, stencil, solver, particles, summary, pricing]


def prepared(program, dtype):
    rng = np.random.default_rng(0)
    work = program(lambda *shape: rng.standard_normal(shape).astype(dtype))
    with lp.strict():
        result = work()
    assert result.dtype == dtype
    assert np.isfinite(result).all()
    return work


def run():
    print_header("Whole programs", "Program", *(x.__name__ for x in TYPES))
    rows = []
    for program in PROGRAMS:
        theirs, *ours = best_times(*map(partial(prepared, program), (np.float32, *TYPES)))
        rows.append([x / theirs for x in ours])
        print_row(program.__doc__.rstrip("."), *rows[-1])
    print_row("**Geometric mean**", *map(statistics.geometric_mean, zip(*rows, strict=True)))
