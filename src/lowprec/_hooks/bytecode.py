"""What a frame is doing at this moment, from CPython's bytecode or else from the source."""

import ast
import dis
import linecache
import sys
import weakref
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any, NamedTuple

from lowprec._base.frames import RUNTIME
from lowprec._hooks.registry import Hook, register


class Action(NamedTuple):
    """What an instruction does. Bytecode tells this even where there is no source."""

    kind: str  # "operator", "comparison", "store", "call" or "other"
    name: str = ""  # of an operator, or the last word of a callee
    arguments: int = 0  # by position
    keywords: tuple[str, ...] = ()


# What has been worked out from each code object, by its identity, since hashing one is slow.
_codes: dict[int, dict[Any, Any]] = {}


def _notes_on(code: CodeType) -> dict[Any, Any]:
    if id(code) not in _codes:
        _codes[id(code)] = {}
        weakref.finalize(code, _codes.pop, id(code), None).atexit = False
    return _codes[id(code)]


def _derived(code: CodeType, make: Callable[[CodeType], Any]) -> Any:
    notes = _notes_on(code)
    return notes[make] if make in notes else notes.setdefault(make, make(code))


def action_of(frame: FrameType) -> Action:
    notes = _notes_on(frame.f_code)
    if frame.f_lasti not in notes:
        notes[frame.f_lasti] = _readers[-1](frame.f_code, frame.f_lasti)
    action: Action = notes[frame.f_lasti]
    return action


class _Listing:
    """A code object's instructions, read once."""

    def __init__(self, code: CodeType) -> None:
        self.instructions = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
        self.by_start: dict[Any, list[dis.Instruction]] = defaultdict(list)
        for x in self.instructions:
            self.by_start[x.positions and x.positions[::2]].append(x)


def _from_bytecode(code: CodeType, offset: int) -> Action:
    listing = _derived(code, _Listing)
    index = bisect_right(listing.instructions, offset, key=lambda x: x.offset) - 1
    at = listing.instructions[index]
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
    for earlier in listing.by_start[at.positions[::2]]:
        if earlier.offset >= at.offset:
            break
        if earlier.argval == RUNTIME and earlier.positions == at.positions:
            return Action("operator")
        if earlier.opname == "LOAD_CONST":
            # The keys of the dict that a call with * or ** builds.
            keywords += earlier.argval if isinstance(earlier.argval, tuple) else (earlier.argval,)
        elif earlier.opname.startswith("LOAD_") and isinstance(earlier.argval, str):
            name = earlier.argval
    if at.opname == "CALL_FUNCTION_EX":
        return Action("call", name, 0, keywords)
    last = listing.instructions[index - 1 - (listing.instructions[index - 1].opname == "PRECALL")]
    has_keywords = last.opname == "KW_NAMES" or at.opname == "CALL_KW"
    keywords = code.co_consts[last.arg or 0] if has_keywords else ()
    return Action("call", name, (at.arg or 0) - len(keywords), keywords)


@lru_cache(16)
def _nodes_by_end(source: str) -> dict[Any, list[Any]]:
    kinds = ast.Call, ast.BinOp, ast.AugAssign, ast.Compare, ast.Subscript, ast.Attribute
    found = defaultdict(list)
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, kinds):
                found[node.end_lineno, node.end_col_offset].append(node)
    return found


def _places_and_nodes(code: CodeType) -> tuple[list[Any], dict[Any, list[Any]]]:
    return list(code.co_positions()), _nodes_by_end("".join(linecache.getlines(code.co_filename)))


def _from_source(code: CodeType, offset: int) -> Action:
    """The innermost node around the instruction's place. Without the source, nothing is known."""
    places, nodes = _derived(code, _places_and_nodes)
    first, last, start, end = (x or 0 for x in places[offset // 2])
    around = [x for x in nodes.get((last, end), ()) if (x.lineno, x.col_offset) <= (first, start)]
    node = around[-1] if around else None
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        return Action("call", name, len(node.args), tuple(x.arg or "" for x in node.keywords))
    if isinstance(node, ast.BinOp | ast.AugAssign):
        return Action("operator", "/" if isinstance(node.op, ast.Div) else "")
    if isinstance(node, ast.Compare):
        return Action("comparison")
    return Action("store" if isinstance(getattr(node, "ctx", None), ast.Store) else "other")


_readers = [_from_bytecode]


def _reads_bytecode(_: Any) -> bool:
    found = []

    class Witness:
        def see(self, *args: Any, **kwargs: Any) -> Any:
            frame = sys._getframe(1)
            found.append(_from_bytecode(frame.f_code, frame.f_lasti))

        __truediv__ = __lt__ = __setitem__ = see

    x = Witness()
    x[0] = x / 2, x < 2, x.see(1, 2, dtype=3)
    call = Action("call", "see", 2, ("dtype",))
    return found == [Action("operator", "/"), Action("comparison"), call, Action("store")]


register(
    Hook(
        "bytecode",
        "telling whether a line asks for a wider type",
        _reads_bytecode,
        None,
        "the source is read, and code that has none is reported",
        lambda _: _readers.append(_from_source),
    )
)
