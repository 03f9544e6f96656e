"""What lowprec.watch counts, against exact rationals, at every instruction set."""

import math
from collections import Counter

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support import oracle
from support.checks import VECTOR_LEVELS, exhaustive, simd_level, with_flags
from support.samples import codes, every_value, hard_operands, hard_values, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")
EVENTS = ["operations", "overflowed", "underflowed", "invalid", "absorbed", "cancelled"]
TYPES = [
    *(lp.bfloat16, lp.fp16, lp.tf32, lp.fp32, lp.fp64, lp.float8_e4m3fn, lp.float8_e5m2),
    lp.float_type("fp16", rounding="up"),
    lp.float_type("bfloat16", subnormals=False),
    lp.float_type("float8_e4m3fn", saturate=True),
]


def counted(compute):
    with lp.seeded(1), lp.watch() as report:
        result = compute()
    return result, +Counter({name: report.totals[name] for name in EVENTS})


def assert_counts(compute, expected=None):
    """Watching changes no bit or flag, and each instruction set counts as the scalar path does."""
    with lp.seeded(1):
        unwatched, flags = with_flags(compute)
    for level in ["scalar", *VECTOR_LEVELS]:
        with simd_level(level):
            (result, counts), raised = with_flags(lambda: counted(compute))
        expected = counts if expected is None else +expected
        assert counts == expected, level
        assert np.array_equal(codes(result), codes(unwatched))
        assert raised == flags


def step(info, name, a, b, counts):
    """One operation on floats, by the definitions in the manual."""
    exact = oracle.EXACT[name](info.rounding, a, b)
    result = oracle.round_exact(info, exact)
    counts["operations"] += 1
    if isinstance(exact, float):
        is_new = math.isnan(exact) and not (math.isnan(a) or math.isnan(b))
        is_lost = math.isinf(exact) and not info.has_infinity and not info.saturate
        counts["invalid"] += is_new or is_lost
    elif exact:
        # A quarter of the value rounds alike, and is within float64's range if it matters.
        unbounded = lp.TypeInfo(**vars(info) | {"max": 2**3000})
        counts["overflowed"] += abs(exact) > info.max and (
            abs(exact) / 2 > info.max
            or abs(oracle.round_exact(unbounded, exact / 4)) > info.max / 4
        )
        counts["underflowed"] += abs(exact) < info.smallest_normal and gmpy2.mpq(result) != exact
    if name in ("add", "subtract") and a and b and all(map(math.isfinite, (a, b, result))):
        larger = max(abs(a), abs(b))
        lost = math.frexp(larger)[1] - math.frexp(result)[1] if result else math.inf
        counts["absorbed"] += abs(result) == larger
        counts["cancelled"] += larger >= info.smallest_normal and lost >= info.precision / 2
    return result


@pytest.mark.parametrize("name", ["add", "subtract", "multiply", "divide"])
@pytest.mark.parametrize("dtype", TYPES)
def test_elementwise_counts_are_exact(dtype, name, rng):
    a, b = hard_operands(rng, dtype, 2, 1500)
    expected = Counter()
    for x, y in zip(a.tolist(), b.tolist(), strict=True):
        step(lp.info(dtype), name, x, y, expected)
    ufunc = getattr(np, name)
    assert_counts(lambda: ufunc(a, b), expected)
    assert counted(lambda: ufunc(c := a.copy(), b, out=c))[1] == +expected
    operator = {"divide": "__truediv__"}.get(name, f"__{name[:3]}__")
    assert counted(lambda: list(map(getattr(dtype, operator), a, b)))[1] == +expected


@pytest.mark.parametrize("scale", [2**-7, 40, *exhaustive(1)])
@pytest.mark.parametrize("dtype", TYPES)
def test_counts_inside_products_and_sums_are_exact(dtype, scale, rng):
    a, b = ((rng.standard_normal(x) * scale).astype(dtype) for x in [(9, 40), (40, 17)])
    a[rng.random(a.shape) < 0.2] = 0
    info, expected, of_sums = lp.info(dtype), Counter(), Counter()
    for row in a.tolist():
        for column in b.T.tolist():
            total = 0.0
            for x, y in zip(row, column, strict=True):
                total = step(info, "add", total, step(info, "multiply", x, y, expected), expected)
        total = 0.0
        for x in row:
            total = step(info, "add", total, x, of_sums)
    assert_counts(lambda: a @ b, expected)
    assert_counts(lambda: np.dot(a, b), expected)
    assert_counts(lambda: np.vecdot(a[:, None], b.T), expected)
    assert_counts(lambda: a.sum(axis=1), of_sums)
    assert_counts(lambda: a.T.copy().sum(axis=0), of_sums)


@settings(max_examples=60)
@given(types(), seeds, st.sampled_from([3, 21, 700]))
def test_any_type_counts_alike_on_every_path(dtype, seed, count):
    rng = np.random.default_rng(seed)
    a, b, c = hard_operands(rng, dtype, 3, count)
    wide = hard_values(rng, lp.fp64, count).view(np.float64)
    square = a[: math.isqrt(count) ** 2].reshape(math.isqrt(count), -1)
    for compute in [
        *(lambda: a + b, lambda: a - 0.1, lambda: a * b, lambda: a / b, lambda: np.sqrt(a)),
        *(lambda: np.cumsum(a), lambda: a.prod(), lambda: np.exp(a), lambda: wide.astype(dtype)),
        *(lambda: square @ square, lambda: a @ b, lambda: square @ square[0]),
    ]:
        assert_counts(compute)
    assert counted(lambda: lp.fma(a, b, c))[1]["operations"] == count


@pytest.mark.parametrize(
    "options", [{"accumulate": np.float32}, {"fused": True}, {"block": 4}, {"hardware": "A100"}]
)
def test_other_accumulators_count_alike_on_every_path(options, rng):
    a = (rng.standard_normal((20, 20)) * 120).astype(lp.fp16)
    assert_counts(lambda: lp.matmul(a, a, **options))
    with lp.matmul_mode(**options):
        assert_counts(lambda: a @ a)
        counts = counted(lambda: a @ a)[1]
    assert counts["operations"] == 20**3 * {"fused": 1, "block": 2.25}.get(next(iter(options)), 2)
    assert counts["overflowed"] > 0


@pytest.mark.parametrize("function", [np.exp, np.log, np.square, np.arccos, lambda x: x**3])
def test_functions_count_what_errstate_sees_in_each_element(function):
    x = every_value(lp.float8_e5m2)
    raised = Counter(flag for value in x for flag in with_flags(lambda: function(value))[1])  # noqa: B023
    expected = Counter(
        operations=x.size,
        overflowed=raised["overflow"],
        underflowed=raised["underflow"],
        invalid=raised["invalid"],
    )
    assert_counts(lambda: function(x), expected)


def test_threads_count_every_element(rng):
    a = rng.standard_normal((400, 1000)).astype(lp.fp16_sr)
    results = []
    for threads in (1, 4):
        lp.set_num_threads(threads)
        results.append(
            counted(lambda: (a @ a.T, np.tile(a, 4) + 1000, np.exp(np.tile(a, 4) * 9)))[1]
        )
    lp.set_num_threads(None)
    assert results[0] == results[1]
    assert all(results[0][name] for name in EVENTS if name != "invalid")
