"""A complex twin as NumPy sees it: its dtype, scalars, casts, promotion, text and order."""

import copy
import io
import operator
import pickle
from decimal import Decimal
from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings
from numpy._core import _multiarray_umath
from numpy.exceptions import ComplexWarning

import lowprec as lp

from support.checks import assert_same
from support.samples import (
    codes,
    hard_complex,
    joined,
    mutations,
    normal_complex,
    seeds,
    twin_parts,
)

BFLOAT16 = lp.complex_type(lp.bfloat16)
PARTS = [lp.float8_e4m3fn, lp.bfloat16, lp.fp16_sr, lp.tf32, lp.fp64]
UFUNCS = sorted(
    {x.__name__: x for x in vars(_multiarray_umath).values() if isinstance(x, np.ufunc)}.items()
)
# Just over a midpoint of bfloat16, by less than float64 can show.
PAST_A_TIE = "1.0039062500000000000000001"

each_twin = pytest.mark.parametrize(
    "twin", [lp.complex_type(x) for x in PARTS], ids=lambda x: x.__name__
)


def test_a_twin_is_made_once_and_looks_complex():
    dtype = np.dtype(BFLOAT16)
    for base in ("bfloat16", BFLOAT16, dtype, dtype.name, dtype.str, np.ones(1, dtype)):
        assert lp.complex_type(base) is BFLOAT16
    assert lp.complex_type(np.complex64) is lp.complex_type(np.float32) is lp.complex_type("fp32")
    assert (dtype.kind, dtype.itemsize, dtype.alignment) == ("c", 4, 2)
    assert np.dtype("lowprec_bfloat16_complex") == dtype == eval(repr(dtype), {"lowprec": lp})
    assert np.issubdtype(dtype, np.complexfloating)
    assert np.isdtype(dtype, "complex floating")
    assert not np.isdtype(dtype, "real floating")
    assert np.finfo(dtype) is np.finfo(lp.bfloat16)
    assert (lp.info(dtype).name, lp.info(dtype).itemsize, lp.info(dtype).eps) == (
        dtype.str,
        4,
        2**-7,
    )
    with pytest.raises(TypeError, match="base must be a lowprec type"):
        lp.complex_type(int)
    with pytest.raises(TypeError, match="must be a real type"):
        lp.float_type(BFLOAT16)


@each_twin
def test_every_ufunc_takes_a_twin_if_and_only_if_it_takes_complex64(twin):
    wide = np.array([[0.5 + 1j, -0.25j], [2, 1 - 1j]], np.complex64)
    z, called = wide.astype(twin), 0
    like = {np.complex64: twin, np.float32: type(z[0, 0].real), np.bool: np.bool}
    for name, ufunc in UFUNCS:
        if name in ("_arg", "float_power"):
            continue
        try:
            expected = ufunc(*[wide] * ufunc.nin)
        except TypeError:
            with pytest.raises(TypeError):
                ufunc(*[z] * ufunc.nin)
            continue
        actual, called = ufunc(*[z] * ufunc.nin), called + 1
        actual, expected = np.array(actual), np.array(expected)
        assert actual.dtype == like[expected.dtype.type], name
        tolerance = max(4 * lp.info(twin).eps, 1e-6)
        np.testing.assert_allclose(actual.astype(complex), expected, tolerance, 1e-7, err_msg=name)
    assert called >= sum(any("F" in x for x in ufunc.types) for _, ufunc in UFUNCS) - 1


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        *((x, BFLOAT16) for x in (1j, 2.5, 3, True, np.int8(1), np.float16(1), lp.bfloat16(1))),
        (lp.float8_e5m2(1), BFLOAT16),
        (lp.tf32(1), lp.complex_type("tf32")),
        (lp.complex_type("fp32")(1), lp.complex_type("fp32")),
        (lp.fp16(1), np.complex64),
        (np.float32(1), np.complex64),
        (np.complex64(1), np.complex64),
        (np.int64(1), np.complex128),
        (np.longdouble(1), np.clongdouble),
    ],
    ids=repr,
)
def test_the_parts_promote_as_real_numbers(other, expected):
    z = np.ones(3, BFLOAT16)
    results = z * other, other + z, z[0] / other, other - z[0], np.where([1, 0, 1], other, z)
    assert [x.dtype for x in results] == [expected] * len(results)
    assert np.result_type(other, z, 1j) == expected


def test_promotion_makes_a_twin_that_it_needs_and_refuses_mixed_modes():
    wider = lp.float_type(precision=13, emax=200)
    assert (np.ones(2, BFLOAT16) * wider(2)).dtype == lp.complex_type(wider)
    with pytest.raises(TypeError, match="rounding options differ"):
        BFLOAT16(1) + lp.bfloat16_sr(1)
    assert (np.ones(2, lp.bfloat16) * 1j).dtype == np.complex64
    assert np.multiply(np.ones(2, lp.bfloat16), 1j, dtype=BFLOAT16).dtype == BFLOAT16


