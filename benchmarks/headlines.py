"""Our time over a baseline's, beside the peers'."""

import timeit
from functools import partial

import numpy as np

import lowprec as lp
from lowprec._dtypes.formats import PRESETS, ROUNDINGS

from peers import PEERS, MlDtypes, Unsupported
from timing import best_times, figure, print_header, print_row, ratio, threads

rng = np.random.default_rng(0)
MATRIX = rng.standard_normal((512, 512))
VECTORS = rng.standard_normal((2, 2**20))
# A peer's product is timed on this many terms of each entry, and scaled up.
PEER_TERMS = 16


def peer_cell(peer_class, dtype, name, operands, expected, baseline):
    """The peer's ratio. It gets a * if it should give our bits, and does not."""
    peer = peer_class(dtype)
    try:
        loaded = operands if name == "cast" else [peer.load(x) for x in operands]
        work = partial(getattr(peer, name), *loaded)
        agrees = np.array_equal(peer.unload(work()), expected.astype(np.float64)) or peer.stochastic
    except Unsupported:
        return ""
    scale = len(MATRIX) / PEER_TERMS if name == "matmul" else 1
    return figure(scale * ratio(work, baseline)) + ("" if agrees else " *")


def row(title, baseline_name, works, baseline, peer_work=None):
    """The worst of `works` counts."""
    ours = max(ratio(work, baseline) for work in works)
    cells = [peer_cell(peer, *peer_work, baseline) if peer_work else "" for peer in PEERS]
    print_row(title, baseline_name, ours, *cells)


def slowest_small_format(baseline):
    """Of every preset with t <= 11 in every deterministic mode."""
    times = {}
    for name, spec in PRESETS.items():
        for mode in ROUNDINGS[:8] if spec.precision <= 11 and not name.endswith("_sr") else ():
            a = MATRIX.astype(lp.float_type(name, rounding=mode))
            times[f"{name}, {mode}"] = (
                min(timeit.repeat(partial(np.matmul, a, a), number=1, repeat=2)),
                a,
            )
    finalists = sorted(times, key=lambda name: times[name][0])[-6:]
    worst = max(
        finalists, key=lambda x: ratio(partial(np.matmul, times[x][1], times[x][1]), baseline)
    )
    return worst, times[worst][1]


def products():
    single = MATRIX.astype(np.float32)
    blas = partial(np.matmul, single, single)
    for dtype in (lp.bfloat16, lp.fp16, lp.tf32, lp.bfloat16_sr, lp.fp16_sr):
        a = MATRIX.astype(dtype)
        few = a[:, :PEER_TERMS], a[:PEER_TERMS]
        title, peer_work = (
            f"`@`, n = 512, {dtype.__name__}",
            (dtype, "matmul", few, few[0] @ few[1]),
        )
        row(title, "float32 BLAS", [partial(np.matmul, a, a)], blas, peer_work)
    name, a = slowest_small_format(blas)
    row(f"`@`, slowest with t ≤ 11 ({name})", "float32 BLAS", [partial(np.matmul, a, a)], blas)
    a = MATRIX.astype(lp.bfloat16)
    for title, options in [
        ("fp32 accumulator", {"accumulate": np.float32}),
        *((name, {"hardware": name}) for name in ("A100", "MI100", "MI250", "MI300")),
    ]:
        work = partial(lp.matmul, a, a, **options)
        row(f"`lp.matmul`, bfloat16, {title}", "float32 BLAS", [work], blas)


def elementwise():
    singles = VECTORS.astype(np.float32)
    for dtype in (lp.bfloat16, lp.fp16, lp.bfloat16_sr, lp.fp16_sr):
        operands = VECTORS.astype(dtype)
        for sign, ufunc in [("+", np.add), ("*", np.multiply)]:
            work, baseline = partial(ufunc, *operands), partial(ufunc, *singles)
            peer_work = dtype, ufunc.__name__, operands, work()
            row(f"`a {sign} b`, {dtype.__name__}", "float32", [work], baseline, peer_work)

    x = VECTORS[0]
    work = partial(x.astype, lp.bfloat16)
    baseline, peer_work = partial(x.astype, np.float32), (lp.bfloat16, "cast", [x], work())
    row("float64 to bfloat16", "to float32", [work], baseline, peer_work)

    for ufunc, values in [(np.exp, x), (np.log, abs(x)), (np.tanh, x)]:
        for label, types in [
            ("", (lp.bfloat16, lp.fp16)),
            (", stochastic", (lp.bfloat16_sr, lp.fp16_sr)),
        ]:
            works = [partial(ufunc, values.astype(dtype)) for dtype in types]
            peer_work = (types[0], "exp", works[0].args, works[0]()) if ufunc is np.exp else None
            baseline = partial(ufunc, values.astype(np.float32))
            row(f"{ufunc.__name__}, 16-bit{label}", "float32", works, baseline, peer_work)

    works = [partial(lp.chop, x, round=mode) for mode in range(1, 7)]
    row("`lp.chop`, slowest mode", "`x.copy()`", works, x.copy)


def sequential():
    def adding(a, b):
        return partial(timeit.Timer("a + b", globals={"a": a, "b": b}).timeit, 1000)

    baseline = adding(np.float16(1.3), np.float16(0.7))
    ours = ratio(adding(lp.bfloat16(1.3), lp.bfloat16(0.7)), baseline)
    cells = [""] * len(PEERS)
    if MlDtypes in PEERS:
        cells[0] = ratio(adding(*MlDtypes(lp.bfloat16).load(np.array([1.3, 0.7]))), baseline)
    print_row("scalar `a + b`, bfloat16", "np.float16", ours, *cells)
    if MlDtypes in PEERS:
        a = VECTORS[0].astype(lp.bfloat16)
        baseline = MlDtypes(lp.bfloat16).load(a).sum
        row(
            "`a.sum()`, bfloat16",
            "ml_dtypes",
            [a.sum],
            baseline,
            (lp.bfloat16, "sum", [a], a.sum()),
        )


def two_threads():
    a = rng.standard_normal((1024, 1024)).astype(lp.bfloat16)

    def multiply(count):
        with threads(count):
            a @ a

    row(
        "`@`, n = 1024, two threads",
        "one thread",
        [partial(multiply, 2)],
        partial(multiply, 1),
    )


def run():
    peers = [peer.package for peer in PEERS]
    print_header("Beside other libraries", "Work", "Baseline", "lowprec", *peers)
    products()
    elementwise()
    sequential()
    two_threads()
    print("\n\\* Its bits differ from ours, which are correctly rounded.")
    single = MATRIX.astype(np.float32)
    seconds = best_times(partial(np.matmul, single, single))[0]
    print(f"float32 BLAS took {seconds / len(MATRIX) ** 3 * 1e9:.3f} ns per multiply-add.")
