"""Complex twins over complex64."""

import operator
from functools import partial

import numpy as np

import lowprec as lp

from timing import print_header, print_row, ratio

NAMES = ("bfloat16", "fp16", "bfloat16_sr", "fp16_sr")
LONG, SQUARE = [(2**18,)] * 2, [(256, 256)] * 2

# The work, the function and the operands' shapes.
WORKS = [
    ("`z * w`", operator.mul, LONG),
    ("`z @ w`, n = 256", operator.matmul, SQUARE),
    ("`fft`, 256 rows of 1,024", np.fft.fft, [(256, 1024)]),
    ("`z + w`", operator.add, LONG),
    ("`z / w`", operator.truediv, LONG),
    ("`0.1j * z`", partial(operator.mul, 0.1j), LONG[:1]),
    ("`z * w.real`", lambda z, w: z * w.real, LONG),
    ("`abs(z)`", abs, LONG[:1]),
    ("`np.exp(z)`", np.exp, LONG[:1]),
    ("`z.sum()`", np.sum, LONG[:1]),
    ("`z == w`", operator.eq, LONG),
    ("scalar `z * w`", operator.mul, [(), ()]),
    ("`ifft`, 256 rows of 1,024", np.fft.ifft, [(256, 1024)]),
    ("`ifft`, 256 rows of 1,000", np.fft.ifft, [(256, 1000)]),
    ("`fft`, 256 rows of 1,009", np.fft.fft, [(256, 1009)]),
    ("`fft`, one row of 2^18", np.fft.fft, LONG[:1]),
    ("`fft`, one row of 1,024", np.fft.fft, [(1024,)]),
]


def ratios(function, shapes):
    rng = np.random.default_rng(0)
    values = [rng.standard_normal(x) + 1j * rng.standard_normal(x) for x in shapes]

    def work(dtype):
        return partial(function, *(np.asarray(x, dtype)[()] for x in values))

    return [ratio(work(lp.complex_type(name)), work(np.complex64)) for name in NAMES]


def run():
    print_header("Complex twins", "Work", *NAMES)
    for label, function, shapes in WORKS:
        print_row(label, *ratios(function, shapes))
