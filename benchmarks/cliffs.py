"""Awkward layouts and awkward data, each against the nearest easy case; and growth with size."""

import resource
import timeit
from functools import partial

import numpy as np

import lowprec as lp

from timing import print_header, print_row, ratio

rng = np.random.default_rng(0)
TYPES = [lp.bfloat16, lp.fp16, lp.bfloat16_sr]
NAMES = [dtype.__name__ for dtype in TYPES]


def normal(dtype, *shape):
    return rng.standard_normal(shape).astype(dtype)


def with_nan(x):
    x = x.copy()
    x.flat[x.size // 3] = np.nan
    return x


AWKWARD = {
    "transposed": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "nine tenths zeros": lambda x: x * (rng.random(x.shape) < 0.1),
    "products underflow": lambda x: x * lp.info(x).smallest_normal ** 0.5 / 4,
    "one NaN": with_nan,
    "all NaN": lambda x: x * np.nan,
}


def awkward_operands():
    print_header("Awkward operands, over plain ones of the same type", "Work", *NAMES, "float32")
    for sign, ufunc, shape in [("@", np.matmul, (512, 512)), ("*", np.multiply, (1024, 1024))]:
        plain = [normal(dtype, 2, *shape) for dtype in [*TYPES, np.float32]]
        for name, change in AWKWARD.items():
            ratios = [
                ratio(partial(ufunc, change(a), change(b)), partial(ufunc, a, b)) for a, b in plain
            ]
            print_row(f"`a {sign} b`, {name}", *ratios)


def accumulated(a, b):
    return a @ b if a.dtype == np.float32 else lp.matmul(a, b, accumulate=np.float32)


def other_shapes():
    print_header("Other shapes, over float32", "Work", *NAMES)
    for title, function, shapes in [
        ("matrix @ vector, n = 2000", np.matmul, [(2000, 2000), (2000,)]),
        ("vector @ matrix, n = 2000", np.matmul, [(2000,), (2000, 2000)]),
        ("10,000 products of 4 by 4", np.matmul, [(10_000, 4, 4)] * 2),
        ("1,000 products of 16 by 16", np.matmul, [(1000, 16, 16)] * 2),
        ("512 by 3 @ 3 by 512", np.matmul, [(512, 3), (3, 512)]),
        ("one product of 10 by 10", np.matmul, [(10, 10)] * 2),
        ("`np.vecdot`, 10,000 by 100", np.vecdot, [(10_000, 100)] * 2),
        ("`np.dot`, two vectors of 2^20", np.dot, [(2**20,)] * 2),
        ("`np.dot`, n = 128", np.dot, [(128, 128)] * 2),
        ("`np.convolve`, 2^16 by 5", np.convolve, [(2**16,), (5,)]),
        ("`np.convolve`, 2^16 by 200", np.convolve, [(2**16,), (200,)]),
        ("`np.tensordot`, n = 128", partial(np.tensordot, axes=1), [(128, 128)] * 2),
        ("`lp.matmul` of 8 by 8, with `accumulate=`", accumulated, [(8, 8)] * 2),
        ("`np.arange(100_000)`", lambda a: np.arange(100_000, dtype=a.dtype), [(1,)]),
        ("`a.sum(axis=1)`, n = 512", partial(np.sum, axis=1), [(512, 512)]),
        ("`a + b`, 100 elements", np.add, [(100,)] * 2),
        ("`0.9 * a`, 2^20 elements", partial(np.multiply, 0.9), [(2**20,)]),
        ("`a.sum()`, 100 elements", np.sum, [(100,)]),
        ("`a.sum(axis=0)`, n = 1000", partial(np.sum, axis=0), [(1000, 1000)]),
        ("`a.sum(axis=0)`, 100,000 by 3", partial(np.sum, axis=0), [(100_000, 3)]),
        ("`a.sum(axis=1)`, 100,000 by 3", partial(np.sum, axis=1), [(100_000, 3)]),
        ("`a.max()`, 2^20 elements", np.max, [(2**20,)]),
        ("`a < b`, 2^20 elements", np.less, [(2**20,)] * 2),
    ]:
        works = [
            partial(function, *(normal(x, *shape) for shape in shapes))
            for x in [np.float32, *TYPES]
        ]
        print_row(title, *(ratio(work, works[0]) for work in works[1:]))


def run():
    awkward_operands()
    other_shapes()


def run_growth():
    print_header(
        "Growth of bfloat16 `@`",
        "n",
        "Time per multiply-add, over n = 400",
        "Rise in peak memory, MB",
    )
    small = normal(lp.bfloat16, 400, 400)
    for n in (1000, 2000, 4000):
        a = np.resize(normal(lp.bfloat16, 10_007), (n, n))
        out = a.copy()
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        # Both sides do as much work, since only a short run can slip between a machine's stalls.
        repeats = round((n / 400) ** 3)
        large_time = timeit.timeit(partial(np.matmul, a, a, out=out), number=1) / n**3
        small_time = timeit.timeit(partial(np.matmul, small, small), number=repeats)
        grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
        print_row(str(n), large_time / (small_time / repeats / 400**3), f"{grown:.1f}")
