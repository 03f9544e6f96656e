"""Calls into code that is not rewritten: it gets float64, and what it writes there comes back."""

import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from types import GeneratorType, ModuleType
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._base.containers import is_nested, mapped
from lowprec._base.context import unwatched
from lowprec._base.frames import RUNTIME, users_frame
from lowprec._dtypes.presets import fp64
from lowprec._dtypes.registry import is_our_type, part_of
from lowprec._hooks.diversion import scalar_type_of
from lowprec._runner.rules import accounts
from lowprec._runner.rules.calls import Call
from lowprec._runner.rules.libraries import (
    Kind,
    is_plain_numpy,
    kind_of_class,
    wraps_users_function,
)
from lowprec._watch.blocks import current_scope
from lowprec._watch.escapes import EscapeError

# Functions of these names fetch data or make it up, and compute nothing.
_SOURCES = re.compile(
    r"_?(read|load|fetch|open|imread|mmread|parse|get|make_|manual_seed|to_numpy)"
)
# A call that takes this long may have done any work, whatever it took and gave.
_LONG_NANOSECONDS = 50_000_000


def _wide_type(scalar_type: type) -> np.dtype[Any]:
    return np.dtype(np.complex128 if issubclass(scalar_type, np.complexfloating) else np.float64)


class Handover:
    """The float64 stand-ins for one call's arguments."""

    def __init__(self, *, shares: bool = True) -> None:
        self.count, self.scalar_type, self._shares = 0, None, shares
        self._arrays: dict[int, tuple[Any, Any, Any]] = {}  # ours, its stand-in, its first values

    def widened(self, value: Any) -> Any:
        seen: set[int] = set()

        def opens(x: Any) -> bool:
            is_new = (type(x) is dict or is_nested(x)) and id(x) not in seen
            if is_new and type(x) in (list, dict):
                seen.add(id(x))  # it may hold itself
            return is_new

        with unwatched():
            return mapped(self._widened_one, value, opens)

    def _widened_one(self, value: Any) -> Any:
        own = scalar_type_of(value)
        if not is_our_type(own):
            return self._widened_table(value) if hasattr(type(value), "dtypes") else value
        if not isinstance(value, np.ndarray | np.generic):
            return _wide_type(own)
        if id(value) not in self._arrays:
            self.count, self.scalar_type = self.count + value.size, own
            if isinstance(value, np.generic):
                return value.astype(_wide_type(own))
            has_its_bits = part_of(value.dtype) == fp64 and value.dtype.isnative and self._shares
            wide = value.view(_wide_type(own)) if has_its_bits else value.astype(_wide_type(own))
            can_change = not has_its_bits and value.flags.writeable
            self._arrays[id(value)] = value, wide, np.array(wide) if can_change else None
        return self._arrays[id(value)][1]

    def _widened_table(self, table: Any) -> Any:
        """A Series or a DataFrame."""
        if not type(table).__module__.startswith("pandas") or not hasattr(type(table), "astype"):
            return table
        columns = table.dtypes.items() if table.ndim == 2 else [(None, table.dtype)]
        ours = {name: x.type for name, x in columns if is_our_type(scalar_type_of(x))}
        if not ours:
            return table
        self.count, self.scalar_type = (
            self.count + len(table) * len(ours),
            next(iter(ours.values())),
        )
        wide = {name: _wide_type(x) for name, x in ours.items()}
        return table.astype(wide if table.ndim == 2 else wide[None])

    def write_back(self) -> None:
        for ours, wide, before in self._arrays.values():
            if before is not None and before.shape == wide.shape:
                after = np.asarray(wide)
                changed = (after != before) & ((after == after) | (before == before))
                if changed.any():
                    np.asarray(ours)[changed] = before[changed] = after[changed]

    def finish(self, result: Any) -> Any:
        """A stand-in that is returned is the program's own array again."""
        self.write_back()
        originals = {id(wide): ours for ours, wide, _ in self._arrays.values()}
        return mapped(lambda x: originals.get(id(x), x), result) if originals else result

    def note_escape(self, remedy: str) -> None:
        if self.scalar_type is not None:
            own, self.scalar_type = self.scalar_type, None
            current_scope().note_escape(users_frame(), own, _wide_type(own), remedy, self.count)


