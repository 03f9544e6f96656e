import operator

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, run_python
from support.samples import NEAREST, PRESETS, STOCHASTIC

BUILTINS = [np.dtype(code) for code in "?bBhHiIlLefdgFDGO"]
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.gt, operator.ge]


@pytest.mark.parametrize("dtype", PRESETS)
def test_python_numbers_are_weak(dtype):
    for x in (np.ones(3, dtype), dtype(1), np.array(1, dtype)):
        for number in (2, 1.5, True):
            for operation in ARITHMETIC:
                assert operation(x, number).dtype == operation(number, x).dtype == dtype
            assert np.result_type(x, number) == np.where(True, x, number).dtype == dtype
            assert np.clip(x, 0, number).dtype == lp.fma(number, x, 1).dtype == dtype
        assert (x * 1j).dtype == (np.complex128 if dtype is lp.fp64 else np.complex64)


@pytest.mark.parametrize("x", [np.full(9, 3, lp.fp16), lp.fp16(3)], ids=["array", "scalar"])
def test_deterministic_types_round_the_number_first_as_float16_does(x):
    for number in (0.1, 1 / 3, 3.0001, 2049):
        for operation in ARITHMETIC[:4] + COMPARISONS:
            assert_same(operation(x, number), operation(x.astype(np.float16), number))
            assert_same(operation(number, x), operation(number, x.astype(np.float16)))


@pytest.mark.parametrize("dtype", STOCHASTIC)
def test_comparisons_are_never_random(dtype):
    x = np.ones(1000, dtype)
    for other in (1.0001, np.float32(1.0001), np.full(1000, 1.0001), lp.fp32_sr(1.0001)):
        for operation in COMPARISONS:
            assert (operation(x, other) == operation(1, 1.0001)).all()
            assert np.all(operation(x[0], other) == operation(1, 1.0001))


@pytest.mark.parametrize("dtype", [lp.float8_e4m3fn, lp.float4_e2m1fn, lp.float8_e5m2fnuz])
def test_types_without_infinity_compare_with_numbers_beyond_their_range(dtype):
    largest = lp.info(dtype).max
    for x in (np.full(9, largest, dtype), dtype(largest)):
        assert np.all((x < np.inf) & (x < 1e9) & (x > -(10**30)) & (x != np.nan))
        assert np.all(x == largest * 1.001)


def test_comparisons_with_arrays_round_neither_side():
    assert not (np.array([96], lp.float8_e4m3fn) == np.array([97], np.int8)).any()
    assert (np.array([1], lp.bfloat16) < np.array([1.001], np.float16)).all()
    assert (np.array([1], lp.bfloat16_sr) < np.array([1.001], lp.fp16)).all()
    assert not (np.ones(2, lp.fp16) == "1").any()


@pytest.mark.parametrize("other", BUILTINS, ids=str)
@pytest.mark.parametrize("dtype", PRESETS)
def test_a_type_behaves_as_the_numpy_float_of_its_width(dtype, other):
    stand_in = np.dtype(f"f{max(np.dtype(dtype).itemsize, 2)}")
    expected = np.promote_types(stand_in, other)
    if expected.char == stand_in.char and (other != np.float32 or lp.info(dtype).precision >= 24):
        expected = dtype
    a, b = np.ones(2, dtype), np.ones(2, other)
    assert np.promote_types(dtype, other) == np.promote_types(other, dtype) == expected
    assert (a + b).dtype == (b * a).dtype == np.concatenate([a, b]).dtype == expected
    assert (a[None] @ b).dtype == expected


