"""LU against a product, the time to import, and how soon Ctrl-C takes effect."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np

import lowprec as lp

from timing import print_header, print_row, ratio, threads

IMPORT = (
    "import time, numpy; t = time.perf_counter(); import lowprec; print(time.perf_counter() - t)"
)


def seconds_to_stop(a):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    delay, start = 0.5, time.perf_counter()
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        while True:
            a @ a
    except KeyboardInterrupt:
        return time.perf_counter() - start - delay


def run():
    rng = np.random.default_rng(0)
    print_header("Other measures", "Measure", "Result")
    a = rng.standard_normal((1000, 1000)).astype(lp.bfloat16)
    lu = ratio(partial(lp.linalg.lu, a), partial(np.matmul, a, a))
    print_row("bfloat16 `lu`, n = 1000, over one `@` of that size", lu)

    runs = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(9)]
    print_row("`import lowprec` after NumPy, median ms", 1e3 * float(np.median(runs)))

    x, types = (
        rng.standard_normal((3000, 3000)),
        (lp.bfloat16_sr, lp.float_type("fp64", rounding="up")),
    )
    with threads(2):
        delay = max(seconds_to_stop(x.astype(dtype)) for dtype in types for _ in range(3))
    print_row("Ctrl-C to the end of a long product, worst ms", 1e3 * delay)
