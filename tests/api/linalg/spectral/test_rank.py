import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

TYPES = [lp.bfloat16, lp.fp16_sr, lp.float_type("fp16", rounding="up"), np.float32, np.float64]


@pytest.mark.parametrize("dtype", TYPES)
def test_the_algorithms_own_errors_do_not_count(dtype, rng):
    for shape in [(5000, 2), (2, 5000), (3, 3), (7, 50), (100, 100)]:
        assert [linalg.matrix_rank(np.full(shape, x, dtype)) for x in (1, 0.7)] == [1, 1]
    for n in (2, 3, 5):
        products = rng.integers(1, 16, (500, n, 1)) @ rng.integers(1, 16, (500, 1, n))
        assert (linalg.matrix_rank(products.astype(dtype)) == 1).all()


def test_a_value_just_over_the_cutoff_counts():
    assert linalg.matrix_rank(np.diag([1, 0.02]).astype(lp.bfloat16)) == 2


@pytest.mark.parametrize("function", [linalg.matrix_rank, linalg.pinv, linalg.lstsq])
def test_the_default_cutoff_warns_if_it_drops_what_the_data_determines(function):
    x = np.arange(50.0, 100)
    a, y = np.c_[x**0, x].astype(lp.bfloat16), [100 - x] * (function is linalg.lstsq)
    with pytest.warns(linalg.LinAlgWarning, match="drops 1 of 2 singular values.*smaller cutoff"):
        function(a, *(v.astype(lp.bfloat16) for v in y))


def test_a_cutoff_of_ones_own_is_quiet():
    x = np.arange(50.0, 100)
    a, y = np.c_[x**0, x].astype(lp.bfloat16), (100 - x).astype(lp.bfloat16)
    assert linalg.lstsq(a, y, rcond=0.1)[2] == 1
    assert linalg.lstsq(a, y, cond=0)[0].astype(float) == pytest.approx([100, -1], rel=0.03)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp16, np.float64])
def test_columns_that_differ_by_rounding_are_dropped_quietly(dtype, rng):
    x = rng.random((200, 3))
    assert linalg.matrix_rank(np.c_[x, x.sum(1), x[:, 0] / 3, 0 * x].astype(dtype)) == 3


def test_vectors_and_a_tolerance_for_each_matrix(rng):
    assert [linalg.matrix_rank(x) for x in ([0, 1e-9], [0, 0], 3, np.ones(2, lp.fp16))] == [
        1,
        0,
        1,
        1,
    ]
    a, tolerances = rng.standard_normal((4, 5, 3)), np.array([0, 0.3, 0.9, 2])
    for name in ("tol", "rtol"):
        options = {name: tolerances}
        assert (linalg.matrix_rank(a, **options) == np.linalg.matrix_rank(a, **options)).all()
    np.testing.assert_allclose(
        linalg.pinv(a, tolerances), np.linalg.pinv(a, tolerances), atol=1e-13
    )
    with pytest.raises(ValueError, match="one for each matrix"):
        linalg.matrix_rank(a, tol=[1, 2])
    with pytest.raises(ValueError, match="must be finite"):
        linalg.pinv(a, rtol=np.nan)


def test_standardised_measurements_warn_of_what_the_cutoff_drops():
    features, labels = pytest.importorskip("sklearn.datasets").load_breast_cancer(return_X_y=True)
    standard = (features - features.mean(0)) / features.std(0)
    a = np.column_stack([standard, np.ones(len(labels))]).astype(lp.bfloat16)
    with pytest.warns(linalg.LinAlgWarning, match="that the data determines"):
        linalg.lstsq(a, labels)