def remedy_for(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    if owner is not None and not isinstance(owner, ModuleType):
        home = owner if isinstance(owner, type) else type(owner)
    else:
        # An object such as numba's takes the name and the module of the function that it compiles.
        home = type(function) if hasattr(function, "py_func") else function
    module = getattr(home, "__module__", None) or "a compiled library"
    name = getattr(function, "__name__", type(function).__name__)
    return accounts.remedy_for_library(str(module), str(name))


def hand_over(call: Call, remedy: str | None, *, is_retry: bool = False) -> Handover:
    """Widens the arguments.

    Given a remedy it is an escape, which a retry notes only if it works.
    """
    handover, before = Handover(), call.finish
    call.map_operands(handover.widened)
    if remedy and not is_retry:
        handover.note_escape(remedy)

    def finish(result: Any) -> Any:
        if remedy:
            handover.note_escape(remedy)
        result = handover.finish(result)
        return before(result) if before else result

    call.finish, call.recover = finish, lambda *_: handover.write_back()
    return handover


def accounted(call: Call, remedy: str, *, had_floats: bool = False) -> None:
    """Names the call if floats that are not ours went in, came out or lie in its object."""
    function, args, kwargs = call.given
    if _SOURCES.match(str(getattr(function, "__name__", ""))):
        return
    before, started = call.finish, time.perf_counter_ns()

    def finish(result: Any) -> Any:
        is_long = time.perf_counter_ns() - started > _LONG_NANOSECONDS
        given = [x for x in (*args, *kwargs.values()) if type(x) is not float]
        owner = getattr(function, "__self__", function)
        count = accounts.wide_floats(result)
        if count or had_floats or is_long or accounts.wide_floats([owner, *given]):
            accounts.note(remedy, wide=count)
            if not isinstance(function, np.ufunc):
                accounts.note_uncounted(remedy, started)
        return before(result) if before else result

    call.finish = finish


def uncounted(call: Call, remedy: str) -> None:
    """Names the call, whatever it takes and gives."""
    started = time.perf_counter_ns()

    def finish(result: Any) -> Any:
        accounts.note_uncounted(remedy, started)
        return result

    call.then(finish)


def _passed_through_users_code(error: BaseException) -> bool:
    link = error.__traceback__
    while link and RUNTIME not in link.tb_frame.f_globals:
        link = link.tb_next
    return link is not None


def retried(refusals: type[Exception], call: Call, error: BaseException) -> Call | None:
    """The same call with float64, if our types may be why it raised."""
    if not isinstance(error, refusals) or _passed_through_users_code(error):
        return None
    if isinstance(error, EscapeError | LinAlgError | ArithmeticError | Warning | MemoryError):
        return None
    again = call.afresh()
    remedy = remedy_for(again.function)
    again.narrow_result()
    has_table = _widen_owner(again, remedy)
    return again if hand_over(again, remedy, is_retry=True).scalar_type or has_table else None


def retry_if_refused(call: Call, refusals: type[Exception] = Exception) -> None:
    call.recover = partial(retried, refusals)


def _widen_owner(call: Call, remedy: str) -> bool:
    """Makes a method that of a wide copy of its table, or of the table with wide columns."""
    owner: Any = getattr(call.function, "__self__", None)
    handover = Handover()
    wide = handover.widened(owner) if hasattr(type(owner), "dtypes") else owner
    if wide is owner:
        return False
    if call.kwargs.get("inplace") or call.function.__name__ in ("update", "insert", "pop"):
        if wide.ndim == 1:
            return False
        owner[wide.columns] = wide
    else:
        call.function = getattr(wide, call.function.__name__)
    handover.note_escape(remedy)
    return True


def _lazily(handover: Handover, remedy: str, items: Iterator[Any]) -> Iterator[Any]:
    for item in items:
        item = handover.widened(item)
        handover.note_escape(remedy)
        handover.count = 0
        yield item


def to_standard_library(call: Call) -> None:
    remedy = remedy_for(call.function)
    hand_over(call, remedy)
    # As for sqlite3's executemany.
    call.args = [_lazily(Handover(), remedy, x) if _is_stream(x) else x for x in call.args]


def _is_stream(value: Any) -> bool:
    return isinstance(value, zip | map | filter | enumerate | GeneratorType)


# By package, what else it needs done to its arguments.
preparations: dict[str, Callable[[Call], None]] = {}


def to_library(call: Call) -> None:
    function, remedy = call.function, remedy_for(call.function)
    if wraps_users_function(function):
        call.then(partial(_noting_objects, remedy))
        return
    had_floats = not is_plain_numpy(function) and hand_over(call, remedy).count > 0
    accounted(call, remedy, had_floats=had_floats)
    home = getattr(function, "__globals__", {}).get("__name__") or getattr(
        function, "__module__", ""
    )
    if prepare := preparations.get(str(home).partition(".")[0]):
        prepare(call)
    for exposed in _exposed:
        call.then(exposed.finish)
    _exposed.clear()


def to_tensors(call: Call) -> None:
    """It is no escape, since the values are rounded again where they are used."""
    hand_over(call, None)


def _noting_objects(remedy: str, result: Any) -> Any:
    """A library that wraps the program's function may have compiled it, and not called it."""
    if kind_of_class(type(result)) is Kind.LIBRARY and (count := accounts.wide_floats(result)):
        accounts.note(remedy, wide=count)
    return result


def to_tables(call: Call) -> None:
    """The columns keep their type where they can. An index or a grouping is of no use in ours."""
    remedy, name = remedy_for(call.function), str(getattr(call.function, "__name__", ""))
    if re.search("Index$|_index$|^(groupby|resample|pivot)", name):
        _widen_owner(call, remedy)
        hand_over(call, remedy)
    else:
        labels = Handover()
        call.kwargs |= {
            x: labels.widened(call.kwargs[x])
            for x in {"index", "columns", "coords"} & call.kwargs.keys()
        }
        retry_if_refused(call)
    accounted(call, remedy)


# Arrays whose address has been taken, and which the next call of a library may write through.
_exposed: list[Handover] = []


def exposed(array: Any) -> Any:
    """For `array.ctypes`. Compiled code would read doubles there, and run past a narrower array."""
    handover = Handover()
    wide = handover.widened(array)
    if handover.count:
        handover.note_escape("ctypes gives the array to compiled code: write that step in NumPy")
        _exposed.append(handover)
    return wide
