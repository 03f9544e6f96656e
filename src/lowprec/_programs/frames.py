"""Whose code a Python frame runs, and what it is doing at this moment."""

import dis
import os
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from types import CodeType, FrameType
from typing import NamedTuple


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
    )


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
    if not is_installed(filename) or is_included(module):
        return Owner.USER
    return Owner.ONLOOKER if is_within(module, _ONLOOKERS) else Owner.LIBRARY


def up_to_user(frame: FrameType | None) -> Iterator[FrameType]:
    """The frames from this one outward, ending with the user's innermost if there is one."""
    while frame is not None:
        yield frame
        frame = None if owner_of(frame) is Owner.USER else frame.f_back


class Action(NamedTuple):
    """What an instruction does. Bytecode tells this even where there is no source."""

    kind: str  # "operator", "comparison", "store", "call" or "other"
    name: str = ""  # of an operator, or the last word of a callee
    arguments: int = 0  # by position
    keywords: tuple[str, ...] = ()


class _Code(NamedTuple):
    reference: "weakref.ref[CodeType]"
    actions: dict[int, Action]


# By identity, since hashing a code object is slow.
_codes: dict[int, _Code] = {}


def action_of(frame: FrameType) -> Action:
    code, key = frame.f_code, id(frame.f_code)
    if key not in _codes:
        _codes[key] = _Code(weakref.ref(code, lambda _, forget=_codes.pop: forget(key, None)), {})  # type: ignore[misc]
    actions = _codes[key].actions
    if frame.f_lasti not in actions:
        actions[frame.f_lasti] = _read_action(code, frame.f_lasti)
    return actions[frame.f_lasti]


def _read_action(code: CodeType, offset: int) -> Action:
    instructions = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    *before, at = instructions[: bisect_right(instructions, offset, key=lambda x: x.offset)]
    if at.opname == "BINARY_OP":
        return Action("operator", at.argrepr)
    if at.opname in ("COMPARE_OP", "CONTAINS_OP"):
        return Action("comparison")
    if at.opname.startswith("STORE_"):
        return Action("store")
    if "CALL" not in at.opname or not at.positions:
        return Action("other")

    name = ""
    keywords: tuple[str, ...] = ()
    for earlier in before:
        place = earlier.positions
        if not place or (place.lineno, place.col_offset) != at.positions[::2]:
            continue
        if earlier.argval == RUNTIME and place == at.positions:
            return Action("operator")
        if earlier.opname == "LOAD_CONST":
            # The keys of the dict that a call with * or ** builds.
            keywords += earlier.argval if isinstance(earlier.argval, tuple) else (earlier.argval,)
        elif earlier.opname.startswith("LOAD_") and isinstance(earlier.argval, str):
            name = earlier.argval
    if at.opname == "CALL_FUNCTION_EX":
        return Action("call", name, 0, keywords)
    last = before[-2] if before[-1].opname == "PRECALL" else before[-1]
    has_keywords = last.opname == "KW_NAMES" or at.opname == "CALL_KW"
    keywords = code.co_consts[last.arg or 0] if has_keywords else ()
    return Action("call", name, (at.arg or 0) - len(keywords), keywords)
