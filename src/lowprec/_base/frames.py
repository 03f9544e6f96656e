"""Whose code a Python frame runs."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from pathlib import Path
from types import FrameType

from lowprec import _core


class Owner(Enum):
    USER = auto()
    LIBRARY = auto()
    LOWPREC = auto()
    ONLOOKER = auto()  # a library that only shows or checks numbers


ONLOOKERS = (
    *("matplotlib", "mpl_toolkits", "seaborn", "plotly", "bokeh", "pandas.plotting", "xarray.plot"),
    *("numpy._core.arrayprint", "pandas.io.formats", "xarray.core.formatting"),
    *("numpy.testing", "pandas._testing", "_pytest.python_api"),
)
# The global through which the code that `lowprec run` has rewritten reaches its helpers.
RUNTIME = "__lowprec__"
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep

_owners: dict[str, Owner] = {}
_included: list[str] = []
_excluded: list[str] = []


def is_within(module: str, packages: Iterable[str]) -> bool:
    return any(module == name or module.startswith(f"{name}.") for name in packages)


@contextmanager
def owning(include: Sequence[str], exclude: Sequence[str] = ()) -> Iterator[None]:
    """Count these installed packages as the user's, and those modules or paths as a library's."""
    before = len(_included), len(_excluded)
    _included.extend(include)
    _excluded.extend(exclude)
    _owners.clear()
    try:
        yield
    finally:
        del _included[before[0] :], _excluded[before[1] :]
        _owners.clear()


def is_users(module: str, filename: str) -> bool:
    """The one test of whose code it is, for the rewriter and for the report."""
    # NumPy does the arithmetic, even from a checkout of its own.
    if is_within(module, ["numpy", "lowprec"]):
        return False
    if _excluded:
        path = os.path.join(os.path.realpath(filename), "")
        if is_within(module, _excluded) or path.startswith(
            tuple(os.path.join(x, "") for x in _excluded)
        ):
            return False
    return is_within(module, _included) or not is_installed(filename)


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
    if is_users(module, filename):
        return Owner.USER
    return Owner.ONLOOKER if is_within(module, ONLOOKERS) else Owner.LIBRARY


def up_to_user(frame: FrameType | None) -> Iterator[FrameType]:
    """The frames from this one outward, ending with the user's innermost if there is one."""
    while frame is not None:
        yield frame
        frame = None if owner_of(frame) is Owner.USER else frame.f_back


def users_frame() -> FrameType:
    """The innermost, or else the thread's outermost frame."""
    *_, frame = up_to_user(sys._getframe(1))
    return frame


def place_of(frame: FrameType) -> tuple[str, int]:
    """Its file and line. joblib sends a function to a worker without the name of its file."""
    filename = frame.f_code.co_filename
    if filename == "<dynamic-code>":
        filename = frame.f_globals.get("__file__") or filename
    return filename, _core.line_of(frame)