def test_a_range_beyond_float32_promotes_to_float64():
    assert np.promote_types(lp.float_type(precision=5, emax=1000), np.float32) == np.float64


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (lp.bfloat16, lp.tf32, lp.tf32),
        (lp.fp16_sr, lp.tf32_sr, lp.tf32_sr),
        (lp.float8_e4m3fn, lp.fp16, lp.fp16),
        (lp.bfloat16, lp.fp16, np.float32),
        (lp.float8_e4m3fn, lp.float8_e5m2, np.float32),
        (lp.float_type(precision=30, emax=15), lp.bfloat16, np.float64),
    ],
)
def test_two_lowprec_types(a, b, expected):
    assert np.promote_types(a, b) == np.promote_types(b, a) == expected
    assert (np.ones(2, a) + np.ones(2, b)).dtype == (b(1) * a(1)).dtype == expected


@pytest.mark.parametrize(
    ("a", "b", "reason"),
    [
        (lp.bfloat16, lp.bfloat16_sr, "rounding options differ"),
        (lp.fp16, lp.float_type("tf32", subnormals=False), "rounding options differ"),
        (lp.bfloat16_sr, lp.fp16_sr, "neither holds the other"),
    ],
)
def test_pairs_with_no_common_type_say_so(a, b, reason):
    x, y = np.ones(2, a), np.ones(2, b)
    for combine in (operator.add, operator.matmul, np.maximum, lambda *v: np.concatenate(v)):
        with pytest.raises(TypeError, match=f"{reason}.*astype"):
            combine(x, y)
    with pytest.raises(TypeError, match=reason):
        a(1) + b(1)
    assert np.add(x, y, dtype=b).dtype == b
    assert (x == y).all()


@pytest.mark.parametrize("dtype", [*NEAREST, *STOCHASTIC])
def test_dtype_argument(dtype):
    x = np.array([1.0, 4.0])
    assert np.sqrt(x, dtype=dtype).dtype == np.divide(x, 3, dtype=dtype).dtype == dtype
    assert np.matmul(x, x, dtype=dtype).dtype == np.sum(x, dtype=dtype).dtype == dtype
    assert np.add(1, 2.0, dtype=dtype).dtype == dtype
    assert np.ones(5000, dtype).sum(dtype=np.float32) == 5000


def test_only_numbers_combine():
    for other in (np.array([10], "m8[s]"), np.array(["1"]), np.array(["1"], "T")):
        with pytest.raises(TypeError, match="multiply"):
            other * np.ones(1, lp.fp16)


def test_importing_lowprec_changes_no_promotion_of_numpys_own():
    code = """
        import itertools, sys
        import numpy as np
        if sys.argv[1] == "with":
            import lowprec
        kinds = [np.dtype(c) for c in "? b H l e f d D O m8[s] M8[s] U1 T".split()] + [int, float]
        for name, ufunc in sorted(vars(np).items()):
            if isinstance(ufunc, np.ufunc):
                cases = [(c, False) for c in itertools.product(kinds, repeat=ufunc.nin)]
                cases += [((None, kind), True) for kind in kinds[:-2] if ufunc.nin == 2]
                for case, reduction in cases:
                    case += (None,) * ufunc.nout
                    try:
                        print(ufunc.resolve_dtypes(case, reduction=reduction))
                    except Exception as error:
                        print(name, case, type(error))
    """
    assert run_python(code, "with") == run_python(code, "without")


def test_an_exponent_that_could_wrap_round_is_refused():
    for wide in (np.uint64, np.ulonglong):
        with pytest.raises(TypeError, match="Cast it to int64"):
            np.ldexp(lp.fp16(1), wide(2**63 + 5))
    assert np.ldexp(lp.fp16(1), np.uint32(5)) == 32


def test_the_classes_behind_promotion_are_safe_to_touch():
    run_python("""
        import numpy as np, lowprec as lp, pytest
        base = type(np.dtype(lp.fp16)).__base__
        for make in (np.zeros, np.empty, np.array):
            with pytest.raises(TypeError, match="abstract"):
                make(2, base)
        number = np.add.resolve_dtypes((np.dtype(lp.fp16_sr), float, None))[1]
        assert np.array([0, 0.1], number).byteswap().tolist() == [0, 0.1]
        assert np.flatnonzero(np.array([0, 0.1], number)).tolist() == [1]
    """)
