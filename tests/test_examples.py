import re
import subprocess
import sys
from importlib.util import find_spec

import pytest
from matplotlib.image import imread

from support.checks import ROOT

EXAMPLES = sorted(
    x for x in (ROOT / "examples").glob("*.py") if x.stem not in ("plotting", "cooling", "option")
)


LONG = ("lu_growth", "training_stall")
# What the manual says of the figures that an example prints.
CLAIMS = {
    "training_stall": lambda single, stalled, rescued: (
        stalled > 1.5 * single and abs(rescued / single - 1) < 0.02
    ),
    "preconditioner": lambda plain, wide, narrow, mixed: max(wide, mixed) < 2e-15 < 1e-4 < narrow,
    "split_product": lambda blas, in_order, cut, chunked: chunked < in_order < cut / 10,
}


@pytest.mark.parametrize(
    "example",
    [pytest.param(x, marks=[pytest.mark.exhaustive] * (x.stem in LONG)) for x in EXAMPLES],
    ids=lambda path: path.stem,
)
@pytest.mark.slow
def test_each_example_draws_coloured_lines(example, tmp_path):
    if "import torch" in example.read_text("utf-8") and not find_spec("torch"):
        pytest.skip("needs PyTorch")
    words = [sys.executable, "-W", "error", example]
    printed = subprocess.check_output(words, cwd=tmp_path, text=True)
    if example.stem in CLAIMS:
        assert CLAIMS[example.stem](*map(float, re.findall(r": (\S+)$", printed, re.M)))
    red, _, blue, _ = imread(tmp_path / f"{example.stem}.png").transpose(2, 0, 1)
    assert min((red - blue > 0.3).sum(), (blue - red > 0.3).sum()) > 500
