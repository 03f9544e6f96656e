import io
import pickle
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp
from lowprec._dtypes.formats import parse_stored_name

from support.checks import ROOT, assert_same, run_python
from support.samples import PRESETS, mutations

FIXTURES = ROOT / "tests" / "fixtures" / "0.1"
CUSTOM = "lp.float_type(precision=9, emax=20, rounding='stochastic', random_bits=5, saturate=True)"
TWINS = [lp.complex_type(x) for x in (lp.float8_e4m3fn, lp.bfloat16_sr, lp.tf32, lp.fp64)]


def random_bits(rng, dtype):
    return np.frombuffer(rng.bytes(24 * np.dtype(dtype).itemsize), dtype).reshape(4, 6)


def assert_identical(actual, expected):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    assert actual.tobytes() == expected.tobytes()


@pytest.mark.parametrize("load", [np.load, lp.load])
@pytest.mark.parametrize("dtype", PRESETS + TWINS)
def test_files_keep_type_and_bits(dtype, load, rng, tmp_path):
    x = random_bits(rng, dtype)
    record = random_bits(rng, [("a", dtype), ("b", np.dtype(dtype).newbyteorder(), 2)])
    for i, array in enumerate([x, x.T, x[::2], x[:0], x.view(x.dtype.newbyteorder()), record]):
        path = tmp_path / f"{i}.npy"
        np.save(path, array)
        assert_identical(load(path), array)
        assert_identical(load(path, mmap_mode="r"), array)
        np.savez_compressed(tmp_path / "all.npz", array=array)
        with load(tmp_path / "all.npz") as archive:
            assert_identical(archive["array"], array)


@pytest.mark.parametrize("dtype", PRESETS + TWINS)
def test_pickles_keep_type_and_bits(dtype, rng):
    x = random_bits(rng, dtype)
    for protocol in range(6):
        assert_identical(pickle.loads(pickle.dumps(x, protocol)), x)
    swapped = x.view(x.dtype.newbyteorder())
    assert_same(pickle.loads(pickle.dumps(swapped)), swapped)
    assert pickle.loads(pickle.dumps(swapped.dtype)) == swapped.dtype
    assert np.dtype(dtype).isnative
    buffers = []
    stream = pickle.dumps(x, 5, buffer_callback=buffers.append)
    assert_identical(pickle.loads(stream, buffers=buffers), x)


def test_writable_memory_maps(tmp_path):
    mapped = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", lp.bfloat16, (300,))
    mapped += 1 / 3
    mapped.flush()
    assert np.load(tmp_path / "x.npy").tolist() == [0.333984375] * 300


@pytest.mark.parametrize(
    "opening",
    [
        "lp.load(folder + '/x.npy')",
        "lp.load(io.BytesIO(Path(folder, 'x.npy').read_bytes()))",
        "lp.load(folder + '/x.npy', mmap_mode='r')",
        "lp.load(folder + '/record.npy')['lowprec_t1']",
        "lp.load(folder + '/nested.npy')['a']['b'][:, 0]",
        "(z := lp.load(folder + '/x.npz'))['x']; z.close()",
        "pickle.loads(Path(folder, 'x.pickle').read_bytes())",
    ],
)
def test_a_fresh_process_opens_a_custom_type(opening, tmp_path):
    x = np.array([1.5, -3], eval(CUSTOM))
    np.save(tmp_path / "x.npy", x)
    np.save(tmp_path / "record.npy", x.astype([("lowprec_t1", x.dtype.newbyteorder())]))
    np.save(tmp_path / "nested.npy", x.view([("a", [("b", x.dtype, 1)])]))
    np.savez_compressed(tmp_path / "x.npz", other=np.ones(2), x=x)
    (tmp_path / "x.pickle").write_bytes(pickle.dumps(x))
    code = f"""
        import io, pickle, sys, lowprec as lp
        from pathlib import Path
        folder = sys.argv[1]
        x = {opening}
        assert x.tolist() == [1.5, -3] and x.dtype.type is {CUSTOM}
    """
    run_python(code, tmp_path)


