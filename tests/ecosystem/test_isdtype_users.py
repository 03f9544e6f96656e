"""These libraries call np.isdtype on their operands."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, special, stats
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_squared_error
from sklearn.preprocessing import StandardScaler

import lowprec as lp

CALLS = {
    "logsumexp": special.logsumexp,
    "softmax": special.softmax,
    "zscore": stats.zscore,
    "skew": stats.skew,
    "entropy": stats.entropy,
    "pearsonr": lambda x: stats.pearsonr(x, x * x).statistic,
    "ttest": lambda x: stats.ttest_1samp(x, 1).statistic,
    "minimize": lambda x: (
        optimize.minimize(lambda v: ((v - 1) ** 2).sum(), x, jac=lambda v: 2 * (v - 1)).x
    ),
    "rosen": optimize.rosen,
    "xarray mean": lambda x: xr.DataArray(x).mean().values,
    "xarray where": lambda x: xr.DataArray(x).where(x > 1).fillna(0).cumsum().values,
    "scaler": lambda x: StandardScaler().fit_transform(x[:, None]),
    "regression": lambda x: LinearRegression().fit(x[:, None], x * x).predict(x[:, None]),
    "metric": lambda x: mean_squared_error(x, x * x),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16_sr, lp.tf32])
def test_results_are_near_float64s(dtype, name):
    x = np.array([1.5, 0.5, 3, 2, 0.5, 1])
    expected, actual = CALLS[name](x), np.asarray(CALLS[name](x.astype(dtype)), np.float64)
    assert abs(actual - expected).max() <= 8 * lp.info(dtype).eps * abs(np.asarray(expected)).max()