def test_a_large_complex64_temporary_does_not_take_the_result():
    twin = lp.complex_type("fp32_sr")
    assert (np.zeros(2**17, np.complex64) + twin(1)).dtype == twin
    assert abs(np.ones(2**17, twin) + 1).dtype == lp.fp32_sr


def test_comparisons_round_only_python_numbers():
    z = np.array([0.1j], BFLOAT16)
    assert z == 0.1j
    assert z != np.complex128(0.1j)
    assert z != z.astype(lp.complex_type("float8_e5m2_sr"))
    assert np.ones(1, lp.complex_type("float8_e4m3fn")) < np.inf


@settings(max_examples=30)
@given(twin_parts(), twin_parts(), seeds)
def test_casts_round_each_part_once(source, target, seed):
    with np.errstate(all="ignore"):
        z = hard_complex(np.random.default_rng(seed), source, 60)
        for wide in (complex, np.clongdouble):
            assert_same(z.astype(wide).astype(z.dtype), z)
        assert_same(z.real.astype(z.dtype), joined(z.real, np.zeros_like(z.real)))
        assert np.array_equal(z.astype(bool), z.astype(complex).astype(bool))
        if not lp.info(target).rounding.startswith("stochastic"):
            expected = joined(z.real.astype(target), z.imag.astype(target))
            assert_same(z.astype(expected.dtype), expected)
            assert_same(z.astype(complex)[::-1].astype(expected.dtype), expected[::-1])


def test_python_objects_round_once():
    past = 1 + 2**-8 + 2**-40
    z = np.zeros(1, BFLOAT16)
    np.copyto(z, past * 1j)
    for actual in (z, np.full(1, past * 1j, BFLOAT16), z * 0 + past * 1j, BFLOAT16(0, past)):
        assert actual == 1.0078125j
    for real in (Fraction(PAST_A_TIE), Decimal(PAST_A_TIE), PAST_A_TIE, PAST_A_TIE.encode()):
        assert np.array([real], object).astype(BFLOAT16) == BFLOAT16(real) == 1.0078125
    assert np.isnan(BFLOAT16(None))
    for bad, error in [("1+2i", ValueError), ({}, TypeError), ([1], ValueError)]:
        with pytest.raises(error):
            z[0] = bad
    assert z == 1.0078125j


@pytest.mark.parametrize("real", [lp.bfloat16, float, int, np.float16])
def test_dropping_the_imaginary_part_warns(real):
    z = np.array([2 + 1j], BFLOAT16)
    assert not np.can_cast(BFLOAT16, real, "same_kind")
    for drop in (lambda: z.astype(real), lambda: real(z[0])):
        with pytest.warns(ComplexWarning):
            assert drop() == 2


def test_casting_rules():
    assert np.can_cast(lp.bfloat16, BFLOAT16)
    assert np.can_cast(BFLOAT16, np.complex64)
    assert not np.can_cast(np.complex64, BFLOAT16)
    assert np.can_cast(np.complex128, BFLOAT16, "same_kind")
    assert np.array([1 + 2j]).astype(BFLOAT16, casting="same_value") == 1 + 2j
    with pytest.raises(ValueError, match="same_value"):
        np.array([1 + 0.1j]).astype(BFLOAT16, casting="same_value")


@pytest.mark.parametrize(("theirs", "name"), [("bcomplex32", "bfloat16"), ("complex32", "fp16")])
def test_casts_with_ml_dtypes(theirs, name, rng):
    theirs, z = getattr(ml_dtypes, theirs), normal_complex(rng, lp.float_type(name), 50)
    assert z.astype(theirs).tobytes() == z.astype(theirs).astype(z.dtype).tobytes() == z.tobytes()
    narrow = lp.complex_type(lp.float_type("float8_e5m2", rounding="up"))
    assert_same(z.astype(theirs).astype(narrow), z.astype(narrow))
    assert_same(z.real.astype(theirs).astype(z.dtype), z.real.astype(z.dtype))
    assert np.ones(2, ml_dtypes.float8_e5m2).astype(z.dtype).tolist() == [1, 1]
    assert z.dtype.type(z.astype(theirs)[0]) == z[0]


@each_twin
def test_swapped_and_unaligned_arrays(twin, rng):
    z = normal_complex(rng, twin(0).real.dtype, 9)
    swapped = z.astype(z.dtype.newbyteorder())
    assert swapped.tobytes() == z.view(z.real.dtype).byteswap().tobytes() == z.byteswap().tobytes()
    unaligned = np.frombuffer(b"\0" + z.tobytes(), twin, offset=1)
    for x in (swapped, unaligned):
        assert x.tolist() == z.tolist()
        assert_same(x.imag, z.imag)
        assert_same(np.sort(-x), np.sort(-z))
        assert (x[3], np.count_nonzero(x)) == (z[3], 9)
    swapped[0] = 1 - 2j
    assert swapped[0] == 1 - 2j


