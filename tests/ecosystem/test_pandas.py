import io

import numpy as np
import pandas as pd
import pytest

import lowprec as lp

from support.checks import assert_same

# pandas prints by comparing with 1e6, which overflows in narrow types as it does in float16.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered in cast")
TYPES = [lp.bfloat16, lp.fp16_sr, lp.tf32, lp.float8_e4m3, lp.fp64]
TYPES += [lp.float_type(precision=20, emax=15), lp.float_type(precision=40, emax=15)]
VALUES = [1.5, 0.5, np.nan, 3, -2, 0.5]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    "code",
    [
        *("s * 2 + s", "s.cumsum()", "s.fillna(0)", "s.dropna()", "s.shift()", "s.abs()"),
        *("s.sum()", "s.max()", "s.median()", "s.where(s > 1)", "s.iloc[[3, 1]]", "s.diff()"),
        *("pd.concat([s, s])", "s.reindex([1, 9])", "frame.sum()", "frame.T", "frame[frame.a > 1]"),
        *("frame.fillna(0).T @ frame.fillna(0) / 2", "s.clip(0, 1)", "s.sort_values()"),
    ],
)
def test_series_and_frames_keep_the_type(dtype, code):
    def run(dtype):
        s = pd.Series(VALUES, dtype=dtype) if "@" not in code else pd.Series([1, 2], dtype=dtype)
        return np.asarray(eval(code, {"pd": pd, "s": s, "frame": pd.DataFrame({"a": s, "b": s})}))

    result = run(dtype)
    assert result.dtype == dtype
    assert_same(result, run(np.float64))


FOR_ANY_TYPE = ["s.rolling(2).sum()", "s.isin([0.5])", "s.interpolate()", "s.idxmax()"]
FOR_ANY_TYPE += ["s.quantile(0.5)", "s.cummax()"]
FOR_TWO_BYTES = ["s.unique()", "s.value_counts().sort_index()", "s.rank()", "s.duplicated()"]
FOR_NO_TYPE = ["s.groupby([0, 1] * 3).max()", "s.nlargest(2)", "s.ffill()"]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("code", FOR_ANY_TYPE + FOR_TWO_BYTES + FOR_NO_TYPE)
def test_compiled_routines_are_right_or_raise_as_the_manual_says(dtype, code):
    names = {"s": pd.Series(VALUES, dtype=dtype)}
    if code in FOR_ANY_TYPE or (code in FOR_TWO_BYTES and np.dtype(dtype).itemsize == 2):
        assert_same(eval(code, names), eval(code, {"s": pd.Series(VALUES)}))
    else:
        with pytest.raises((TypeError, ValueError, KeyError)):
            eval(code, names)


@pytest.mark.parametrize("dtype", TYPES)
def test_printing_and_csv(dtype):
    frame = pd.DataFrame({"a": np.array([0.1, np.nan, -2], dtype), "b": 1})
    assert "NaN" in repr(frame)
    text = pd.read_csv(io.StringIO(frame.to_csv()), dtype={"a": str})
    assert_same(text.a.to_numpy(object).astype(dtype), frame.a)


def test_sums_round_at_each_step():
    assert pd.Series(np.ones(1000, lp.bfloat16)).sum() == 256
