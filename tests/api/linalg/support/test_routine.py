"""What all the routines have in common."""

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

SQUARE = [
    *("adjugate", "cholesky", "det", "eigh", "eigvalsh", "expm", "expm_cond", "expm_frechet"),
    *("expm_parameters", "inv", "matrix_balance", "refine", "slogdet", "solve"),
    *("solve_triangular", "charpoly", "cosm", "departure_from_normality", "eig", "eigvals"),
    *("field_of_values", "fractional_matrix_power", "frechet", "funm", "funm_cond", "hessenberg"),
    *("logm", "schur", "signm", "sinm", "solve_sylvester", "sqrtm", "unwindm"),
]
ANY_SHAPE = [
    "cond",
    "growth_factor",
    "lstsq",
    "lu",
    "lu_factor",
    "matrix_rank",
    "pinv",
    "polar",
    "qr",
    "svd",
    "svdsketch",
]
MATRIX = np.array([[4, 1, 0.3], [1, 3, 1], [0.3, 1, 2]])


def call(name, a):
    if name in ("frechet", "funm_cond"):
        return getattr(linalg, name)(linalg.logm, a, *[a][: name == "frechet"])
    second = {"expm_frechet": [a], "solve_sylvester": [a, a], "funm": [np.tanh]}
    second |= {"fractional_matrix_power": [0.5], "field_of_values": [3]} | dict.fromkeys(
        ["lstsq", "refine", "solve", "solve_triangular"], ([1] * len(a),)
    )
    return getattr(linalg, name)(a, *second.get(name, ()))


def arrays_in(result):
    return (
        [x for part in result for x in arrays_in(part)]
        if isinstance(result, tuple)
        else [np.asarray(result)]
    )


def test_the_lists_are_complete():
    others = {
        "ConvergenceError",
        "LinAlgError",
        "LinAlgWarning",
        "norm",
        "lu_solve",
        *("woodbury_solve", "cossin", "rsf2csf", "unwinding_number"),
    }
    assert {*SQUARE, *ANY_SHAPE} | others == set(linalg.__all__)


@pytest.mark.parametrize("name", SQUARE + ANY_SHAPE)
def test_bad_input_names_its_cause(name):
    a = MATRIX.astype(lp.fp16)
    for value in (np.nan, np.inf):
        with pytest.raises(ValueError, match="must be finite"):
            call(name, np.where(np.eye(3, dtype=bool), value, a))
    with pytest.raises(ValueError, match="must hold numbers"):
        call(name, np.full((3, 3), "1"))
    with pytest.raises(ValueError, match="masked"):
        call(name, np.ma.masked_less(a, 1))
    if name != "matrix_rank":
        with pytest.raises(linalg.LinAlgError, match="must be a matrix"):
            call(name, a[0])
    if name in SQUARE:
        with pytest.raises(linalg.LinAlgError, match="must be square"):
            call(name, a[:2])


@pytest.mark.parametrize("name", SQUARE + ANY_SHAPE)
def test_results_depend_on_neither_layout_nor_matmul_mode_and_input_is_kept(name):
    a = MATRIX.astype(lp.bfloat16)
    a.flags.writeable = False
    if name == "svdsketch":
        a = a[:1, :1]
    with lp.strict():
        expected = arrays_in(call(name, a))
    with lp.matmul_mode(accumulate=np.float32):
        results = arrays_in(call(name, np.asfortranarray(a).astype(a.dtype.newbyteorder())))
    assert all(np.array_equal(x, y) for x, y in zip(results, expected, strict=True))
    if name not in ("growth_factor", "matrix_rank", "expm_parameters"):
        assert results[0].real.dtype == lp.bfloat16


@pytest.mark.parametrize("name", SQUARE + ANY_SHAPE)
def test_a_twin_stays_in_its_precision(name):
    a = MATRIX + 0.5j * (np.tri(3) - np.tri(3).T)
    with lp.strict():
        results = arrays_in(call(name, a.astype(lp.complex_type(lp.fp32))))
    if name not in ("refine", "expm_parameters", "svdsketch"):
        for ours, wide in zip(results, arrays_in(call(name, a)), strict=True):
            assert ours.dtype.kind == wide.dtype.kind
            assert ours.real.dtype == lp.fp32 or ours.dtype.kind in "iu" or name == "growth_factor"
        np.testing.assert_allclose(
            results[0].astype(complex), arrays_in(call(name, a))[0], 1e-4, 1e-5
        )


def test_lists_and_integers_take_the_matrixs_type():
    a = MATRIX.astype(lp.bfloat16)
    assert linalg.solve(a, [0.1, 2, 3]).dtype == linalg.solve(a, np.arange(3)).dtype == lp.bfloat16
    assert linalg.solve(a, np.ones(3, np.float32)).dtype == np.float32
    assert linalg.inv([[2, 0], [0, 1]]).dtype == np.float64
    with pytest.raises(TypeError, match="rounding options differ"):
        linalg.solve(a, np.ones(3, lp.bfloat16_sr))
