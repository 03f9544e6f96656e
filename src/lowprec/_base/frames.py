"""Whose code a Python frame runs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from pathlib import Path
from types import FrameType


class Owner(Enum):
    USER = auto()
    LIBRARY = auto()
    LOWPREC = auto()
    ONLOOKER = auto()  # a library that only shows or checks numbers


_ONLOOKERS = (
    *("matplotlib", "mpl_toolkits", "seaborn", "plotly", "bokeh", "pandas.plotting", "xarray.plot"),
    *("numpy._core.arrayprint", "pandas.io.formats", "xarray.core.formatting"),
    *("numpy.testing", "pandas._testing", "_pytest.python_api"),
)
# The global through which the code that `lowprec run` has rewritten reaches its helpers.
RUNTIME = "__lowprec__"
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep

_owners: dict[str, Owner] = {}
_included: list[str] = []


def is_within(module: str, packages: Iterable[str]) -> bool:
    return any(module == name or module.startswith(f"{name}.") for name in packages)


@contextmanager
def including(packages: Sequence[str]) -> Iterator[None]:
    """Count these installed packages as the user's."""
    before = len(_included)
    _included.extend(packages)
    _owners.clear()
    try:
        yield
    finally:
        del _included[before:]
        _owners.clear()


def is_included(module: str) -> bool:
    return is_within(module, _included)


def is_installed(filename: str) -> bool:
    path = os.path.realpath(filename)
    return (
        filename.startswith("<frozen ")
        or not {"site-packages", "dist-packages"}.isdisjoint(path.split(os.sep))
        or path.startswith((_standard_library(), _PACKAGE))
        or any(path in _recorded_in(os.fspath(folder)) for folder in Path(path).parents)
    )


@cache
def _recorded_in(folder: str) -> frozenset[str]:
    """The files that an installer has put in a folder, as `pip install --target` does."""
    records = Path(folder).glob("*.dist-info/RECORD") if os.access(folder, os.R_OK) else ()
    lines = [line for x in records for line in x.read_text("utf-8", "replace").splitlines()]
    return frozenset(os.path.normpath(os.path.join(folder, x.rsplit(",", 2)[0])) for x in lines)


@cache
def _standard_library() -> str:
    return os.path.dirname(os.path.realpath(os.__file__)) + os.sep


def module_of(frame: FrameType) -> str:
    """With `-m`, a module's own name is in its spec."""
    names = frame.f_globals
    return str(getattr(names.get("__spec__"), "name", None) or names.get("__name__"))


def owner_of(frame: FrameType) -> Owner:
    filename = frame.f_code.co_filename
    return _owners.get(filename) or _owners.setdefault(
        filename, _find_owner(filename, module_of(frame))
    )


def _find_owner(filename: str, module: str) -> Owner:
    if filename.startswith(_PACKAGE):
        return Owner.LOWPREC
    # NumPy does the arithmetic, even from a checkout of its own.
    if (not is_installed(filename) and not is_within(module, ["numpy"])) or is_included(module):
        return Owner.USER
    return Owner.ONLOOKER if is_within(module, _ONLOOKERS) else Owner.LIBRARY


def up_to_user(frame: FrameType | None) -> Iterator[FrameType]:
    """The frames from this one outward, ending with the user's innermost if there is one."""
    while frame is not None:
        yield frame
        frame = None if owner_of(frame) is Owner.USER else frame.f_back