@each_twin
def test_scalars(twin):
    z = twin(1.5 - 2j)
    assert (z.real, z.imag, z.conjugate(), complex(z), z.item()) == (1.5, -2, 1.5 + 2j, z, z)
    assert type(z.real) is type(abs(z)) is np.ones(1, twin).imag.dtype.type
    assert (hash(z), bool(z), bool(twin()), bool(twin(1j))) == (hash(1.5 - 2j), True, False, True)
    assert (str(z), f"{z:.2f}", twin(1.5, -2)) == ("(1.5-2j)", "1.50-2.00j", z)
    for same in (pickle.loads(pickle.dumps(z)), copy.deepcopy(z), +z, z**1, twin(z)):
        assert (type(same), same) == (twin, z)


@pytest.mark.parametrize("dtype", PARTS)
def test_scalars_give_the_bits_of_arrays(dtype, rng, quiet):
    z, w = hard_complex(rng, dtype, 60).reshape(2, -1)
    for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
        for i, other in [*enumerate(w), (0, 0.1), (1, 3), (2, 0.3 - 1j)]:
            with lp.seeded(i):
                expected = operation(z[i : i + 1], other), operation(other, z[i : i + 1])
            with lp.seeded(i):
                assert_same([[operation(z[i], other)], [operation(other, z[i])]], expected)
    with np.errstate(over="raise"), pytest.raises(FloatingPointError, match="overflow"):
        z.dtype.type(lp.info(dtype).max) * z.dtype.type(4j)


@settings(max_examples=25)
@given(twin_parts(), seeds)
def test_text_reads_back(dtype, seed):
    with np.errstate(all="ignore"):
        z = hard_complex(np.random.default_rng(seed), dtype, 12)
        for kind in (str, bytes, np.dtypes.StringDType()):
            assert_same(z.astype(kind).astype(z.dtype), z)
        assert_same(np.array([eval(repr(x), {"lowprec": lp}) for x in z]), z)


def test_text_readers_round_once(tmp_path):
    text, expected = (
        f"{PAST_A_TIE}-{PAST_A_TIE}j 2 -3j 1e+1+2e-0j",
        [1.0078125 * (1 - 1j), 2, -3j, 10 + 2j],
    )
    (tmp_path / "z").write_text(text)
    for z in (
        np.fromstring(text, BFLOAT16, sep=" "),
        np.fromfile(tmp_path / "z", BFLOAT16, sep=" "),
        np.loadtxt([text], BFLOAT16),
        np.genfromtxt([text], BFLOAT16),
    ):
        assert (z.dtype, z.tolist()) == (BFLOAT16, expected)
    np.savetxt(stream := io.StringIO(), z)
    assert np.loadtxt(stream.getvalue().splitlines(), BFLOAT16).tolist() == expected
    assert str(z[1:3]).replace(" ", "").replace(".", "") in ("[2+0j0-3j]", "[(2+0j)-3j]")


@given(mutations(["(1.5-2e3j)", " -inf+nanJ ", "1_0j", "+j", "3e-2"], "0123456789+-.ejJ() _nai"))
def test_any_text_is_read_or_refused_as_by_complex(text):
    twin = lp.complex_type("fp64")
    try:
        expected = complex(text.replace("+-", "-", 1))
    except ValueError:
        with pytest.raises(ValueError, match="could not convert"):
            twin(text)
    else:
        with np.errstate(over="ignore"):
            assert_same(twin(text), expected)


@each_twin
@pytest.mark.parametrize("count", [0, 7, 400])
def test_order_is_that_of_complex128(twin, count, rng):
    wide = rng.choice([0.0, -0.0, 1, -2, 0.5, np.nan], (count, 2)).view(complex).ravel()
    z, order = wide.astype(twin), np.argsort(wide, kind="stable")
    assert np.array_equal(np.argsort(z), order)
    assert np.array_equal(codes(np.sort(z)), codes(z[order]))
    assert np.array_equal(np.sort(z).searchsorted(z), np.sort(wide).searchsorted(wide))
    if np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        assert np.array_equal(*(np.argsort(x, stable=True, descending=True) for x in (z, wide)))
    for some in (slice(None), ~np.isnan(wide)) if count > 7 else ():
        assert (z[some].argmax(), z[some].argmin()) == (wide[some].argmax(), wide[some].argmin())


@each_twin
def test_masked_arrays_and_identities(twin):
    z = np.ma.array([-3 - 1j, 8j, -2 + 1j], twin, mask=[0, 1, 0])
    assert (z.max(), z.min(), z.sum(), z.prod(), z.mean()) == (-2 + 1j, -3 - 1j, -5, 7 - 1j, -2.5)
    assert z.imag.tolist() == [-1, None, 1]
    assert (np.ones(0, twin).sum(), np.ones(0, twin).prod()) == (0, 1)
    assert np.arange(4, dtype=twin).tolist() == [0, 1, 2, 3]
