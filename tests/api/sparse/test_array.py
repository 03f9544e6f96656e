import copy
import operator
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import lowprec as lp
from lowprec.sparse import csr_array

from support.checks import ROOT, run_python
from support.samples import codes
from support.sparse import masked, poisson, ragged_mask

TYPES = [lp.bfloat16, lp.float_type("fp16", rounding="up"), lp.complex_type(lp.fp16), np.float32]


def pair(rng, dtype, shape=(9, 7)):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return masked(values.astype(dtype), ragged_mask(rng, *shape))


def assert_equal(result, expected):
    result = result.toarray() if isinstance(result, csr_array) else result
    assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
    assert (result == expected).all()


@pytest.mark.parametrize("dtype", TYPES)
def test_each_operation_gives_what_the_dense_one_does(dtype, rng):
    (a, x), (b, y) = pair(rng, dtype), pair(rng, dtype)
    for operation in (operator.add, operator.sub, operator.mul):
        for left, right in [(a, b), (a, y), (x, b)]:
            assert_equal(operation(left, right), operation(x, y))
    for work in [
        *(lambda m: m.T, lambda m: m.conj(), lambda m: m.real, lambda m: m.imag, abs, operator.neg),
        *(lambda m: 0.1 * m, lambda m: m / 3, lambda m: m * y[0], lambda m: y[:, :1] * m),
        *(lambda m: m + 0, lambda m: 0 - m, lambda m: m - m, lambda m: m.copy()),
        *(lambda m, k=k: m.diagonal(k) for k in (-9, -3, 0, 2, 8)),
        *(lambda m: m[2:7, ::2], lambda m: m[[4, 1]], lambda m: m[3], lambda m: m[3, 4]),
        *(lambda m: m.sum(0), lambda m: m.astype(lp.complex_type(lp.float8_e5m2))),
    ]:
        assert_equal(work(a), work(x))
    if dtype is not np.float32:
        for work in [lambda m: m.sum(1), lambda m: m.trace(), lambda m: m.sum()]:
            assert_equal(work(a), work(x))
        for work in [lambda m: m @ m.T, lambda m: y.T @ m, lambda m: np.dot(y[:, 0], m)]:
            assert_equal(work(a), work(x))
        assert_equal(lp.matmul(a, y.T, y[:, 0]), lp.matmul(x, y.T, y[:, 0]))
        assert_equal(lp.matmul(y, a.T, y[:, 0]), lp.matmul(y, x.T, y[:, 0]))
        assert_equal(a.rmatvec(y[:, 0]), x.conj().T @ y[:, 0])


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("name", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_each_format_of_scipys_is_rounded_once(name, kind):
    # Through float32, the first would round to 1.
    dense = np.array([[1 + 2**-8 + 2**-40, 0, 0], [0, 0, 0], [0.1, 0, -7]])
    a = csr_array(getattr(sp, f"{name}_{kind}")(dense), dtype="bfloat16")
    assert a.data.tolist() == [1 + 2**-7, 0.10009765625, -7]
    back = a.to_scipy()
    assert (type(back), back.dtype, back.indptr.tolist()) == (sp.csr_array, float, [0, 1, 1, 3])
    assert back.data.tolist() == a.data.tolist()


@pytest.mark.parametrize("index", [np.int8, np.uint16, np.int32, np.int64, np.uint64])
def test_unsorted_and_repeated_indices_of_any_width(index):
    data, columns = [256.0, 5, 1, 1], np.array([2, 0, 2, 2], index)
    for parts in [(columns, np.array([0, 0, 4, 4], index)), ((np.ones(4, index), columns),)]:
        a = csr_array((data, *parts), (3, 3), lp.bfloat16)
        assert a.toarray().tolist() == [[0, 0, 0], [5, 0, 258], [0, 0, 0]]
        assert csr_array((np.array(data, lp.bfloat16), *parts)).data.tolist() == [5, 256]


def test_indices_beyond_32_bits():
    n = 2**40
    a = csr_array(([2.0, 3], ([0, 1], [n - 1, 5])), (2, n), lp.fp16)
    assert (a @ np.broadcast_to(lp.fp16(7), n)).tolist() == [14, 21]
    assert ((a + a).indices.tolist(), a.sum(1).tolist()) == ([n - 1, 5], [2, 3])


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 3)])
def test_empty_matrices(shape):
    a = csr_array(shape, dtype=lp.fp16)
    assert_equal(a @ np.ones(shape[1], lp.fp16), np.zeros(shape[0], lp.fp16))
    assert_equal(a @ np.ones((shape[1], 0), lp.fp16), np.zeros((shape[0], 0), lp.fp16))
    assert_equal((a + a) @ a.T, np.zeros((shape[0], shape[0]), lp.fp16))


def corrupt(name):
    a = sp.eye_array(3, format=name)
    (a.col if name == "coo" else a.indices)[1] = 10**6
    return a


@pytest.mark.parametrize(
    ("given", "shape", "message"),
    [
        (([1], [3], [0, 1]), (1, 3), "column index 3 is out of range for 3 columns"),
        (([1], ([-1], [0])), None, "row index -1 is out of range"),
        (([1], np.array([2**63], np.uint64), [0, 1]), None, "out of range"),
        (([1], [0], [0, 2]), None, "indptr must"),
        (([1, 1], [0, 1], [0, 2, 1]), None, "indptr must"),
        (([1], [0], [1, 1]), None, "indptr must"),
        (([1], [0], [0, 1]), (2, 2), "indptr must have 3"),
        (([], [], []), None, "indptr must"),
        (([1], [0.5], [0, 1]), None, "integers"),
        (([1, 2], ([0], [0])), None, "one length"),
        ((1, 2, 3, 4), None, "a tuple must be"),
        ((-1, 2), None, "from 0"),
        (np.ones(3), None, "two axes"),
        (np.ones((2, 2)), (3, 3), "leave out shape"),
        *((corrupt(x), None, "range|must be <") for x in ("csr", "csc", "coo", "bsr")),
    ],
)
def test_bad_structure_is_refused(given, shape, message):
    with pytest.raises(ValueError, match=message):
        csr_array(given, shape, lp.fp16)


