import subprocess
import sys

import pytest
from matplotlib.image import imread

from support.checks import ROOT

EXAMPLES = sorted(x for x in (ROOT / "examples").glob("*.py") if x.stem != "plotting")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_draws_coloured_lines(example, tmp_path):
    subprocess.run([sys.executable, "-W", "error", example], cwd=tmp_path, check=True)
    red, _, blue, _ = imread(tmp_path / f"{example.stem}.png").transpose(2, 0, 1)
    assert min((red - blue > 0.3).sum(), (blue - red > 0.3).sum()) > 500
