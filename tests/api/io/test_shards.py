import json

import numpy as np
import pytest

import lowprec as lp

HOMES = {"a": "one.safetensors", "q.blocks": "two.safetensors", "q.scales": "two.safetensors"}


@pytest.fixture
def index(tmp_path):
    lp.save_safetensors(tmp_path / HOMES["a"], {"a": np.ones(2, lp.bfloat16)}, {"format": "pt"})
    lp.save_safetensors(tmp_path / HOMES["q.blocks"], {"q": lp.block.quantize([6], "mxfp4")})
    (path := tmp_path / "model.safetensors.index.json").write_text(
        json.dumps({"weight_map": HOMES})
    )
    return path


def test_shards_open_as_one(index):
    for path in (index, index.parent):
        with lp.load_safetensors(path) as file:
            assert (list(file), file.metadata) == (["a", "q"], {"format": "pt"})
            assert (file["a"].dtype, file["q"].dequantize()) == (lp.bfloat16, 6)
        for name in file:
            with pytest.raises(ValueError, match="is closed"):
                file[name]


def test_a_folder_needs_one_checkpoint(index):
    index.unlink()
    with pytest.raises(ValueError, match=r"one\.safetensors, two\.safetensors: name the one"):
        lp.load_safetensors(index.parent)
    index.with_name("two.safetensors").unlink()
    assert list(lp.load_safetensors(index.parent)) == ["a"]
    index.with_name("one.safetensors").unlink()
    with pytest.raises(FileNotFoundError, match=r"holds no \.safetensors file"):
        lp.load_safetensors(index.parent)


@pytest.mark.parametrize(
    ("contents", "error", "message"),
    [
        ({"model_type": "gpt2"}, ValueError, "no index"),
        ({"weight_map": []}, ValueError, "no index"),
        ({"weight_map": {"a": "../one.safetensors"}}, ValueError, "outside its folder"),
        ({"weight_map": {"a": 1}}, ValueError, "damaged"),
        ({"weight_map": {"b": "one.safetensors"}}, ValueError, "'b' in .* which lacks it"),
        ({"weight_map": {"a": "three.safetensors"}}, FileNotFoundError, "three.* is missing"),
    ],
)
def test_an_index_that_does_not_fit(contents, error, message, index):
    index.write_text(json.dumps(contents))
    with pytest.raises(error, match=message):
        lp.load_safetensors(index)
