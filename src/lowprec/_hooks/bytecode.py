"""What a frame is doing at this moment, read from CPython's bytecode."""

import dis
import weakref
from bisect import bisect_right
from types import CodeType, FrameType
from typing import NamedTuple

from lowprec._base.frames import RUNTIME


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
