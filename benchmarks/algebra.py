"""lowprec.linalg over np.linalg, or else scipy.linalg, on float32 input."""

import warnings
from functools import partial

import numpy as np
import scipy.linalg

import lowprec as lp

from timing import print_header, print_row, ratio

TYPES = (lp.bfloat16, lp.fp16, lp.bfloat16_sr)


def problems(rng):
    """Each routine and its operands."""
    for shape in [(300, 300), (10_000, 3, 3), (3, 3)]:
        a, n = rng.standard_normal(shape), shape[-1]
        definite, b = a @ a.mT / n + np.eye(n), rng.standard_normal((*shape[:-1], 1))
        regular = a / n**0.5 + 4 * np.eye(n)
        yield "svd", [a]
        yield "eigh", [a + a.mT]
        yield "qr", [a]
        yield "cholesky", [definite]
        yield "solve", [regular, b]
        yield "inv", [regular]
        yield "det", [regular / 4]
    a = rng.standard_normal((200, 200))
    yield from [("schur", [a]), ("eig", [a])]
    yield from [(name, [a / 200**0.5 + 2 * np.eye(200)]) for name in ("sqrtm", "logm")]


def run():
    warnings.simplefilter("ignore", RuntimeWarning)
    print_header("Linear algebra", "Work", "Shape", *(x.__name__ for x in TYPES))
    for name, operands in problems(np.random.default_rng(0)):
        peer = np.linalg if name != "eig" and hasattr(np.linalg, name) else scipy.linalg
        theirs = partial(getattr(peer, name), *(x.astype(np.float32) for x in operands))
        ours = [partial(getattr(lp.linalg, name), *(x.astype(y) for x in operands)) for y in TYPES]
        ratios = [ratio(x, theirs) for x in ours]
        shape = " by ".join(f"{x:,}" for x in operands[0].shape)
        print_row(f"`{name}`", shape, *ratios)
