import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import lowprec as lp

from support.checks import assert_rate, assert_same


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


pytestmark = pytest.mark.usefixtures("client")


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.float_type(precision=9, emax=30, rounding="up")])
def test_elementwise_work_sums_and_products(dtype, rng):
    a = rng.normal(size=(40, 60)).astype(dtype)
    rows = da.from_array(a, chunks=(10, 60))
    for lazy, expected in [
        (np.sqrt(abs(rows)) * 0.3 + rows, np.sqrt(abs(a)) * 0.3 + a),
        (rows.sum(axis=1), a.sum(axis=1)),
        (rows @ rows.T, a @ a.T),
        (da.from_array(a.astype(np.float64), chunks=7).astype(dtype), a),
    ]:
        result = lazy.compute()
        assert lazy.dtype == result.dtype == dtype
        assert_same(result, expected)


def test_chunks_change_the_order_of_a_sum():
    ones = np.ones(1024, lp.bfloat16)
    assert ones.sum() == da.from_array(ones, chunks=1024).sum().compute() == 256
    chunked = da.from_array(ones, chunks=256)
    assert chunked.sum().compute() == (chunked[None] @ chunked[:, None]).compute() == 1024


def test_workers_draw_independent_streams(client):
    def coins():
        return np.full(100_000, 257.0).astype(lp.bfloat16_sr) == 258

    first, second = client.run(coins).values()
    assert_rate(first, 0.5)
    assert_rate(first == second, 0.5)
