import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import lowprec as lp

from support.checks import run_python, with_flags
from support.systems import needs_posix


@pytest.fixture(autouse=True)
def _restore_the_limit():
    yield
    lp.set_num_threads(None)


@pytest.mark.parametrize("dtype", [lp.fp16, lp.bfloat16_sr])
def test_results_and_flags_are_the_same_on_any_count(dtype, rng):
    def normal(*shape):
        return rng.standard_normal(shape).astype(dtype)

    long, wide = normal(2**21 + 5), rng.standard_normal(2**21 + 5)
    long[-1] = np.inf

    def shifted():
        x = long.copy()
        return np.add(x[1:], 1, out=x[:-1])

    for work in [
        partial(np.matmul, normal(300, 270), normal(270, 333)),
        partial(np.matmul, normal(2000, 700), normal(700)),
        partial(np.matmul, normal(9000, 4, 9), normal(9000, 9, 4)),
        partial(lp.matmul, normal(130, 200), normal(200, 150), hardware="A100"),
        partial(np.subtract, long, long[::-1]),
        partial(np.log, long),
        partial(np.hypot, long[:50_000], 0.3),
        partial(wide.astype, dtype),
        partial(lp.chop, wide, round=5),
        shifted,
    ]:
        results = set()
        for count in (1, 2, 7):
            lp.set_num_threads(count)
            with lp.seeded(0):
                result, flags = with_flags(work)
            results.add((result.tobytes(), frozenset(flags)))
        assert len(results) == 1


def test_large_work_really_uses_other_threads():
    run_python(
        """
        import time, numpy as np, lowprec as lp
        a, x = np.ones((700, 700), lp.fp16_sr), np.ones(2**25, lp.fp16_sr)
        def share_of_others(count, work):
            lp.set_num_threads(count)
            start = time.process_time(), time.thread_time()
            work()
            return 1 - (time.thread_time() - start[1]) / (time.process_time() - start[0])
        for work in (lambda: a @ a, lambda: x / x):
            assert share_of_others(1, work) < 0.05 < share_of_others(4, work)
    """,
        OPENBLAS_NUM_THREADS="1",
    )


def test_concurrent_callers(rng):
    lp.set_num_threads(3)
    matrices = list(rng.standard_normal((12, 200, 200)).astype(lp.bfloat16))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(np.matmul, matrices, matrices))
    assert all(np.array_equal(x @ x, y) for x, y in zip(matrices, results, strict=True))


@needs_posix
def test_a_fork_in_the_middle_of_a_product():
    run_python("""
        import os, threading, warnings, numpy as np, lowprec as lp
        warnings.simplefilter("ignore", DeprecationWarning)
        lp.set_num_threads(3)
        a, done = np.ones((300, 300), lp.fp16), threading.Event()
        def busy():
            while not done.is_set():
                a @ a
        threading.Thread(target=busy).start()
        try:
            for _ in range(5):
                if os.fork() == 0:
                    os._exit(0 if (a @ a == 300).all() else 1)
                assert os.wait()[1] == 0
        finally:
            done.set()
    """)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("call", ["a @ b", "np.dot(a, b)", "lp.matmul(a, b, block=999)", "x @ x"])
def test_ctrl_c_stops_a_product_that_would_take_hours(call, count):
    """faulthandler ends the process if the interruption does not. benchmarks/ has the delay."""
    run_python(f"""
        import faulthandler, signal, threading, numpy as np, lowprec as lp
        signal.signal(signal.SIGINT, signal.default_int_handler)
        lp.set_num_threads({count})
        x = np.broadcast_to(lp.fp16_sr(2**-9), 10**12)
        a, b = x[: 10**10].reshape(2000, -1), x[: 10**10].reshape(-1, 2000)
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        faulthandler.dump_traceback_later(60, exit=True)
        try:
            {call}
        except KeyboardInterrupt:
            assert np.dot(x[:8], x[:8]) == 2**-15
        else:
            raise AssertionError("it finished")
    """)


@pytest.mark.parametrize(("setting", "expected"), [("3", 3), ("5,2", 5)])
def test_omp_num_threads_is_honoured(setting, expected):
    code = "import lowprec; print(lowprec.get_num_threads())"
    assert run_python(code, OMP_NUM_THREADS=setting) == str(expected)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_is_the_cpus_that_the_process_may_use():
    code = """
        import os
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
        import lowprec
        print(lowprec.get_num_threads())
    """
    assert run_python(code, OMP_NUM_THREADS="") == "1"


def test_bad_counts(monkeypatch):
    with pytest.raises(ValueError, match="n must be an integer from 1"):
        lp.set_num_threads(0)
    monkeypatch.setenv("OMP_NUM_THREADS", "many")
    with pytest.warns(RuntimeWarning, match="ignores OMP_NUM_THREADS='many'"):
        lp.set_num_threads(None)
