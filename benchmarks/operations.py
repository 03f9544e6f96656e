"""Every ufunc, reduction, sort and cast over float32's, so that no cliff can hide."""

import re
import statistics
from functools import partial

import numpy as np

import lowprec as lp

from timing import best_times, figure, print_header, print_row

SIDE = 512
# Each type, and the ratio from which an operation is listed.
LIMITS = {
    lp.bfloat16: 4,
    lp.fp16: 4,
    lp.tf32: 4,
    lp.bfloat16_sr: 6,
    lp.fp16_sr: 6,
    lp.float_type("tf32", rounding="stochastic"): 6,
    lp.float8_e4m3fn: 6,
    lp.float_type("bfloat16", rounding="up"): 12,
    lp.fp32_sr: 12,
}
NAMES = ["bfloat16", "fp16", "tf32", "bfloat16_sr", "fp16_sr", "tf32, stochastic", "e4m3fn"]
NAMES += ["bfloat16, up", "fp32_sr"]

# Operands that keep a function in its domain: p is positive, u is within 1, and g is over 1.
DOMAINS = {
    **dict.fromkeys(["sqrt", "log", "log2", "log10", "log1p", "power"], "p"),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], "u"),
    "arccosh": "g",
}
OTHERS = {
    "Arithmetic": "a**2; a**3; p**1.5; 2.0**a; a * mask; a * small; lp.fma(a, b, p); "
    "np.add(a, b, out=out); np.clip(a, -0.5, 0.5); np.clip(a, -p, p); np.round(a); np.round(a, 1); "
    "np.ldexp(a, exponents); np.ldexp(a, 2); np.where(mask, a, b); np.where(a > 0, a, 0); "
    "a + b.T; a[:, ::2] * b[:, ::2]; a[:, 1:] - a[:, :-1]; a[::-1, ::-1] + b; np.nan_to_num(a); "
    "np.vecdot(a, b); np.matvec(a, b[0]); np.vecmat(b[0], a); "
    "np.isclose(a, b); np.add.at(out.ravel(), places, v); np.maximum.at(out.ravel(), places, v)",
    "Reductions": "; ".join(
        f"np.{name}(a{axis})"
        for name in ("max", "min", "argmax", "argmin", "nanmax", "ptp", "any", "count_nonzero")
        for axis in ("", ", 0", ", 1")
    )
    + "; a.sum(0); a.mean(0); a.var(0); near_one.prod(0); np.maximum.accumulate(v); v.nonzero()",
    "Sorts": "np.sort(v); np.sort(a); np.sort(a, 0); np.argsort(v); np.argsort(a); np.unique(v); "
    "np.median(v); np.median(a, 1); np.partition(v, 1000); np.argpartition(v, 1000); "
    "np.percentile(v, 90); np.searchsorted(edges, v)",
    "Casts": "; ".join(
        [
            f"p.astype('{x}')"
            for x in ["?", "i1", "u1", "i2", "i4", "u4", "i8", "u8", "f2", "f8", "c8"]
        ]
        + [
            f"sources['{x}'].astype(T)"
            for x in ["?", "i1", "u1", "i2", "i4", "u4", "i8", "u8", "f2", "f8"]
        ]
    )
    + "; a.astype('f4'); sources['f4'].astype(T); a.T.copy(); np.full(v.shape, 0.1, T); v[places]",
    # NumPy hands a loop one line at a time, and each rounding in it waits for the last.
    "Chains": "v.sum(); a.sum(1); p.sum(1); a.var(1); v.cumsum(); a.cumsum(0); "
    "near_one.prod(1); np.hypot.reduce(a, 1); np.logaddexp.reduce(a, 1); np.dot(v, v); "
    "np.dot(a[:64, :64], b[:64, :64]); "
    "lp.sum(v, method='compensated') if T != 'f' else v.cumsum()",
}


def ufunc_calls():
    """Each that has a float32 loop, with array, broadcast and Python-number operands."""
    for ufunc in sorted({x for x in vars(np).values() if isinstance(x, np.ufunc)}, key=str):
        if ufunc.signature or not any(x.startswith("f" * ufunc.nin + "-") for x in ufunc.types):
            continue
        name = ufunc.__name__
        x = DOMAINS.get(name, "a")
        forms = [f"{x}, b", f"{x}, b[0]", f"{x}, b[:, :1]", f"{x}, 0.3", "0.3, b"]
        yield from (f"np.{name}({operands})" for operands in (forms if ufunc.nin == 2 else [x]))


def operands_in(dtype):
    rng, shape = np.random.default_rng(0), (SIDE, SIDE)
    a, b = rng.standard_normal((2, *shape))
    floats = {"a": a, "b": b + 0.1 * np.sign(b), "p": abs(a) + 0.1, "g": abs(a) + 1, "out": 0 * a}
    floats |= {"u": rng.uniform(-0.9, 0.9, shape), "near_one": 1 + a / 64, "v": a.ravel()}
    floats |= {"edges": np.linspace(-3, 3, 100)}
    counts = rng.integers(0, 100, shape)
    sources = {x: counts.astype(x) for x in ["i1", "u1", "i2", "i4", "u4", "i8", "u8"]}
    sources |= {"?": a > 0} | {x: a.astype(x) for x in ("f2", "f4", "f8")}
    return {name: x.astype(dtype) for name, x in floats.items()} | {
        "mask": a > 0,
        "small": sources["i1"] % 4,
        "exponents": sources["i4"] % 5 - 2,
        "places": rng.integers(0, 10_000, SIDE**2),
        "sources": sources,
        "T": np.dtype(dtype),
        "np": np,
        "lp": lp,
    }


def run(only=""):
    """With a pattern, it prints each operation that matches. Otherwise it prints a summary."""
    spaces = [operands_in(dtype) for dtype in (np.float32, *LIMITS)]
    groups = {"Ufuncs": list(ufunc_calls())} | {k: x.split("; ") for k, x in OTHERS.items()}
    ratios = {}
    for group, calls in groups.items():
        for call in (x for x in calls if re.search(only, f"{group} {x}")):
            code = compile(call, "<operation>", "eval")
            theirs, *ours = best_times(*(partial(eval, code, x) for x in spaces), seconds=0.15)
            ratios[group, call] = [x / theirs for x in ours]

    print_header("Operations: the median, and the worst", "Kind", "Count", *NAMES)
    for group in list(groups)[:-1]:
        if rows := [row for (kind, _), row in ratios.items() if kind == group]:
            columns = zip(*rows, strict=True)
            cells = (f"{figure(statistics.median(x))}; {figure(max(x))}" for x in columns)
            print_row(group, str(len(rows)), *cells)
    print_header("Operations that stand out", "Work", *NAMES)
    for (group, call), row in ratios.items():
        if only or group == "Chains" or any(map(np.greater, row, LIMITS.values())):
            print_row(f"`{call}`", *row)
