import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

from support.checks import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.linalg.LinAlgWarning")

BY_ELIMINATION = {
    "solve": linalg.solve,
    "vector": lambda a, b: linalg.solve(a, np.arange(a.shape[-1])),
    "inv": lambda a, b: linalg.inv(a),
    "det": lambda a, b: linalg.det(a / 2),
    "slogdet": lambda a, b: linalg.slogdet(a),
    "lu": lambda a, b: linalg.lu(b),
    "rook": lambda a, b: linalg.lu(a, p_indices=True, pivoting="rook"),
    "cholesky": lambda a, b: linalg.cholesky(np.where(np.eye(a.shape[-1], dtype=bool), 40, a)),
    "triangular": lambda a, b: linalg.solve_triangular(a, b, unit_diagonal=True),
}
OTHERS = {
    "lu_solve": lambda a, b: linalg.lu_solve(linalg.lu_factor(a), b, trans=1),
    "qr": lambda a, b: linalg.qr(b, pivoting=True),
    "svd": lambda a, b: linalg.svd(b),
    "eigh": lambda a, b: linalg.eigh(a),
    "pinv": lambda a, b: linalg.pinv(b),
    "polar": lambda a, b: linalg.polar(b),
    "lstsq": lambda a, b: linalg.lstsq(b, a)[0],
}


def parts(result):
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("name", BY_ELIMINATION | OTHERS)
@pytest.mark.parametrize("shape", [(2, 7, 3, 3), (2, 34, 34)])
def test_a_stack_gives_the_bits_of_a_loop(shape, name, rng):
    call = (BY_ELIMINATION | OTHERS)[name]
    a, b = (rng.standard_normal(x).astype(lp.bfloat16) for x in (shape, (*shape[:-1], 2)))
    whole = parts(call(a, b))
    for index in np.ndindex(shape[:-2]):
        for ours, alone in zip(whole, parts(call(a[index], b[index])), strict=True):
            assert ours.dtype == alone.dtype
            assert ours.flags.c_contiguous
            assert_same(ours[index], alone)


def test_singular_matrices_in_a_stack(rng):
    a = rng.standard_normal((20, 3, 3)).astype(lp.fp16)
    a[7, :, 1] = 0
    assert np.flatnonzero(linalg.det(a) == 0).tolist() == [7]
    with pytest.raises(linalg.LinAlgError, match=r"matrix at \[7\] is singular"):
        linalg.inv(a)
    with pytest.raises(linalg.LinAlgError, match=r"pivot 1 of the matrix at \[1\] is -3"):
        linalg.cholesky(np.array([np.eye(2), [[1, 2], [2, 1]]], lp.fp16))
    with pytest.raises(ValueError, match="do not broadcast"):
        linalg.solve(a, a[:3])


def seeded_results(rng):
    x = rng.integers(-9, 10, (2, 40, 40))
    with lp.seeded(1):
        a = (x @ x.mT + 400 * np.eye(40)).astype(lp.bfloat16_sr)
        results = [linalg.lu(a)[2], linalg.solve(a, x[0, 0]), linalg.inv(a), linalg.cholesky(a)]
        results += [linalg.det(a / 1024), linalg.slogdet(a)[1], linalg.norm(a)]
    return [int(np.ascontiguousarray(x).view(np.uint16).sum()) for x in results]


def test_seeded_elimination_keeps_the_bits_of_the_first_release(rng):
    released = [53893341, 2596480, 97424729, 52756820, 35014, 34589, 18063]
    assert seeded_results(rng) == released


@pytest.mark.parametrize(
    ("name", "dtype", "n", "shape"),
    [
        ("charpoly", lp.fp16, 20, (21,)),
        ("charpoly", lp.complex_type(lp.float8_e4m3fn), 12, (13,)),
        ("charpoly", lp.fp16_sr, 70, (71,)),
        ("logm", lp.float4_e2m1fn, 20, (20, 20)),
        ("sqrtm", lp.float4_e2m1fn, 20, (20, 20)),
    ],
)
def test_an_empty_stack_needs_no_result_to_fit_the_type(name, dtype, n, shape):
    result = getattr(lp.linalg, name)(np.ones((2, 0, n, n), dtype))
    assert (result.shape, result.dtype) == ((2, 0, *shape), dtype)
