import json
import os
import sys
import tracemalloc

import ml_dtypes
import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp

from support.blocks import assert_identical
from support.checks import assert_same
from support.samples import every_value
from support.systems import IS_WINDOWS, needs_posix

# Our types, and PyTorch's names for them.
SHARED = {lp.fp16: "float16"} | {
    getattr(lp, name): name
    for name in ("bfloat16", "float8_e4m3fn", "float8_e5m2", "float8_e4m3fnuz", "float8_e5m2fnuz")
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.safetensors"


def write_by_hand(path, header, data):
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + data)


def test_every_type_keeps_its_bits_and_its_mode(path, rng):
    types = [*SHARED, lp.bfloat16_sr, lp.float_type("fp16", rounding="up"), lp.float4_e2m1fn]
    tensors = {dtype.__name__: every_value(dtype).reshape(-1, 4).T for dtype in types}
    for dtype in [np.float16, lp.fp32_sr, lp.fp64, *"fdFbBhHiIqQ"]:
        tensors[str(dtype)] = np.frombuffer(rng.bytes(48), dtype)
    tensors |= {"mask": np.array(True), "empty": np.ones((0, 3), lp.fp16), "one": lp.bfloat16(3)}
    lp.save_safetensors(path, tensors, {"format": "pt"})
    with lp.load_safetensors(path) as file:
        assert (file.metadata, set(file)) == ({"format": "pt"}, set(tensors))
        for name, x in tensors.items():
            assert (file[name].dtype, file[name].shape, file[name].tobytes()) == (
                x.dtype,
                x.shape,
                x.tobytes(),
            )
    with pytest.raises(ValueError, match="is closed"):
        file["one"]


def test_swapped_bytes_and_types_of_ml_dtypes(path):
    x = np.array([0.5, 4])
    types = [
        ">f4",
        np.dtype(lp.bfloat16).newbyteorder(),
        ml_dtypes.bfloat16,
        ml_dtypes.float8_e8m0fnu,
        ml_dtypes.float4_e2m1fn,
    ]
    lp.save_safetensors(path, {str(i): x.astype(dtype) for i, dtype in enumerate(types)})
    for loaded in lp.load_safetensors(path).values():
        assert_same(loaded, x)


def test_block_arrays(path, rng):
    x = rng.standard_normal((130, 35))
    tensors = {name: lp.block.quantize(x, name).T for name in lp.block.FORMATS}
    lp.save_safetensors(path, tensors)
    file = lp.load_safetensors(path)
    assert set(file) == set(tensors)
    for name, q in tensors.items():
        assert_identical(file[name], q)
    assert np.array_equal(
        safetensors.numpy.load_file(path)["mxfp4.blocks"], tensors["mxfp4"].pack()[0]
    )


def test_files_go_to_and_from_pytorch(path):
    torch = pytest.importorskip("torch")
    from safetensors.torch import load_file, save_file

    ours = {name: every_value(dtype).reshape(4, -1) for dtype, name in SHARED.items()}
    lp.save_safetensors(path, ours)
    theirs = load_file(path)
    for name, x in ours.items():
        assert theirs[name].dtype == getattr(torch, name)
        assert_same(theirs[name].double().numpy(), x)
    theirs["scales"] = torch.tensor([0.25, 8]).to(torch.float8_e8m0fnu)
    theirs["pairs"] = torch.tensor([[0xC7, 0x12]], dtype=torch.uint8).view(torch.float4_e2m1fn_x2)
    save_file(theirs, path.with_name("theirs"))
    file = lp.load_safetensors(path.with_name("theirs"))
    for name, x in ours.items():
        assert (file[name].dtype, file[name].tobytes()) == (x.dtype, x.tobytes())
    assert (file["scales"].tolist(), file["pairs"].tolist()) == ([0.25, 8], [[6, -2, 1, 0.5]])


