"""Sphinx's settings. The reference comes from the installed lowprec."""

import subprocess
import sys
from importlib.util import find_spec

import numpy

import lowprec

project, release = "lowprec", lowprec.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3
default_role = "py:obj"
smartquotes = False

autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_mock_imports = [] if find_spec("torch") else ["torch"]
autodoc_typehints = "none"
autosummary_generate = False
napoleon_use_ivar, napoleon_use_param = True, False
toc_object_entries_show_parents = "hide"

html_theme, html_title, html_show_copyright = "furo", "lowprec", False
html_static_path, html_css_files = ["style.css"], ["style.css"]
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. |\$ ", True


def drop_ufuncs_signature(app, what, name, thing, options, lines):
    """NumPy starts the docstring with one, which autosummary would take for the summary."""
    if isinstance(thing, numpy.ufunc) and lines[0].startswith(f"{thing.__name__}("):
        del lines[:2]


def add_help_of_commands(app, page, source):
    if page == "reference/command-line":
        for command in ("run", "watch", "compare", "blame", "tune"):
            words = [sys.executable, "-m", "lowprec", command, "--help"]
            text = subprocess.check_output(words, text=True)
            source[0] += f"\n## lowprec {command}\n\n```text\n{text}```\n"


def setup(app):
    app.connect("source-read", add_help_of_commands)
    app.connect("autodoc-process-docstring", drop_ufuncs_signature)
