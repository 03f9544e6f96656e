import json
import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def python(tmp_path):
    def run(*words, files=None, stdin="", **environment):
        for name, source in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(textwrap.dedent(source))
        names = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
        command = [sys.executable, *words]
        return subprocess.run(
            command, cwd=tmp_path, env=names, input=stdin, capture_output=True, text=True
        )

    return run


@pytest.fixture
def lowprec(python):
    return lambda line, *more, **options: python("-m", "lowprec", *line.split(), *more, **options)


@pytest.fixture
def report(lowprec, tmp_path):
    """Runs source text with these options. Gives the process, with its report as `found`."""

    def run(options, source, **more):
        files = {"s.py": source} | more.pop("files", {})
        done = lowprec(f"run {options} --report r.json s.py", files=files, **more)
        done.found = json.loads((tmp_path / "r.json").read_text())
        return done

    return run


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Writes source text, after an import of NumPy on line 1, in the current folder."""
    monkeypatch.chdir(tmp_path)

    def write(source, name="s.py"):
        (tmp_path / name).write_text("import numpy as np\n" + textwrap.dedent(source).lstrip())
        return name

    return write