def test_a_file_is_never_read_as_another_type(tmp_path):
    np.save(tmp_path / "x.npy", np.ones(2, lp.bfloat16))
    done = run_python("import numpy, sys; numpy.load(sys.argv[1])", tmp_path / "x.npy", check=False)
    assert "not a valid dtype descriptor: 'lowprec_t8_emin-126_emax127_nearest_even'" in done.stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lowprec_t8_emin-126_emax127_nearest_even_block32", "upgrade lowprec"),
        ("lowprec_t99_emin-126_emax127_up", "precision must be"),
        ("__import__(chr(111)+chr(115)).abort()", "not a valid dtype"),
    ],
)
def test_names_in_files_are_parsed_as_data(name, message):
    stream = io.BytesIO()
    header = {"descr": name, "fortran_order": False, "shape": (0,)}
    np.lib.format.write_array_header_1_0(stream, header)
    stream.seek(0)
    with pytest.raises(ValueError, match=message):
        lp.load(stream)


def unmade(index):
    """The name of a one-byte type that no other test makes."""
    return f"lowprec_t2_emin{index - 1000}_emax{index - 995}_nearest_zero_flush"


def npy(descr, data=b"\0\0", **entries):
    return npy_with(repr({"descr": descr, "fortran_order": False, "shape": (2,)} | entries), data)


def npy_with(header, data):
    return (
        b"\x93NUMPY\x03\x00" + len(header.encode()).to_bytes(4, "little") + header.encode() + data
    )


