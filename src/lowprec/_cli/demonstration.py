"""`python -m lowprec`: the formats, and two experiments on them."""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lowprec as lp
from lowprec._base.tables import aligned
from lowprec._dtypes.formats import PRESETS

_TRIALS = 10
_MATRIX_SIZE = 512


def _print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n", *aligned([header, *rows]), sep="\n")


def _format_row(name: str) -> list[str]:
    info = lp.info(name)
    integers = info.itemsize, info.precision, info.emin, info.emax
    reals = info.unit_roundoff, info.smallest_subnormal, info.smallest_normal, info.max
    twin = f"{name}_sr" in PRESETS
    return [name + " *" * twin, *map(str, integers), *(f"{x:.2e}" for x in reals)]


def _inner_product_row(rng: np.random.Generator, n: int) -> list[str]:
    x, y = rng.random((2, _TRIALS, n)).astype(lp.fp16)
    exact = np.vecdot(x, y, dtype=np.float64)
    computed = [np.vecdot(x, y, dtype=dtype) for dtype in (lp.fp16, lp.fp16_sr)]
    errors = [np.mean(abs(result - exact) / exact) for result in computed]
    bound = math.sqrt(n) * lp.info(lp.fp16).unit_roundoff
    return [str(n), *(f"{value:.2e}" for value in (*errors, bound))]


def _best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _product_row(x: NDArray[np.float64], dtype: type[np.floating[Any]]) -> list[str]:
    a = x.astype(dtype)
    exact = np.matmul(a, a, dtype=np.float64)
    error = np.linalg.norm(a @ a - exact) / np.linalg.norm(exact)
    seconds = _best_time(partial(np.matmul, a, a))
    name = "np.float32 (BLAS)" if dtype is np.float32 else dtype.__name__
    return [name, f"{error:.2e}", f"{seconds * 1e3:.1f}", f"{seconds / len(x) ** 3 * 1e9:.3f}"]


def demonstrate() -> None:
    rng = np.random.default_rng(0)
    lp.seed(0)
    lp.show_config()
    _print_table(
        "Formats (* has a stochastic twin, NAME_sr)",
        ["type", "bytes", "t", "emin", "emax", "u", "least", "least normal", "largest"],
        (_format_row(name) for name in PRESETS if not name.endswith("_sr")),
    )
    _print_table(
        f"Inner product of uniform [0, 1] vectors in fp16: mean backward error of {_TRIALS}",
        ["n", "nearest", "stochastic", "sqrt(n) u"],
        (_inner_product_row(rng, round(10 ** (half / 2))) for half in range(2, 11)),
    )
    x = rng.standard_normal((_MATRIX_SIZE, _MATRIX_SIZE))
    types = [lp.bfloat16, lp.fp16, lp.tf32, lp.bfloat16_sr, lp.fp16_sr, lp.tf32_sr, np.float32]
    _print_table(
        f"a @ a for a {_MATRIX_SIZE} by {_MATRIX_SIZE} normal matrix",
        ["type", "relative error", "ms", "ns per multiply-add"],
        (_product_row(x, dtype) for dtype in types),
    )