def test_one_tensor_is_read_alone(path):
    size = 2**33
    header = {
        "huge": {"dtype": "BF16", "shape": [size // 2], "data_offsets": [0, size]},
        "small": {"dtype": "F8_E4M3", "shape": [2], "data_offsets": [size, size + 2]},
    }
    write_by_hand(path, header, b"")
    with path.open("r+b") as stream:
        stream.seek(size, os.SEEK_END)
        stream.write(b"\x38\xc0")
    tracemalloc.start()
    file = lp.load_safetensors(path)
    assert "huge" in file
    assert file["small"].tolist() == [1, -2]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    file.close()
    path.unlink()
    assert peak < 5e6


def test_saving_over_an_open_file_loses_nothing(path):
    lp.save_safetensors(path, {"w": np.ones(3, lp.fp16)})
    file = lp.load_safetensors(path)
    if IS_WINDOWS:
        with pytest.raises(OSError, match="close it first"):
            lp.save_safetensors(path, {})
        with file as opened:
            file = dict(opened)
    lp.save_safetensors(path, {**file, "b": np.zeros(9)})
    with pytest.raises(TypeError):
        lp.save_safetensors(path, {"w": np.ones(3, lp.tf32)})
    assert file["w"].tolist() == [1, 1, 1]
    file = lp.load_safetensors(path)
    assert list(file) == ["b", "w"]
    os.truncate(path, 20)
    with pytest.raises(ValueError, match="has changed"):
        file["w"]


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_file_gives_its_tensors_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.safetensors"
    lp.save_safetensors(
        path, {"q": lp.block.quantize([[1, 2, 3]], "nvfp4"), "w": np.ones(2, lp.fp16_sr)}
    )
    contents = bytearray(path.read_bytes())
    place = data.draw(st.integers(0, len(contents) - 1))
    if data.draw(st.integers(0, 9)) == 0:
        path.write_bytes(contents[:place])
        with pytest.raises(ValueError, match="is damaged"):
            lp.load_safetensors(path)
        return
    contents[place] = data.draw(st.sampled_from(b'\x00\xff019"x[- '))
    path.write_bytes(contents)
    try:
        outcome = dict(lp.load_safetensors(path))
    except (TypeError, ValueError) as error:
        outcome = str(error)
    assert len(outcome) >= 2 if isinstance(outcome, dict) else path.name in outcome


def test_what_a_file_cannot_hold(path, monkeypatch):
    q = lp.block.quantize([1], "mxfp4")
    for tensors, metadata, message in [
        ({"w": np.ones(2, lp.tf32)}, None, "'w' is lowprec.tf32.*float32, or use np.save"),
        ({"w": np.ones(2, lp.float_type("p3109_k8p4se"))}, None, "cannot hold"),
        ({"w": np.ones(2, lp.complex_type(lp.fp16))}, None, "cannot hold"),
        ({"w": np.array(["a"])}, None, "cannot hold"),
        ({"w": np.ones(3, lp.float4_e2m1fn)}, None, "whole bytes"),
        ({"w": q, "w.scales": np.ones(1)}, None, "'w.scales' would be in the file twice"),
        ([np.ones(1)], None, "mapping from names"),
        ({}, {"step": 1}, "strings to strings"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            lp.save_safetensors(path, tensors, metadata)
    with pytest.raises(FileNotFoundError):
        lp.load_safetensors(path)
    with pytest.raises(OSError, match="cannot write"):
        lp.save_safetensors(path / "no folder", {})
    write_by_hand(path, {"w": {"dtype": "F6_E2M3", "shape": [4], "data_offsets": [0, 3]}}, bytes(3))
    with pytest.raises(TypeError, match=r"cannot read 'w'.*F6_E2M3"):
        lp.load_safetensors(path)["w"]
    with pytest.raises(KeyError, match="no tensor named 'v'"):
        lp.load_safetensors(path)["v"]
    monkeypatch.setitem(sys.modules, "safetensors", None)
    with pytest.raises(ImportError, match="pip install"):
        lp.load_safetensors(path)


@needs_posix
def test_a_file_is_written_as_open_would(path):
    mask = os.umask(0o027)
    try:
        lp.save_safetensors(path, {"w": np.zeros(1)})
    finally:
        os.umask(mask)
    assert path.stat().st_mode & 0o777 == 0o640
    path.chmod(0o604)
    (link := path.with_name("link")).symlink_to(path.name)
    lp.save_safetensors(link, {"w": np.ones(1)})
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o604)
    assert lp.load_safetensors(path)["w"] == 1
    with pytest.raises(OSError, match="not an ordinary file"):
        lp.save_safetensors(path.parent, {})
    assert sorted(x.name for x in path.parent.iterdir()) == ["link", path.name]


def test_a_masked_array_is_refused_in_its_own_words(path):
    with pytest.raises(TypeError, match=r"w has masked entries.*filled") as caught:
        lp.save_safetensors(path, {"w": np.ma.array([1.0, 2], mask=[0, 1])})
    assert "matmul" not in str(caught.value)


@pytest.mark.parametrize(
    "notes",
    [
        *("{", "3", '[["w", "fp16"]]', "[" * 10**5, '{"w": 3}', '{"w": null}'),
        *('{"w": "tf32"}', '{"w": "fp99"}', '{"q": {}}', '{"q": {"version": 1, "format": 3}}'),
        *(
            json.dumps({"q": {"version": 1, "format": {"element": "int8"}, "shape": x, "axis": y}})
            for x, y in [([1.5], [0]), ([2], ["a"]), ([2], [7]), ([2], [10**30]), ([], [0])]
        ),
    ],
    ids=lambda x: x[-30:],
)
def test_damaged_notes_raise_value_error(notes, path):
    parts = {"w": np.ones(2, np.float16), "q.blocks": np.ones(2, "B"), "q.scales": np.ones(1, "B")}
    safetensors.numpy.save_file(parts, path, {"lowprec": notes})
    with pytest.raises(ValueError, match=path.name):
        dict(lp.load_safetensors(path))