MANY = [(f"f{i}", unmade(i)) for i in range(2000)]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (npy(MANY, bytes(4000)), {}, "Header info length"),
        (npy(MANY, bytes(4000)), {"max_header_size": 10**6}, "cannot make 2000 new types"),
        (npy(unmade(0)), {"max_header_size": 20}, "Header info length"),
        (npy(unmade(0), b"\0"), {}, "cut short"),
        (npy(unmade(0), b"\0"), {"mmap_mode": "r"}, "cut short"),
        (npy(unmade(0), shape=(-2, -1)), {}, "non-negative"),
        (npy(unmade(0), shape="2"), {}, "shape is not valid"),
        (npy(unmade(0), fortran_order=None), {}, "fortran_order"),
        (npy(unmade(0), extra=1), {}, "correct keys"),
        (npy([*MANY[:2], ("o", "O")], bytes(99)), {}, "allow_pickle"),
        (npy([*MANY[:2], ("x", "nonsense")], bytes(99)), {}, "not a valid dtype"),
        (npy([*MANY[:2], ("x", "lowprec_t1_later")], bytes(99)), {}, "upgrade lowprec"),
        (npy(MANY[:1] * 2, bytes(99)), {}, "already used|more than once"),
        (npy(unmade(0))[:-9], {}, "EOF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_file_makes_no_type(contents, options, message, tmp_path):
    (tmp_path / "x.npy").write_bytes(contents)
    with pytest.raises((ValueError, RuntimeError), match=message):
        lp.load(tmp_path / "x.npy", **options)
    assert unmade(0) not in np.sctypeDict


def test_damaged_members_do_not_hide_the_others(tmp_path):
    damaged = {
        "large": npy(MANY),
        "unknown": npy("lowprec_t1_later"),
        "short": npy(unmade(0), b""),
        "checksum": npy(unmade(0), bytes(9000) + b"flip"),
    }
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive:
        for name, contents in (damaged | {"good": npy(unmade(2000))}).items():
            archive.writestr(f"{name}.npy", contents)
    stream = io.BytesIO((tmp_path / "x.npz").read_bytes().replace(b"flip", b"flop"))
    with lp.load(stream) as archive:
        for name in damaged:
            with pytest.raises((ValueError, zipfile.BadZipFile)):
                archive[name]
        assert archive["good"].dtype.str == archive.f.good.dtype.str == unmade(2000)
    assert unmade(0) not in np.sctypeDict


NAMES = [lp.info(lp.bfloat16).name, "lowprec_t4_emin-6_emax8_fn_stochastic_flush_saturate_r12"]


@settings(max_examples=500)
@given(mutations(NAMES, "0189-_tr\u0661\n"))
def test_any_name_is_refused_or_spells_its_format(name):
    try:
        spec = parse_stored_name(name)
    except ValueError as error:
        spec = None
        assert "must be" in str(error) or "needs" in str(error)  # noqa: PT017
    assert spec is None or spec.checked().stored_name == name


HEADER = repr(
    {"descr": [("a", unmade(2001)), ("b", ">f2", (1,))], "fortran_order": False, "shape": (2,)}
)


@settings(max_examples=500)
@given(mutations([HEADER], "()[]{},:'\\-09 O>\0é"))
def test_any_header_loads_as_in_numpy_or_makes_no_type(header):
    contents, names = npy_with(header, bytes(range(6))), len(np.sctypeDict)
    with warnings.catch_warnings(action="ignore"):
        try:
            result = lp.load(io.BytesIO(contents))
        except Exception:
            assert len(np.sctypeDict) == names
            with pytest.raises(Exception):  # noqa: B017, PT011
                np.load(io.BytesIO(contents))
        else:
            assert_identical(result, np.load(io.BytesIO(contents)))


def test_files_from_release_0_1_open_in_a_fresh_process():
    """Never regenerate these files: they stand for what users have stored."""
    code = f"""
        import pickle, sys, numpy as np, lowprec as lp
        from pathlib import Path
        folder, values = Path(sys.argv[1]), [0, 0.5, 1, -1.5, 6]
        with np.load(folder / "presets.npz") as archive:
            assert len(archive) == 20
            for name, x in archive.items():
                assert (x.dtype, x.tolist()) == (getattr(lp, name), values), name
        x = lp.load(folder / "custom.npy")
        assert (x.dtype, x.tolist()) == ({CUSTOM}, values)
        x = lp.load(folder / "record.npy")
        assert x["big"].dtype == np.dtype(lp.tf32).newbyteorder()
        assert x["flushed"].dtype == lp.float_type("float8_e4m3fnuz", subnormals=False)
        assert x["big"].tolist() == x["flushed"].tolist() == values
        array, scalar, descr, custom = pickle.loads((folder / "objects.pickle").read_bytes())
        assert (array.dtype, array.tolist()) == (lp.bfloat16, values)
        assert (type(scalar), scalar, descr) == (lp.fp16_sr, 1.5, lp.tf32)
        assert custom is lp.float_type(precision=30, emax=100, rounding="odd")
    """
    run_python(code, FIXTURES)


@pytest.mark.parametrize(
    "opening",
    [
        "dict(lp.load(folder / 'twins.npz'))",
        "pickle.loads((folder / 'twins.pickle').read_bytes())",
    ],
)
def test_stored_twins_open_in_a_process_that_has_none(opening):
    run_python(
        f"""
        import pathlib, pickle, sys, numpy as np, lowprec as lp
        folder = pathlib.Path(sys.argv[1])
        stored = {opening}
        assert stored["preset"].dtype.str == "lowprec_t8_emin-126_emax127_nearest_even_complex"
        assert stored["preset"].view("u2").tolist() == [0x3FC0, 0xC000, 0x8000, 0x7F80]
        assert stored["custom"].dtype == lp.complex_type({CUSTOM})
        assert stored["swapped"]["z"].dtype.type is lp.complex_type("tf32")
        assert stored["scalar"].dtype == lp.complex_type("float8_e4m3fn")
        for values in (stored["custom"][0], stored["swapped"]["z"][0], stored["scalar"]):
            assert values == 1.5 - 2j
        """,
        FIXTURES.parent,
    )
