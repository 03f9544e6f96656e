import re
import shutil
import subprocess
import sys

import pytest
from matplotlib.image import imread

from support.checks import ROOT

EXAMPLES = sorted(
    x for x in (ROOT / "examples").glob("*.py") if x.stem not in ("plotting", "cooling", "option")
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


SHOWN = re.findall(r"^\$ lowprec (.*)\n([^`$]*)", (ROOT / "README.md").read_text("utf-8"), re.M)


@pytest.mark.parametrize(("command", "shown"), SHOWN, ids=[x.split()[0] for x, _ in SHOWN])
def test_the_readme_shows_what_each_command_prints(command, shown, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    words = [sys.executable, "-m", "lowprec", *command.split()]
    printed = subprocess.check_output(words, cwd=tmp_path, stderr=subprocess.STDOUT, text=True)
    assert set() < set(shown.splitlines()) <= set(printed.splitlines())
