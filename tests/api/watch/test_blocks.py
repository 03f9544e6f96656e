import asyncio
import contextvars
import inspect
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import lowprec as lp

from support.checks import clear_python_caches, run_python

ONES = np.ones(300, lp.bfloat16)


def found(code, **names):
    with np.errstate(all="ignore"), lp.watch() as report:
        exec(code, {"np": np, "lp": lp, "a": ONES, **names})
    return {name: count for name, count in report.totals.items() if count}


def test_each_line_gets_its_own_counts():
    def helper(x):
        return x * x

    start = inspect.currentframe().f_lineno
    with lp.watch() as report:
        ONES.sum()
        helper(ONES / np.sqrt(2))
        for _ in range(3):
            helper(ONES)
    assert [(x.lineno - start, x.operations, x.escaped, x.absorbed) for x in report.lines] == [
        (-2, 900, 0, 0),
        (2, 300, 0, 44),
        (3, 0, 300, 0),
    ]
    assert (report.lines[1].filename, report.lines[1].source) == (__file__, "ONES.sum()")


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("a[0] * 256 + 1", {"operations": 2, "absorbed": 1}),
        ("a - 0.99", {"operations": 300, "cancelled": 300}),
        ("np.add.at(a.copy(), [0, 0], a[0])", {"operations": 2}),
        ("np.convolve(a, a[:1])", {"operations": 600}),
        ("np.add(a, a, where=np.arange(300) < 7, out=a.copy())", {"operations": 7}),
        ("-abs(a), a.max(), a < 1, np.clip(a, 0, 1), np.sort(a), a.astype(lp.fp32)", {}),
        ("np.full(9, 1e5).astype(lp.fp16), np.array([1e5] * 2, lp.fp16)", {"overflowed": 11}),
        ("np.arange(2**62, 2**62 + 9).astype(lp.fp16)", {"overflowed": 9}),
        ("lp.float_type('fp16', saturate=True)(6e4) * 2", {"operations": 1, "overflowed": 1}),
        ("lp.fp16(1) + 1e-8", {"operations": 1, "underflowed": 1}),
        ("np.ones(9) + 1, np.ones(9, np.float16) @ np.ones(9, np.float16)", {}),
    ],
)
def test_counts(code, expected):
    assert found(code) == expected


def test_work_in_a_library_belongs_to_the_line_that_called_it(rng):
    m = rng.standard_normal((30, 30)).astype(lp.fp16)
    with lp.watch() as report:
        lp.linalg.lu(m)
    (line,) = report.lines
    assert line.source == "lp.linalg.lu(m)"
    assert line.operations == sum(k + 2 * k * k for k in range(30))


def test_blocks_nest():
    with lp.watch() as outer:
        ONES + 1
        with lp.watch() as inner, lp.strict():
            ONES * 2
        ONES * np.float64(2)
    ONES + 1
    assert (inner.totals["operations"], outer.totals["operations"]) == (300, 600)
    assert sum(outer.to_dict()["exponents"]["bfloat16"].values()) == pytest.approx(600, abs=5)
    with pytest.raises(lp.EscapeError), lp.strict(), lp.watch() as stopped:
        ONES * np.float64(2)
    assert stopped.totals["escaped"] == 1


def test_blocks_are_local_to_the_thread():
    results = []
    with lp.watch() as report, lp.strict():
        thread = threading.Thread(target=lambda: results.append(np.dot(ONES, ONES) * np.ones(1)))
        thread.start()
        thread.join()
    assert (results, report.lines) == ([256], [])


def test_blocks_are_local_to_the_task():
    async def watched(count):
        with lp.watch() as report:
            for _ in range(count):
                await asyncio.sleep(0, np.dot(ONES, ONES) * np.float64(1))
        return report.totals["operations"], report.totals["escaped"]

    async def guarded():
        with lp.strict():
            for _ in range(5):
                await asyncio.sleep(0)

    async def main():
        return await asyncio.gather(watched(2), guarded(), watched(3))

    assert asyncio.run(main()) == [(1200, 2), None, (1800, 3)]


def test_a_context_that_outlives_the_block_is_no_longer_in_it():
    with lp.watch() as report, lp.strict():
        context = contextvars.copy_context()
        iterator = np.nditer(ONES, ["buffered"], op_dtypes=lp.fp16, casting="unsafe")
    with lp.watch():
        context.run(lambda: (ONES + 1) * np.float64(2))
    assert report.lines == []
    del report
    assert sum(map(float, iterator.copy())) == 300


@pytest.mark.slow
def test_memory_grows_with_lines_and_not_with_operations():
    def work(rounds):
        for _ in range(rounds):
            (
                (ONES[:4] @ ONES[:4] + 1) * np.float64(2),
                np.dot(ONES, ONES),
                eval("ONES / np.int64(2)"),
            )
        clear_python_caches()

    with lp.watch() as report:
        tracemalloc.start()
        work(100)
        places = [line.place for line in report.lines]
        sizes, references = [tracemalloc.get_traced_memory()[0]], sys.getrefcount(lp.bfloat16)
        for _ in range(2):
            work(1500)
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        gained = sys.getrefcount(lp.bfloat16) - references
    assert gained == 0
    # A table from before the tracing seems to grow once, when it is rebuilt.
    assert min(np.diff(sizes)) < 15_000
    assert [line.place for line in report.lines] == places


def test_code_without_a_source_file():
    code = """
        import numpy as np, lowprec as lp
        with lp.watch() as report:
            np.ones(3, lp.fp16).astype(float) * np.ones(3, lp.fp16)
        print(*[(x.filename, x.lineno, x.escaped) for x in report.lines])
    """
    assert run_python(code) == "('<string>', 4, 3)"
