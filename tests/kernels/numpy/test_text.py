import io
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support import oracle
from support.checks import assert_same
from support.samples import PRESETS, every_value, hard_values, seeds, types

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


@pytest.mark.parametrize("dtype", PRESETS)
def test_presets_read_back(dtype, rng):
    small = np.dtype(dtype).itemsize == 1
    assert_reads_back(every_value(dtype) if small else hard_values(rng, dtype, 2000))


@pytest.mark.parametrize("mode", oracle.MODES)
def test_every_mode_reads_back(mode, rng):
    assert_reads_back(hard_values(rng, lp.float_type("bfloat16", rounding=mode), 300))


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
