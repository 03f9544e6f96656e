"""Leaks, and threads that compute and make types at once."""

import gc
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lowprec as lp

from support.checks import clear_python_caches, run_python


def exercise(dtype, number):
    """Forty operations, which between them reach each kind of glue."""
    x, a = dtype(number), np.array([1, 2.5, number, 3, 4], dtype)
    (x + x, x * number, 2 - x, x / 3, -x, abs(x), x < number, x == x, x**2, x // x)
    (hash(x), float(x), int(x), str(x), dtype(x), dtype("0.1"), dtype(2**70), x + np.float32(1))
    (a + a, a * number, a < 2**70, np.exp(a), a @ a, np.dot(a, a), a.sum(), a[1], a.tolist())
    (a.astype(np.float64), a.astype(int), a.astype(lp.tf32), a.argmax(), np.sort(a), a.dtype.str)
    (
        lp.fma(a, number, 1),
        divmod(a, a),
        np.result_type(a, np.int8),
        a[:1].astype(str).astype(dtype),
    )
    for failing in (lambda: dtype("x"), lambda: a + lp.fp16_sr(1), lambda: a + "x"):
        with pytest.raises((TypeError, ValueError)):
            failing()


def exercise_twin(twin, number):
    z, a = twin(number, 1), np.array([1j, 2.5, number], twin)
    (z + z, z * number, 2j - z, z / 3, abs(z), z == z, z.imag, hash(z), complex(z), repr(z))
    (a * a, a * 0.1j, a == np.arange(3), np.exp(a), a @ a, np.vdot(a, a), a.sum(), a.imag)
    (np.correlate(a, [1j]), a.astype(complex), np.sort(a), a[:1].astype(str).astype(twin))
    a.real = abs(a + lp.float_type(z.real, precision=11)(1))
    for failing in (lambda: twin("x"), lambda: np.floor(a), lambda: np.vdot(a, a[1:])):
        with pytest.raises((TypeError, ValueError)):
            failing()


@pytest.mark.parametrize("rounds", [700, pytest.param(12_500, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize(
    ("make", "operate"), [(lp.float_type, exercise), (lp.complex_type, exercise_twin)]
)
@pytest.mark.slow
def test_operations_leak_nothing(make, operate, rounds):
    types, number = (make("bfloat16"), make("bfloat16_sr")), 1.25
    watched = [number, *types, *map(np.dtype, types), *(type(np.dtype(x)) for x in types)]
    watched += [
        type(np.dtype("f")),
        type(np.dtype("d")),
        type(np.dtype("D")),
        np.dtype(lp.bfloat16),
    ]

    def run(count):
        for _ in range(count):
            for dtype in types:
                operate(dtype, number)
        gc.collect()
        clear_python_caches()
        return [sys.getrefcount(x) for x in watched], sys.getallocatedblocks()

    run(50)
    references, blocks = run(1)
    after, blocks_after = run(rounds)
    assert after == references
    assert blocks_after - blocks < 500

    tracemalloc.start()
    run(10)
    before = tracemalloc.get_traced_memory()[0]
    run(500)
    growth = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert growth < 8000


def test_products_free_their_scratch():
    run_python("""
        import psutil, numpy as np, lowprec as lp
        a = np.ones((64, 64), lp.fp16)
        def memory_after(count):
            for _ in range(count):
                a @ a
            return psutil.Process().memory_info().rss
        assert memory_after(100) * 1.1 > memory_after(5000)
    """)


def test_threads_compute_and_make_types_at_once():
    def work(index):
        dtype = lp.float_type(precision=11 + index % 20, emax=77, rounding="stochastic")
        a = np.ones((40, 40), dtype)
        assert (np.dot(a @ a, a[0]) * 0.5).astype(lp.fp16).tolist() == [800] * 40
        return dtype

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            made = list(pool.map(work, [i // 4 for i in range(400)]))
    finally:
        sys.setswitchinterval(interval)
    assert len(set(made)) == 20
