import subprocess
import sys

import pytest
from matplotlib.image import imread

from support.checks import ROOT

EXAMPLES = sorted(
    x for x in (ROOT / "examples").glob("*.py") if x.stem not in ("plotting", "cooling")
)


@pytest.mark.parametrize(
    "example",
    [pytest.param(x, marks=[pytest.mark.exhaustive] * (x.stem == "lu_growth")) for x in EXAMPLES],
    ids=lambda path: path.stem,
)
def test_each_example_draws_coloured_lines(example, tmp_path):
    subprocess.run([sys.executable, "-W", "error", example], cwd=tmp_path, check=True)
    red, _, blue, _ = imread(tmp_path / f"{example.stem}.png").transpose(2, 0, 1)
    assert min((red - blue > 0.3).sum(), (blue - red > 0.3).sum()) > 500


def test_the_readme_shows_what_the_runner_prints():
    command = "lowprec run --dtype bfloat16 examples/cooling.py"
    words = [sys.executable, "-m", *command.split()]
    printed = subprocess.check_output(words, cwd=ROOT, stderr=subprocess.STDOUT, text=True)
    assert f"$ {command}\n{printed}" in (ROOT / "README.md").read_text("utf-8")
