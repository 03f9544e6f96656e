"""What a frame is doing at this moment, from CPython's bytecode or else from the source."""

import ast
import dis
import linecache
import sys
import weakref
from bisect import bisect_right
from functools import lru_cache
from itertools import islice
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
        actions[frame.f_lasti] = _readers[-1](code, frame.f_lasti)
    return actions[frame.f_lasti]


def _from_bytecode(code: CodeType, offset: int) -> Action:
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


@lru_cache(16)
def _nodes_in(source: str) -> list[Any]:
    kinds = ast.Call, ast.BinOp, ast.AugAssign, ast.Compare, ast.Subscript, ast.Attribute
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, kinds)]
    except (SyntaxError, ValueError):
        return []


def _from_source(code: CodeType, offset: int) -> Action:
    """The innermost node around the instruction's place. Without the source, nothing is known."""
    first, last, start, end = (x or 0 for x in next(islice(code.co_positions(), offset // 2, None)))
    node = None
    for x in _nodes_in("".join(linecache.getlines(code.co_filename))):
        if (x.lineno, x.col_offset) <= (first, start) and (x.end_lineno, x.end_col_offset) == (
            last,
            end,
        ):
            node = x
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
