"""The manual's code runs, and prints what the manual shows."""

import doctest
import inspect
import pathlib
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

import lowprec as lp

from support.checks import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:Save it as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
MODULES = ["", ".linalg", ".sparse", ".fft", ".block", ".gallery", ".torch"]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def check_commands(text):
    """Each prints the lines that follow it, among others."""
    for command, shown in re.findall(r"^\$ (.*)\n([^$]*)", text, re.MULTILINE):
        program, *words = shlex.split(command)
        words = [sys.executable, *["-m", program] * (program != "python"), *words]
        printed = subprocess.check_output(words, stderr=subprocess.STDOUT, text=True)
        assert set() < set(shown.splitlines()) <= {"", *printed.splitlines()}, printed


@pytest.mark.parametrize(
    "page",
    [x for x in PAGES if re.search("```(python|console)", x.read_text("utf-8"))],
    ids=page_id,
)
def test_each_page_does_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    is_tutorial = page.parent.name == "tutorials"
    names = {} if is_tutorial else {"np": np, "lp": lp}
    for filename, kind, text in BLOCK.findall(page.read_text("utf-8")):
        if filename:
            (tmp_path / filename).write_text(text)
        elif kind == "console":
            check_commands(text)
        elif kind == "python":
            if "torch" in text:
                torch = pytest.importorskip("torch")
                names |= {} if is_tutorial else {"torch": torch}
            exec(compile(text, saved(text, tmp_path), "exec"), names)
        elif kind == "text" and is_tutorial:
            assert capsys.readouterr().out == text


def saved(text, folder):
    """A report reads its lines from a file."""
    path = folder / f"block{len(list(folder.iterdir()))}.py"
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def public_names(suffix):
    """Less modules, data and what is NumPy's."""
    if suffix == ".torch" and not find_spec("torch"):
        pytest.skip("needs PyTorch")
    module = import_module(f"lowprec{suffix}")
    found = {name: getattr(module, name) for name in module.__all__}
    numpys = (np.fft.fftshift, np.fft.ifftshift, np.linalg.LinAlgError)
    return {name: x for name, x in found.items() if callable(x) and x not in numpys}


@pytest.mark.parametrize("suffix", MODULES)
def test_each_public_name_is_in_the_reference_with_its_parameters(suffix):
    page = (ROOT / "docs" / "reference" / f"{suffix[1:] or 'lowprec'}.md").read_text("utf-8")
    for name, thing in public_names(suffix).items():
        assert re.search(rf"^\.\. auto\w+:: {name}$|`{name}`", page, re.MULTILINE), name
        if inspect.isfunction(thing):
            section = (
                inspect.getdoc(thing).partition("Parameters\n----------\n")[2].split("\n\n")[0]
            )
            listed = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section, re.MULTILINE)))
            assert sorted(listed) == sorted(inspect.signature(thing).parameters), name


@pytest.mark.parametrize("suffix", MODULES)
def test_each_public_name_has_an_example_that_holds(suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    things, complaints = public_names(suffix), []
    names = {"np": np, "lp": lp, "pathlib": pathlib, "torch": sys.modules.get("torch")}
    for name, thing in things.items():
        test = doctest.DocTestParser().get_doctest(thing.__doc__, names.copy(), name, None, None)
        assert doctest.DocTestRunner(verbose=False).run(test, out=complaints.append).attempted, name
    assert not complaints, "".join(complaints)


def test_each_example_is_in_the_gallery():
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    examples = {x.stem for x in (ROOT / "examples").glob("*.py")} - {"plotting"}
    assert set(re.findall(r"\.\./examples/(\w+)\.py", page)) == examples
