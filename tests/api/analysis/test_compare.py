import math

import numpy as np
import pytest

import lowprec as lp


def test_errors_digits_and_findings():
    table = lp.compare(np.sum, np.ones(1000), dtypes=[lp.bfloat16, "fp16", np.float32])
    assert table.reference == 1000
    assert [row.error for row in table] == [0.744, 0, 0]
    assert table[lp.bfloat16].digits == -math.log10(0.744)
    assert (table["bfloat16"].result, table[lp.bfloat16].agreed_digits) == (256, None)
    assert [line.split() for line in str(table).splitlines()[1:]] == [
        ["bfloat16", "7.4e-01", "0.1", "744", "absorbed"],
        ["fp16", "0.0e+00", "16.0"],
        ["np.float32", "0.0e+00", "16.0"],
    ]


def test_stochastic_runs_agree_on_about_the_digits_that_are_right(rng):
    """The estimate from 20 runs is within half a digit of the truth, bar a 1 in 10,000 chance."""
    x = rng.random(500)
    for row in lp.compare(np.dot, x, x, dtypes=[lp.bfloat16_sr, lp.fp32_sr], runs=20):
        assert row.agreed_digits == pytest.approx(row.digits, abs=0.5)
        assert row.digits == pytest.approx(lp.info(row.dtype).precision * 0.301 - 0.8, abs=0.6)
    assert "agreed digits" in str(lp.compare(np.dot, x, x, dtypes=lp.fp16_sr))
    assert lp.compare(np.dot, x, x, dtypes=lp.fp16_sr, runs=1).rows[0].agreed_digits is None


def test_every_float_in_the_arguments_is_cast_and_none_is_changed():
    seen, x = [], np.ones(2)

    def function(x, nested, count, *, scale):
        seen.append([np.asarray(v).dtype for v in (x, nested["w"][0], nested["b"], count, scale)])
        x *= scale
        return {"x": x, "rest": (count, [x[0], 0.5])}

    table = lp.compare(function, x, {"w": (x,), "b": [1, 0.5]}, 3, scale=0.1, dtypes=[lp.fp16])
    assert seen == [[float, float, float, int, float], [lp.fp16, lp.fp16, lp.fp16, int, lp.fp16]]
    assert x.tolist() == [1, 1]
    assert table[lp.fp16].error == pytest.approx(2.4414e-4, rel=1e-4)


def test_each_run_draws_the_same_data(rng):
    def function(x, generator):
        return x * int(generator.integers(99)) * int(np.random.randint(9))  # noqa: NPY002

    assert lp.compare(function, 1.0, rng, dtypes=[lp.fp16])[lp.fp16].error == 0


def test_failures_and_escapes_are_findings():
    m = np.array([[1, 1], [1, 1.001]])
    table = lp.compare(np.linalg.inv, m, dtypes=[lp.bfloat16, lp.fp32])
    assert isinstance(table[lp.bfloat16].exception, np.linalg.LinAlgError)
    assert "raised LinAlgError" in str(table)
    assert 3 < table[lp.fp32].digits < 5
    assert "no operation in the type, 4 escaped" in str(lp.compare(lambda x: x * np.sqrt(2), m))
    overflowing = lp.compare(np.exp, 20.0, dtypes=[lp.fp16])[lp.fp16]
    assert (overflowing.error, overflowing.digits) == (math.inf, 0)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (None, {}, "must be callable"),
        (str, {}, "must return numbers"),
        (abs, {"dtypes": [int]}, "each of dtypes"),
        (abs, {"runs": 0}, "runs must be"),
    ],
)
def test_bad_arguments(function, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lp.compare(function, 1.0, **options)


def test_twins_among_the_arguments_follow_each_type():
    z = np.exp(1j * np.arange(64)).astype(lp.complex_type("fp64"))
    rows = lp.compare(lp.fft.fft, z, dtypes=[lp.bfloat16, np.float32])
    assert [row.result.dtype for row in rows] == [lp.complex_type("bfloat16"), np.complex64]
    assert [round(row.digits) for row in rows] == [2, 7]
