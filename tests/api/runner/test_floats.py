import math
from fractions import Fraction

import gmpy2
import pytest

import lowprec as lp

from support.programs import run_in


def value(expression, dtype=lp.bfloat16):
    with lp.watch() as report:
        x = run_in(dtype, f"import cmath, math, operator\nx = {expression}", python_floats=True)[
            "x"
        ]
    return x, report.totals


def test_a_sum_of_python_floats_stagnates_and_stays_a_float():
    source = """
        s = 0.0
        for _ in range(1000): s += 1.0
        x = s, sum([1.0] * 1000), sum(1.0 for _ in range(300))
    """
    x = run_in(lp.bfloat16, source, python_floats=True)["x"]
    assert x == (256, 256, 256)
    assert set(map(type, x)) == {float}


@pytest.mark.parametrize(
    ("expression", "exact"),
    [
        ("1 / 3", lambda: gmpy2.mpfr(1) / 3),
        ("1.0 + 2.0**-100", lambda: 1 + gmpy2.mpfr(2) ** -100),
        ("operator.mul(1.0078125, 1.0078125)", lambda: gmpy2.mpfr(1.0078125) ** 2),
        ("pow(3.0, 7)", lambda: gmpy2.mpfr(3) ** 7),
        ("math.sqrt(2)", lambda: gmpy2.sqrt(2)),
        ("math.exp(2.0**-80)", lambda: gmpy2.exp(2.0**-80)),
        ("math.atan2(1, 3)", lambda: gmpy2.atan2(1, 3)),
        ("math.erf(0.5)", lambda: gmpy2.erf(0.5)),
        ("math.fsum([256.0, 2.0**-90, 1.0, -1.0])", lambda: gmpy2.mpfr(Fraction(2**98 + 1, 2**90))),
    ],
)
def test_each_operation_rounds_once_in_the_mode(expression, exact):
    with gmpy2.context(precision=8, round=gmpy2.RoundUp):
        expected = float(exact())
    x, totals = value(expression, lp.float_type("bfloat16", rounding="up"))
    assert (x, type(x), totals["wide"]) == (expected, float, 0)


def test_counts_and_indices_stay_wide():
    counts = "int(1.0 / 1e-3), round(2000 / 2.0 + 1), len(range(int(math.sqrt(1e6) + 1)))"
    counts += ", math.ceil(1001 / 1)"
    assert value(f"{counts}, range(2000)[int(1e3 + 1)]", lp.fp32)[0] == (
        1000,
        1001,
        1001,
        1001,
        1001,
    )
    assert value(counts)[0] == (1000, 1001, 1001, 1001)


def test_pythons_errors_and_other_results_are_kept():
    assert value("7 // 2, 'a' * 2, sum([[1]], []), pow(3, 2, 5), (-1.0) ** 2, math.floor(1001.5)")[
        0
    ] == (3, "aa", [1], 4, 1, 1001)
    assert value("(1 + 1j) / 3, cmath.sqrt(-4)")[0] == (0.333984375 + 0.333984375j, 2j)
    assert value("300.0 * 300", lp.fp16)[0] == math.inf
    for expression, error in [("1.0 / 0", ZeroDivisionError), ("math.sqrt(-1)", ValueError)]:
        with pytest.raises(error):
            value(expression)
