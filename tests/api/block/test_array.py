import copy
import io
import pickle

import numpy as np
import pytest

import lowprec as lp
from lowprec.block import FORMATS, BlockArray, Format, quantize

from support import oracle
from support.blocks import assert_identical, hard_blocks, spread_scales
from support.checks import ROOT, assert_same

ALL = [*FORMATS, Format(lp.float_type(precision=7, emax=9, rounding="up"), (2, 3), np.float16)]


@pytest.fixture
def q(rng):
    return quantize(rng.standard_normal((2, 3, 70)), "mxfp4")


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("format", ALL, ids=str)
def test_each_value_rounds_once(format, rng):
    q = quantize(hard_blocks(rng, 30, 40), format, scale=None if "nv" in str(format) else "ceil")
    exact = q.elements.astype(float) * spread_scales(q) * float(q.tensor_scale or 1)
    for dtype in (np.float64, np.float32, lp.bfloat16, lp.float_type("fp16", rounding="up")):
        values = q.dequantize(dtype)
        assert values.dtype == dtype
        assert_same(values.ravel(), oracle.rounded(dtype, exact.ravel().tolist()))


def test_a_value_beyond_the_type_warns():
    q = quantize([3e38], "mxfp4", scale="ceil")
    assert q.dequantize(float) == q.dequantize("float64") == q.dequantize("fp64") == 2.0**128
    with pytest.warns(RuntimeWarning, match="overflow"):
        q.dequantize()


WIDENING = (
    "np.asarray(q); np.array([q, q]); np.array(q, object); np.sum(q); np.exp(q); x + q; q * x; "
    "x @ q; q @ x; np.dot(x, q); np.concatenate([x, q]); np.float32(q); bool(q); x == q; "
    "np.allclose(x, q); x.__setitem__(..., q); lp.sum(q); lp.block.quantize(q, 'mxfp4')"
)


@pytest.mark.parametrize("code", WIDENING.split("; "))
def test_nothing_widens_it_unasked(code, q):
    with pytest.raises(TypeError, match="dequantize"):
        eval(code, {"np": np, "lp": lp, "q": q, "x": np.ones(q.shape)})


def test_it_is_immutable_and_describes_itself(q):
    assert (np.shape(q), np.ndim(q), np.size(q), len(q)) == ((2, 3, 70), 3, 420, 2)
    assert q.nbytes == 6 * (35 + 3)
    assert repr(q) == "<BlockArray of lowprec.block.FORMATS['mxfp4'], shape=(2, 3, 70), axis=2>"
    for part in (q.elements, q.scales, q.T.scales, q[0].elements):
        with pytest.raises(ValueError, match="read-only"):
            part[...] = 0
    with pytest.raises(AttributeError):
        q.scales = 1
    elements = q.elements.copy()
    made = BlockArray(elements, q.scales, q.format)
    elements[...] = 0
    assert_identical(made, q)


def test_indexing_and_transposing_keep_the_values(q, rng):
    values = q.dequantize()
    for index in [1, np.s_[:, -1], np.s_[..., 32:], np.s_[::-1, 1:, :33], np.s_[0, ..., 5:5], ()]:
        assert_same(q[index].dequantize(), values[index])
    assert_same(np.transpose(q, (2, 0, 1)).dequantize(), values.transpose(2, 0, 1))
    assert_same(q.mT.dequantize(), values.mT)
    tiles = quantize(rng.standard_normal((9, 10)), Format("int8", (4, 3)))
    assert_same(tiles.T[3:, 4:].dequantize(), tiles.dequantize().T[3:, 4:])
    for index, error in [
        (np.s_[..., 1:], ValueError),
        (np.s_[..., 0], ValueError),
        (2, IndexError),
        ([0], TypeError),
    ]:
        with pytest.raises(error):
            q[index]


def test_the_constructor_takes_only_what_the_format_holds():
    assert BlockArray([1.5, -2], [4.0], "mxint8").dequantize().tolist() == [6, -8]
    for arguments, message in [
        (([5.0], [1.0], "mxfp4"), "elements cannot be 5.0"),
        (([np.nan], [1.0], "mxfp4"), "elements cannot be nan"),
        (([2.0], [1.0], "mxint8"), "elements cannot be 2.0"),
        (([1.0], [3.0], "mxfp4"), "scales cannot be 3.0"),
        (([1.0], [0.0], "mxfp4"), "scales cannot be 0.0"),
        (([1.0], np.uint8([128]), "mxfp4"), "must be codes"),
        (([1.0], [1.0, 1.0], "mxfp4"), r"need scales of shape \(1,\)"),
        (([1.0], [1.0], "nvfp4"), "needs a tensor_scale"),
        (([1.0], [1.0], "nvfp4", 0, np.nan), "one positive number"),
        (([1.0], [1.0], "mxfp4", 0, 1.0), "has no tensor_scale"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            BlockArray(*arguments)


@pytest.mark.parametrize("format", ALL, ids=str)
def test_pickles_and_files(format, rng, tmp_path):
    x = hard_blocks(rng, 131, 35)
    x[-1, -1] = np.nan
    q = quantize(x, format).T
    np.save(tmp_path / "q.npy", q)
    np.savez_compressed(tmp_path / "q.npz", q, w=q, x=x)
    with lp.load(tmp_path / "q.npz") as archive:
        loaded = [
            archive["arr_0"],
            archive["w"],
            lp.load(tmp_path / "q.npy"),
            lp.load(tmp_path / "q.npy", mmap_mode="r"),
        ]
    for back in [*loaded, copy.deepcopy(q), pickle.loads(pickle.dumps(q))]:
        assert_identical(back, q)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 1', b'"version": 2', "upgrade lowprec"),
        (b'"block"', b'"blick"', "damaged"),
        (b'"axis":', b'"axis";', "damaged"),
        (b"3, 70]", b"3, 72]", "takes 234 bytes"),
    ],
)
def test_a_damaged_description(old, new, message, q):
    np.save(file := io.BytesIO(), q)
    with pytest.raises(ValueError, match=message):
        lp.load(io.BytesIO(file.getvalue().replace(old, new)))


@pytest.mark.parametrize("stem", ["blocks", "scalings"])
def test_stored_block_arrays_open(stem):
    folder, fp8 = ROOT / "tests" / "fixtures", [x for x in FORMATS if x.startswith("fp8")]
    with (
        lp.load(folder / f"{stem}.npz") as archive,
        lp.load_safetensors(folder / f"{stem}.safetensors") as file,
    ):
        for stored in (archive, file, pickle.loads((folder / f"{stem}.pickle").read_bytes())):
            for name in fp8 if stem == "scalings" else [*FORMATS.keys() - fp8, "own"]:
                assert stored[name].format == FORMATS.get(name, ALL[-1])
                assert_same(stored[name].dequantize(np.float64), archive[f"{name} values"])


@pytest.mark.parametrize(
    "index", [np.s_[1], np.s_[:, 1:3], np.s_[..., 2], np.s_[0, ::2], np.s_[:0]]
)
def test_any_part_of_a_tensor_keeps_its_scale(index, rng):
    q = quantize(rng.standard_normal((2, 3, 5)), "fp8_e4m3_tensor")
    assert_same(q[index].dequantize(), q.dequantize()[index])
