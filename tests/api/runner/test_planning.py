"""A call that follows a recipe, or is done without NumPy, does what its rule would do."""

import itertools
import math
import warnings

import numpy as np
import pytest

import lowprec as lp
from lowprec import _core

from support.programs import run_in, run_stored

START = """
rng = np.random.default_rng(1)
a, m, k = rng.standard_normal(4), rng.standard_normal((4, 4)), np.arange(4)
s, z, wide, items = a[0], a + 1j * a[::-1], np.ones(4, np.float64) / 3, [0.1, 0.2, 1, a[1]]
"""
VALUES = ["a", "m.T", "s", "0.3", "3", "1e39", "k", "k[2]", "z", "wide", "True", "items"]
PAIRS = list(itertools.product(VALUES[:-1], repeat=2))
FORMS = {
    "operators": [f"{x} {sign} {y}" for sign in "+/" for x, y in PAIRS],
    "unary": [
        f"np.{name}({x})"
        for name in ("sqrt", "exp", "abs", "sum", "mean", "array", "zeros_like", "round")
        for x in VALUES
    ],
    "binary": [f"np.{name}({x}, {y})" for name in ("maximum", "dot") for x, y in PAIRS],
    "others": """
        math.sqrt(0.3); math.exp(s); math.log(7); math.pow(1.1, 300); math.hypot(0.3, 0.7)
        m.sum(0); m.dot(m); m @ a; k.mean(); a.astype(float); k.astype(float); np.eye(3)
        np.zeros(3, dtype=int); np.arange(4.0); np.arange(4); np.hstack((a, k)); np.full(3, 0.1)
        np.where(a > 0, a, 0.1); a.clip(0.1, s); np.linalg.inv(m); np.linalg.inv(m * 0)
        np.linalg.eig(m); np.linalg.pinv(m); np.fft.fft(a); np.polyval([1, 0.3], a); np.cov(m)
        np.add(a, 0.1, out=a.copy()); np.sum(a, dtype=np.float32); a[int(s * 2.0)]
    """.strip()
    .replace("\n", ";")
    .split(";"),
}


def described(x):
    if isinstance(x, tuple):
        return [*map(described, x)]
    return (type(x), x.dtype, x.shape, x.tobytes()) if hasattr(x, "dtype") else repr(x)


def outcome(compute, *, forgets):
    if forgets:
        _core.forget_plans()
    with warnings.catch_warnings(record=True) as caught, lp.seeded(1), lp.watch() as report:
        warnings.simplefilter("always")
        try:
            result = described(compute())
        except (TypeError, ValueError) as error:
            result = repr(error)
    counts = {x: y for x, y in report.totals.items() if x != "nanoseconds"}
    return result, [str(x.message) for x in caught], counts


@pytest.mark.parametrize("kind", FORMS)
@pytest.mark.parametrize(
    ("run", "dtype"), [(run_in, lp.bfloat16), (run_in, lp.fp16_sr), (run_stored, lp.bfloat16)]
)
def test_later_calls_do_what_a_first_call_does(run, dtype, kind):
    forms = [x.strip() for x in FORMS[kind]]
    source = f"""{START}
calls = [{", ".join(f"lambda: {x}" for x in forms)}]
first, *later = [[outcome(x, forgets=turn == 0) for x in calls] for turn in range(3)]
"""
    names = run(dtype, source, outcome=outcome, math=math)
    for form, *found in zip(forms, names["first"], *names["later"], strict=True):
        assert found[0] == found[1] == found[2], form


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr])
@pytest.mark.parametrize(
    "form",
    [
        "a * b + 0.1",
        "0.3 / a[::-1] - b[0]",
        "np.sqrt(b) * np.exp(a[1])",
        "np.maximum(m.T, a) * m",
        "a; x += b; x[::2] *= 0.7; x -= x[::-1]",
        "m; x /= a; x *= x.T",
    ],
)
def test_small_arrays_get_the_bits_and_draws_of_numpys_own_loops(form, dtype, rng):
    wide = {x: rng.uniform(1, 2, y) for x, y in {"a": 5, "b": 5, "m": (5, 5)}.items()}
    source, found = f"for _ in range(3): x = {form}", []
    for run in (lambda **names: run_in(dtype, source, **names), None):
        lp.seed(1)
        names = {"np": np} | {name: x.astype(dtype) for name, x in wide.items()}
        if run:
            names = run(**names)
        else:
            exec(source, names)
        found.append((described(names["x"]), names["x"].strides, _core.take_call_key()))
    assert found[0] == found[1]


def test_one_line_follows_operands_that_change_their_kind():
    source = """
        wide = np.ones(2, np.float64)
        given = [np.ones(2), wide, np.ones(2), wide[::-1], np.ones(2, int)]
        found = [np.sqrt(x / 3) for x in given]
    """
    found = run_in(lp.fp16, source)["found"]
    narrow = float(np.sqrt(np.float16(1) / np.float16(3)))
    expected = [narrow, math.sqrt(1 / 3), narrow, math.sqrt(1 / 3), narrow]
    assert [float(x[0]) for x in found] == expected


def test_a_recipe_does_not_outlast_its_type():
    for dtype in (lp.fp16, lp.bfloat16, lp.fp16):
        assert run_in(dtype, "for _ in 'ab': x = np.sqrt(np.arange(3))")["x"].dtype == dtype
