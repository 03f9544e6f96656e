"""Timing against a baseline in the same run, and printing tables in Markdown."""

import time
from contextlib import contextmanager

import lowprec as lp

SECONDS_PER_COMPARISON = 1.0


def _timer(work):
    """A function that times `work`, repeated until a measurement lasts a millisecond or two."""
    work()
    start = time.perf_counter()
    work()
    repeats = range(max(1, int(2e-3 / (time.perf_counter() - start))))

    def measure():
        start = time.perf_counter()
        for _ in repeats:
            work()
        return (time.perf_counter() - start) / len(repeats)

    return measure


def best_times(*works, seconds=SECONDS_PER_COMPARISON):
    """The least time of each. They take turns, so that they meet the same machine."""
    timers = [_timer(work) for work in works]
    rounds, deadline = [], time.perf_counter() + seconds
    while len(rounds) < 3 or time.perf_counter() < deadline:
        rounds.append([timer() for timer in timers])
    return [min(times) for times in zip(*rounds, strict=True)]


def ratio(work, baseline):
    ours, theirs = best_times(work, baseline)
    return ours / theirs


def figure(value):
    return f"{float(f'{value:.2g}'):,g}" if value >= 100 else f"{value:.{1 if value >= 3 else 2}f}"


def print_header(title, *columns):
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells):
    print("|", " | ".join(figure(x) if isinstance(x, float) else x for x in cells), "|", flush=True)


@contextmanager
def threads(count):
    before = lp.get_num_threads()
    lp.set_num_threads(count)
    yield
    lp.set_num_threads(before)