def test_bad_operands_are_refused():
    a = csr_array(np.eye(2), dtype=lp.fp16)
    for work, kind, message in [
        (lambda: a @ np.ones(3), ValueError, "cannot multiply"),
        (lambda: a @ 2, ValueError, "use \\*"),
        (lambda: a @ np.array(["a", "b"]), TypeError, "a|b"),
        (lambda: a + 1, ValueError, "would fill"),
        (lambda: a + csr_array((3, 3)), ValueError, "shapes"),
        (lambda: a * np.ones((2, 2, 2)), ValueError, "enlarge"),
        (lambda: np.linalg.norm(a), TypeError, "toarray"),
        (lambda: a.astype(int), TypeError, "lowprec type"),
        (lambda: lp.matmul(a, np.ones(2), hardware="A100"), ValueError, "dense products"),
        (lambda: a.indices.setflags(write=True), ValueError, "WRITEABLE"),
    ]:
        with pytest.raises(kind, match=message):
            work()


def test_overflow_names_the_remedy_on_the_users_line():
    with pytest.warns(RuntimeWarning, match=r"1 entries, up to 1e\+09.*fp16. Scale") as seen:
        csr_array([[1e9, 1]], dtype=lp.fp16)
    assert [x.filename for x in seen] == [__file__]
    with np.errstate(over="raise"), pytest.raises(FloatingPointError, match="Scale"):
        csr_array([[1e9, 1]]).astype(lp.float_type("fp16", saturate=True))


def test_it_shares_nothing_and_its_values_can_change():
    theirs = sp.csr_array(np.eye(2))
    a = csr_array(theirs)
    theirs.data[:], theirs.indices[:] = 5, 9
    a.to_scipy().data[:] = 5
    a.data *= 2
    assert (a @ np.ones(2)).tolist() == (a.T @ np.ones(2)).tolist() == [2, 2]


def test_matmul_mode_and_promotion_are_as_for_dense_arrays():
    a, x = csr_array(np.ones((1, 1000)), dtype=lp.bfloat16), np.ones(1000, lp.bfloat16)
    assert (a @ x, (a @ a.T).data) == (256, 256)
    for options in ({"accumulate": np.float32}, {"hardware": "A100"}):
        with lp.matmul_mode(**options):
            assert_equal(a @ x, np.array([1000], lp.bfloat16))
            assert_equal(a @ a.T, np.array([[1000]], lp.bfloat16))
    assert_equal(a @ np.ones(1000), np.array([1000.0]))
    with lp.strict():
        (a.T.to_scipy(), a.astype(np.float64), 2 * a + a, a.sum(1), a @ a.T)
        with pytest.raises(lp.EscapeError):
            a @ np.ones(1000)


def test_scipy_takes_it_for_an_operator():
    theirs, b = poisson(5), np.ones(25)
    a = csr_array(theirs, dtype=lp.bfloat16)
    for solve in (spl.cg, spl.gmres, spl.bicg, spl.minres, spl.lsqr):
        np.testing.assert_allclose(solve(a, b)[0], solve(theirs, b)[0], rtol=1e-9)
    assert_equal(spl.aslinearoperator(a).H @ b.astype(lp.bfloat16), a @ b.astype(lp.bfloat16))
    assert_equal(theirs @ a, (theirs @ theirs).toarray())


def stored():
    a = csr_array(poisson(3) / 3, dtype=lp.fp16)
    factors = lp.sparse.ichol(a, apply=lp.fp32)
    solution = lp.sparse.cg(a, np.ones(9), M=factors)
    return a, a.astype(lp.complex_type(lp.float_type(precision=5, emax=9))), factors, solution


@pytest.mark.parametrize("how", ["pickle", "deepcopy", "fixture"])
def test_pickles(how):
    a, z, factors, solution = now = stored()
    back = {
        "pickle": lambda: pickle.loads(pickle.dumps(now)),
        "deepcopy": lambda: copy.deepcopy(now),
        "fixture": lambda: pickle.loads((ROOT / "tests/fixtures/sparse.pickle").read_bytes()),
    }[how]()
    for old, new in zip(back, (a, z), strict=False):
        assert old.dtype == new.dtype
        assert np.array_equal(codes(old.toarray()), codes(new.toarray()))
    np.testing.assert_allclose(back[2] @ np.ones(9), factors @ np.ones(9), rtol=1e-6)
    assert (back[3].info, back[3].reason) == (0, "converged")
    np.testing.assert_allclose(back[3].x, solution.x, rtol=1e-4)
    assert b"lowprec.linalg" not in pickle.dumps(now)


def test_without_scipy_products_and_solvers_work_and_the_rest_says_so():
    code = """
        import sys
        sys.modules["scipy"] = None
        import lowprec as lp
        a = lp.sparse.csr_array([[2, 0], [0, 4]], dtype=lp.fp16)
        print(lp.sparse.cg(a, [2, 2]).x.tolist())
        try:
            a.T
        except ImportError as error:
            print(error)
    """
    solution, message = run_python(code).splitlines()
    assert (solution, "pip install scipy" in message) == ("[1.0, 0.5]", True)
