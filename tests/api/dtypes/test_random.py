import asyncio
import threading

import numpy as np
import pytest

import lowprec as lp

from support.checks import run_python
from support.systems import needs_posix


def draw():
    return np.full(200, 1.003).astype(lp.bfloat16_sr).tobytes()


def test_a_seed_repeats_and_seeds_differ():
    results = []
    for seed in (1, 1, np.int8(2), 2**64 + 1, 2**200, None, None):
        lp.seed(seed)
        results.append((draw(), draw()))
    assert results[0] == results[1]
    assert len({x for pair in results for x in pair}) == 12


def test_seeded_nests_and_leaves_the_process_stream_alone():
    lp.seed(5)
    expected = [draw(), draw()]
    lp.seed(5)
    first = draw()
    with lp.seeded(5):
        assert draw() == expected[0]
        with pytest.raises(KeyError), lp.seeded(6):
            {}[draw()]
        assert draw() == expected[1]
    assert [first, draw()] == expected


def test_deterministic_work_takes_nothing_from_the_stream():
    lp.seed(5)
    expected = draw()
    lp.seed(5)
    x = np.array([1.5, 2], lp.bfloat16_sr)
    assert (-x).max() < (np.ones(9, lp.fp16) / 3).sum()
    assert draw() == expected


def test_each_thread_has_its_own_seeded_stream():
    barrier, results = threading.Barrier(4), []

    def work():
        with lp.seeded(3):
            barrier.wait()
            results.append([draw() for _ in range(300)])

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with lp.seeded(3):
        assert results == [[draw() for _ in range(300)]] * 4


def test_each_task_has_its_own_seeded_stream():
    a = np.full(600, 1.25, lp.bfloat16_sr)
    steps = [draw, lambda: np.dot(a, a), lambda: (a / 3).tobytes(), lambda: a[0] / 3] * 3

    async def work(seed):
        with lp.seeded(seed):
            return [await asyncio.sleep(0, step()) for step in steps]

    async def both():
        return await asyncio.gather(work(1), work(2))

    results = asyncio.run(both())
    for seed, result in zip((1, 2), results, strict=True):
        lp.seed(seed)
        assert result == [step() for step in steps]


def test_a_task_started_in_a_block_shares_its_stream():
    async def work():
        return draw()

    with lp.seeded(4):
        results = [draw(), asyncio.run(work()), draw()]
    lp.seed(4)
    assert results == [draw(), draw(), draw()]


def test_fresh_processes_never_share_a_stream():
    code = "import lowprec as lp; print([lp.bfloat16_sr(1.003) for _ in range(99)])"
    assert run_python(code) != run_python(code)


@needs_posix
def test_nor_do_unseeded_forks():
    code = """
        import os, warnings, numpy as np, lowprec as lp
        warnings.simplefilter("ignore", DeprecationWarning)  # of fork beside BLAS's threads
        def show():
            print(np.full(200, 1.003).astype(lp.bfloat16_sr).tobytes().hex(), flush=True)
        for _ in range(2):
            if os.fork() == 0:
                lp.float_type(precision=6, emax=6)
                show()
                os._exit(0)
            os.wait()
        show()
    """
    assert len({*run_python(code).split(), *run_python(code).split()}) == 6


@pytest.mark.parametrize(("seed", "error"), [(-1, ValueError), (1.5, TypeError), ("1", TypeError)])
def test_bad_seeds(seed, error):
    with pytest.raises(error, match="n must be an integer of at least 0"):
        lp.seed(seed)
    with pytest.raises(error, match="n must be"), lp.seeded(seed):
        pass
