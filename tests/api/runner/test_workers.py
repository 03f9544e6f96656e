import pytest

from support.systems import methods, needs_posix

POOLS = {
    **{
        method: f"with multiprocessing.get_context({method!r}).Pool(2) as pool: "
        "x = pool.map(work, range(2), 1)"
        for method in ("fork", "spawn", "forkserver")
    },
    "futures": "with futures.ProcessPoolExecutor(2) as pool: x = list(pool.map(work, range(2)))",
    "joblib": "import joblib; x = joblib.Parallel(2)(joblib.delayed(work)(i) for i in range(2))",
    "dask": "from distributed import Client\n    with Client(n_workers=1, host='127.0.0.1', "
    "dashboard_address=None) as client: x = client.gather(client.map(work, range(2)))",
}


def program(pool, body):
    return f"""import multiprocessing, numpy as np
from concurrent import futures
def work(i):
    {body}
if __name__ == "__main__":
    {POOLS[pool]}
    print(x)
"""


@pytest.mark.parametrize("pool", methods(*POOLS))
def test_workers_run_in_the_type_and_are_in_the_report(pool, report):
    done = report("--dtype bfloat16", program(pool, "return float(np.ones(1000).sum())"))
    assert done.stdout == "[256.0, 256.0]\n"
    assert [(x["lineno"], x["operations"]) for x in done.found["lines"]] == [(4, 2000)]
    assert done.stderr.count("lowprec: ") == 1
    assert "nothing escaped" in done.stderr


@pytest.mark.parametrize("pool", methods("fork", "spawn", "joblib"))
def test_strict_holds_in_a_worker_that_catches_its_error(pool, lowprec):
    body = "try: np.ones(3) * np.float64(2)\n    except Exception: return 'caught'"
    done = lowprec("run --dtype fp16 --strict s.py", files={"s.py": program(pool, body)})
    assert (done.returncode, done.stdout) == (1, "['caught', 'caught']\n")
    assert "s.py:4, but the error was caught" in done.stderr


@pytest.mark.parametrize("method", methods("fork", "spawn"))
def test_a_seed_gives_each_worker_its_own_stream_and_the_same_each_time(method, lowprec):
    source = f"""
        import multiprocessing, numpy as np
        def show(): print((np.ones(99) / 3).tobytes().hex())
        if __name__ == "__main__":
            for _ in range(2):
                worker = multiprocessing.get_context({method!r}).Process(target=show)
                worker.start(); worker.join()
            show()
    """
    first, second = (
        lowprec("run --dtype fp16_sr --seed 1 s.py", files={"s.py": source}).stdout
        for _ in range(2)
    )
    assert first == second
    assert len(set(first.split())) == 3


@needs_posix
def test_a_worker_that_is_killed_keeps_its_counts(report, tmp_path):
    source = """
        import os, numpy as np
        np.ones(10).sum()
        if not os.fork():
            np.ones(300).sum(), 0.5 * os.getpid()
            os.kill(os.getpid(), 9)
        os.wait()
    """
    (tmp_path / "tmp").mkdir()
    done = report("--dtype bfloat16", source, TMPDIR=str(tmp_path / "tmp"))
    assert [(x["operations"], x["wide"]) for x in done.found["lines"]] == [(10, 0), (300, 1)]
    assert list((tmp_path / "tmp").iterdir()) == []
