"""lowprec.linalg over np.linalg, or else scipy.linalg, on float32 input."""

import warnings
from functools import partial

import numpy as np
import scipy.linalg

import lowprec as lp

from timing import print_header, print_row, ratio

TYPES = (lp.bfloat16, lp.fp16, lp.bfloat16_sr)


def problems(rng):
    """Each routine, its target in bfloat16, and its operands."""
    for shape in [(300, 300), (10_000, 3, 3), (3, 3)]:
        a, n = rng.standard_normal(shape), shape[-1]
        definite, b = a @ a.mT / n + np.eye(n), rng.standard_normal((*shape[:-1], 1))
        regular = a / n**0.5 + 4 * np.eye(n)
        large, stack = n > 3, a.ndim > 2
        yield "svd", 10 * large, [a]
        yield "eigh", 10 * large, [a + a.mT]
        yield "qr", 6 * large, [a]
        yield "cholesky", 6 * large + 10 * stack, [definite]
        yield "solve", 10 * stack, [regular, b]
        yield "inv", 10 * stack, [regular]
        yield "det", 10 * stack, [regular / 4]
    a = rng.standard_normal((200, 200))
    yield from [("schur", 12, [a]), ("eig", 12, [a])]
    yield from [(name, 15, [a / 200**0.5 + 2 * np.eye(200)]) for name in ("sqrtm", "logm")]


def run():
    warnings.simplefilter("ignore", RuntimeWarning)
    print_header("Linear algebra", "Work", "Shape", "Target", *(x.__name__ for x in TYPES))
    for name, target, operands in problems(np.random.default_rng(0)):
        peer = np.linalg if name != "eig" and hasattr(np.linalg, name) else scipy.linalg
        theirs = partial(getattr(peer, name), *(x.astype(np.float32) for x in operands))
        ratios = []
        for dtype in TYPES:
            # Stochastic elimination is a loop, so a hundredth of the stack is timed.
            loops = dtype is lp.bfloat16_sr and operands[0].ndim > 2 and target
            cast = (x[: 100 if loops else None].astype(dtype) for x in operands)
            ours = partial(getattr(lp.linalg, name), *cast)
            ratios.append(ratio(ours, theirs) * (100 if loops else 1))
        shape = " by ".join(f"{x:,}" for x in operands[0].shape)
        print_row(f"`{name}`", shape, str(target or ""), *ratios)
