import io
import re
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support import oracle
from support.checks import assert_same
from support.samples import DISTINCT, PRESETS, every_value, hard_values, mutations, seeds, types

pytestmark = pytest.mark.usefixtures("quiet")


def from_file(texts, dtype, path):
    path.write_text("\n".join(texts))
    return np.fromfile(path, dtype, sep=" ")


READERS = {
    "array": lambda texts, dtype, _: np.array(texts, dtype),
    "scalar": lambda texts, dtype, _: np.array([dtype(text) for text in texts]),
    "unicode": lambda texts, dtype, _: np.array(texts).astype(dtype),
    "bytes": lambda texts, dtype, _: np.array(texts, "S").astype(dtype),
    "variable": lambda texts, dtype, _: np.array(texts, "T").astype(dtype),
    "loadtxt": lambda texts, dtype, _: np.loadtxt(texts, dtype),
    "genfromtxt": lambda texts, dtype, _: np.genfromtxt(texts, dtype),
    "fields": lambda texts, dtype, _: np.genfromtxt([f"1 {t}" for t in texts], ["i4", dtype])["f1"],
    "fromstring": lambda texts, dtype, _: np.fromstring(" , ".join(texts), dtype, sep=","),
    "fromfile": from_file,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("mode", ["nearest_even", "up", "toward_zero"])
@pytest.mark.parametrize("base", ["bfloat16", "fp64"])
def test_decimals_round_once(base, mode, reader, rng, tmp_path):
    dtype = lp.float_type(base, rounding=mode)
    texts = ["0.1", "1e400", "-1e-400", "3"]
    with localcontext(prec=200):
        for x in rng.normal(0, 100, 30).astype(dtype):
            member = Decimal(float(x))
            for boundary in (member, member + Decimal(float(np.spacing(x))) / 2):
                texts += [str(boundary + Decimal(f"{side}e-90")) for side in (-1, 0, 1)]
    result = READERS[reader](texts, dtype, tmp_path / "numbers.txt")
    assert result.dtype == dtype
    assert_same(result, oracle.rounded(dtype, map(Fraction, texts)))


@pytest.mark.parametrize("reader", READERS)
def test_spellings_are_those_of_float64(reader, tmp_path):
    texts = ["+1.5", "-.5", "5.", "1E3", "-0", "0e999", "inf", "-Infinity", "NaN", "007", "1e+02"]
    texts += ["1e99999999999999999999", "1e-99999999999999999999", "0." + "0" * 1500 + "1e1501"]
    path = tmp_path / "numbers.txt"
    assert_same(READERS[reader](texts, lp.fp16, path), [float(text) for text in texts])


def test_python_spellings_and_missing_values():
    assert np.array([" 1_0 ", "\u0661\u0662", b"2\n"], object).astype(lp.fp16).tolist() == [
        10,
        12,
        2,
    ]
    assert float(lp.fp16("1." + "0" * 5000)) == 1
    assert_same(np.genfromtxt(["1,,x"], lp.fp16, delimiter=","), [1, np.nan, np.nan])
    assert_same(np.array([None], lp.fp16), [np.nan])
    assert np.genfromtxt(["1.5 a"], None).item() == (1.5, "a")


@pytest.mark.parametrize("reader", [x for x in READERS if x not in ("genfromtxt", "fields")])
@pytest.mark.parametrize("text", ["x", "1.5.2", "1e", "0x10", "--1"])
def test_malformed_text_is_an_error(reader, text, tmp_path):
    with pytest.raises(ValueError, match=r"could not|unmatched"):
        READERS[reader](["1", text, "2"], lp.fp16, tmp_path / "numbers.txt")


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("nan(12) 1 -NAN(a_b) nan() nan( 2", " "),
        ("1a2ainfanana3", "a"),
        ("1-2-3e-1", "-"),
        ("nan)1", ")"),
    ],
)
def test_fromfile_and_fromstring_cut_up_text_as_for_float16(text, separator, tmp_path):
    path = tmp_path / "numbers.txt"
    path.write_text(text)
    expected = np.fromfile(path, np.float16, sep=separator)
    assert expected.size > 1
    assert_same(np.fromfile(path, lp.fp16, sep=separator), expected)
    assert_same(np.fromstring(text, lp.fp16, sep=separator), expected)


@pytest.mark.parametrize("reader", ["scalar", "loadtxt", "fromstring", "fromfile"])
def test_the_last_of_a_million_digits_decides(reader, tmp_path):
    """In quadratic time, this would take an hour."""
    tie, zeros = str(Decimal(2.0**-53))[:-4].replace(".", "").rjust(53, "0"), "0" * 10**6
    texts = [f"1.{tie}{zeros}", f"1.{tie}{zeros}1", f"-1{tie}{zeros}1e-1000054"]
    texts += ["0." + "3" * 10**6, f"0.{zeros}5e1000000", f"1{zeros}", f"5e-{zeros}1"]
    expected = [1, 1 + 2**-52, -1 - 2**-52, 1 / 3, 0.5, np.inf, 0.5]
    assert_same(READERS[reader](texts, lp.fp64, tmp_path / "numbers.txt"), expected)


