"""What lowprec.watch and lowprec.strict cost."""

import numpy as np

import lowprec as lp

from timing import best_times, print_header, print_row, ratio

TYPES = [lp.bfloat16, lp.fp16, lp.bfloat16_sr, lp.float8_e4m3fn, lp.fp32]


def works(dtype):
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 2**18)).astype(dtype)
    m, x = a.reshape(512, 512), rng.standard_normal(2**18)
    small, rows, tiny, one = a[:100], a[:200_000].reshape(-1, 10), a * 1e-4, a[0]

    def layer():
        h = m[:64] @ m
        h = (h - h.mean(axis=1, keepdims=True)) / np.sqrt(h.var(axis=1, keepdims=True) + 1e-3)
        e = np.exp(h - h.max(axis=1, keepdims=True))
        return e / e.sum(axis=1, keepdims=True)

    return {
        "`a + b`": lambda: a + b,
        "`a * b`": lambda: a * b,
        "`a * b`, under fp16's range": lambda: tiny * tiny,
        "`np.exp(a)`": lambda: np.exp(a),
        "cast from float64": lambda: x.astype(dtype),
        "`a.sum()`": lambda: a.sum(),
        "sums of rows of 10": lambda: rows.sum(axis=1),
        "`@`, n = 512": lambda: m @ m,
        "`@`, float32 accumulator": lambda: lp.matmul(m, m, accumulate=np.float32),
        "matrix @ vector": lambda: m @ m[0],
        "a layer of a network": layer,
        "`a + b`, 100 elements": lambda: small + small,
        "`mean`, 100 elements": lambda: small.mean(),
        "scalar `a + b`": lambda: one + one,
    }


def cost(block, work):
    """The work is repeated inside the block, so that entering it does not count."""
    repeats = range(max(3, int(3e-3 / best_times(work)[0])))

    def plain():
        for _ in repeats:
            work()

    def inside():
        with block():
            plain()

    return ratio(inside, plain)


def run():
    names = [f"watch, {dtype.__name__}" for dtype in TYPES]
    print_header("Watching", "Work", *names, "strict, bfloat16")
    tables = [works(dtype) for dtype in TYPES]
    for name, first in tables[0].items():
        print_row(name, *(cost(lp.watch, x[name]) for x in tables), cost(lp.strict, first))