@settings(max_examples=600)
@given(
    mutations(
        ["1.00390625", "-6.5504e+04", "inf", "nan(1)", "1_0.5E-3"], "0159.eE+-_ naif()\0\u0661"
    ),
    st.sampled_from([lp.bfloat16, lp.float_type("fp64", rounding="up"), lp.float8_e4m3fn]),
)
def test_any_text_is_refused_as_by_float_or_rounded_once(text, dtype):
    try:
        nearest = float(text)
    except ValueError:
        with pytest.raises(ValueError, match="could not convert"):
            dtype(text)
        return
    if not re.search(r"\d", text) or not Decimal(text.lower().partition("e")[0]):
        assert_same(dtype(text), oracle.rounded(dtype, [nearest])[0])
    elif not re.search(r"[eE].*[\d_]{5}", text):
        assert_same(dtype(text), oracle.rounded(dtype, [Fraction(Decimal(text))])[0])


@settings(max_examples=300)
@given(mutations(["1.5,-2e1,nan(1),inf", "+.5,infinity,7."], "019.eE+-, naif()"))
def test_fromstring_takes_what_float64_does(text):
    def read(dtype):
        try:
            return np.fromstring(text, dtype, sep=",").astype(np.float64)
        except ValueError:
            return np.array([[]])

    # A blank field gives float64 an arbitrary number.
    if not re.search(r"(^|,) +(,|$)", text):
        assert_same(read(lp.fp64), read(np.float64))


def assert_reads_back(x):
    for kind in ("U", "S", "T"):
        assert_same(x.astype(kind).astype(x.dtype), x)
    stream = io.StringIO()
    np.savetxt(stream, x, fmt="%s")
    assert_same(np.loadtxt(stream.getvalue().split(), x.dtype), x)
    names = {"lowprec": lp, "inf": np.inf, "nan": np.nan}
    for value in x[:: x.size // 100 + 1]:
        twin = eval(repr(value), names)
        assert type(twin) is type(value)
        assert_same(twin, value)


@pytest.mark.parametrize("dtype", DISTINCT)
def test_presets_read_back(dtype, rng):
    small = np.dtype(dtype).itemsize == 1
    assert_reads_back(every_value(dtype) if small else hard_values(rng, dtype, 2000))


@pytest.mark.parametrize("mode", oracle.MODES)
def test_every_mode_reads_back(mode, rng):
    assert_reads_back(hard_values(rng, lp.float_type("bfloat16", rounding=mode), 300))


@pytest.mark.parametrize("mode", oracle.MODES)
def test_the_ends_of_a_flushing_range_read_back(mode):
    for options in (
        {"base": "bfloat16"},
        {"base": "fp64"},
        {"base": "fp16", "emin": 300, "emax": 310},
    ):
        dtype = lp.float_type(**options, rounding=mode, subnormals=False)
        ends = lp.info(dtype).smallest_normal, lp.info(dtype).max
        assert_reads_back(np.outer([1, -1], ends).ravel().astype(dtype))


@settings(max_examples=30)
@given(types(), seeds)
def test_any_type_reads_back(dtype, seed):
    assert_reads_back(hard_values(np.random.default_rng(seed), dtype, 60))


def test_text_is_the_shortest_as_for_numpys_floats(rng):
    for x, peer in [
        (every_value(lp.fp16), np.float16),
        (hard_values(rng, lp.fp32, 5000), np.float32),
    ]:
        ours, theirs = x.astype(str), x.view(peer).astype(str)
        assert_same(ours.astype(np.float64), theirs.astype(np.float64))


ARRAYS_PRINT_AS_SCALARS = np.lib.NumpyVersion(np.__version__) >= "2.5.0"


def test_what_printing_looks_like():
    assert [str(lp.bfloat16(x)) for x in (0.1, 256, 70000, 1e-5)] == [
        "0.1",
        "256.0",
        "7e+04",
        "1e-05",
    ]
    assert repr(lp.bfloat16_sr(0.10009765625)) == "lowprec.bfloat16_sr(0.10009765625)"
    assert repr(np.array([1, 2.5], lp.fp16)) == (
        "array([1.0, 2.5], dtype='lowprec_fp16')"
        if ARRAYS_PRINT_AS_SCALARS
        else "array([1. , 2.5], dtype=lowprec.fp16)"
    )
    custom = lp.float_type(precision=5, emax=3, rounding="up")
    assert repr(custom(0.3)) == "lowprec.float_type('float8_e3m4', rounding='up')(0.3)"


@pytest.mark.parametrize("dtype", PRESETS)
def test_any_array_prints_without_warnings(dtype, rng):
    x = hard_values(rng, dtype, 200)
    with np.errstate(all="warn", under="ignore"):
        text = np.array2string(x, floatmode="unique", separator=",", max_line_width=10**6)
    words = text[1:-1].split(",")
    assert_same(np.array(words, dtype if ARRAYS_PRINT_AS_SCALARS else float), x)


def test_the_repr_of_an_array_names_its_type():
    for dtype in (lp.fp16_sr, lp.float_type(precision=5, emax=9, rounding="up")):
        a = eval(repr(np.array([1, 2.5], dtype)), {"array": np.array, "lowprec": lp})
        assert (a.dtype, a.tolist()) == (dtype, [1, 2.5])
