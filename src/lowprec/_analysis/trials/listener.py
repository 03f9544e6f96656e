"""Keeping the values that a trial shows, at full precision."""

import ast
import os
import sys
from collections import Counter
from contextlib import suppress
from functools import cache, reduce
from typing import Any

import numpy as np

from lowprec._analysis.trials.messages import Job, Outcome, Series, Source
from lowprec._analysis.trials.tapping import Spot, Tapper
from lowprec._analysis.trials.values import numbers_in
from lowprec._base.context import run_aside
from lowprec._base.frames import ONLOOKERS, RUNTIME, is_within, place_of, up_to_user
from lowprec._base.tensors import in_memory, is_tensor
from lowprec._runner import runtime
from lowprec._runner.places import Line
from lowprec._watch.statements import first_line, source_of, statements_in

_MOST_SCALARS, _MOST_ARRAYS, _SAMPLE = 10_000, 10, 256


@cache
def statement_of(filename: str, line: int) -> Line:
    path = filename if filename.startswith("<") else os.path.realpath(filename)
    return path, first_line(filename, line)


def _is_power_of_two(count: int) -> bool:
    return not count & (count - 1)


def _add(series: Series, array: Any) -> None:
    before = series.count - 1
    if before >= (_MOST_ARRAYS if array.size > 1 else _MOST_SCALARS) and not _is_power_of_two(
        before
    ):
        del series.values[before]
    series.is_whole = array.dtype.kind == "i" and (series.is_whole or not series.count)
    series.values[series.count] = array
    series.count += 1


def _flat(value: Any) -> Any:
    if isinstance(value, float | complex | np.inexact | np.ndarray):
        return np.asarray(value).flat
    with suppress(RuntimeError, TypeError, ValueError):
        return in_memory("it", value).reshape(-1) if is_tensor(value) else None
    return None


def _serves(function: Any, kind: str) -> bool:
    """A name alone does not tell `logging.log` from `np.log`."""
    if RUNTIME in getattr(function, "__globals__", ()):
        return False
    module = str(getattr(function, "__module__", None))
    if kind == "plot":
        return is_within(module, ONLOOKERS)
    is_logarithm = getattr(function, "__name__", "") == "log" and module != "logging"
    return not is_logarithm and not is_within(module, ["numpy.polynomial"])


class Listener(runtime.Listener):
    def __init__(self, job: Job, outcome: Outcome) -> None:
        self._job, self._outcome = job, outcome
        self._spots: list[Spot] = []
        self._sources: dict[int, Source] = {}
        self._idle_callees: set[int] = set()
        self._labels: dict[Line, str] = {}
        self._turns: Counter[int] = Counter()
        # By function, in the order in which they last returned.
        self._locals: dict[str, tuple[str, dict[str, Any]]] = {}
        self.imports: dict[str, None] = {}

    def tap(self, tree: ast.mod, filename: str) -> None:
        Tapper(self._spots, filename, self._job.names, traces=self._job.traces).visit(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = getattr(node, "module", None)
                names = [f"{package}.{x.name}" if package else x.name for x in node.names]
                self.imports |= dict.fromkeys([package, *names] if package else names)

    def _source(self, number: int) -> Source:
        if number not in self._sources:
            spot = self._spots[number]
            text = None
            with suppress(IndexError, ValueError):
                text = ast.get_source_segment(source_of(spot.filename), spot.node)
            line = statement_of(spot.filename, getattr(spot.node, "lineno", 0))
            expression = " ".join((text or "a value").split())
            column = getattr(spot.node, "col_offset", 0)
            self._sources[number] = Source(*line, column, expression, words=spot.words)
        return self._sources[number]

    def _keep(self, source: Source, value: Any, *, arrays_only: bool = False) -> None:
        is_plain = type(value) is float or (type(value) is int and abs(value) < 2**63)
        parts = [("", np.array(value))] if is_plain else run_aside(list, numbers_in(value))
        for part, array in parts:
            if array.size > 1 or not arrays_only:
                _add(self._outcome.shown.setdefault(source._replace(part=part), Series()), array)

    def hear_callee(self, spot: int, value: Any) -> Any:
        is_useful = _serves(value, self._spots[spot].kind)
        (self._idle_callees.discard if is_useful else self._idle_callees.add)(spot)
        return value

    def hear(self, spot: int, value: Any) -> Any:
        found = self._spots[spot]
        if found.callee in self._idle_callees:
            return value
        if found.kind == "seed":
            self._outcome.has_drawn = True
            return value ^ self._job.draws * 7919 if type(value) is int else value
        value = tuple(value) if found.kind == "star" else value
        source = self._source(spot)
        if isinstance(value, str):
            # One line may show several quantities, each after its name.
            if found.kind != "plot" and len(value) < 40 and not any(map(str.isdigit, value)):
                self._labels[source[:2]] = value
            return value
        frame = list(up_to_user(sys._getframe()))[-1]
        caller = None
        if frame.f_code.co_name != "<module>" and frame.f_back:
            caller = statement_of(*place_of(list(up_to_user(frame.f_back))[-1]))
        source = source._replace(label=self._labels.get(source[:2], ""), caller=caller)
        # The lone numbers among a plot's keywords are its style.
        self._keep(source, value, arrays_only=found.kind == "plot" and bool(found.words))
        return value

    def hear_format(self, spot: int, text: Any, values: Any) -> Any:
        return text, self.hear(spot, values) if isinstance(text, str) else values

    def hear_assignment(self, spot: int, value: Any) -> Any:
        turn = self._turns[spot] = self._turns[spot] + 1
        if _is_power_of_two(turn) and (flat := _flat(value)) is not None:
            sample = flat[:: len(flat) // _SAMPLE | 1]
            for _, array in run_aside(list, numbers_in(sample)):
                if array.dtype.kind != "i":
                    source = self._source(spot)
                    self._outcome.trace[source[:2], source.column, turn] = array
        return value

    def hear_locals(self, spot: int, value: Any) -> Any:
        frame, function = sys._getframe(1), self._spots[spot].kind
        wanted = {part for name in self._job.names for part in name.split(".")}
        self._locals.pop(function, None)
        kept = {x: frame.f_locals[x] for x in wanted if x in frame.f_locals}
        self._locals[function] = frame.f_code.co_filename, kept

    def take_variables(self) -> None:
        """Each is the script's own, a module's or function's so named, or the last function's."""
        main = vars(sys.modules["__main__"])
        for name in self._job.names:
            first, *rest = parts = name.split(".")
            scopes = [(main.get("__file__"), main, parts)]
            if rest and first in self._locals:
                scopes.insert(0, (*self._locals[first], rest))
            if rest and first in sys.modules:
                module = vars(sys.modules[first])
                scopes.append((module.get("__file__"), module, rest))
            scopes += [(*x, parts) for x in reversed(self._locals.values())]
            for filename, names, (variable, *attributes) in scopes:
                with suppress(KeyError, AttributeError):
                    value = reduce(getattr, attributes, names[variable])
                    line = statement_of(str(filename), _last_store(str(filename), variable))
                    self._keep(Source(*line, 0, name), value)
                    break


def _last_store(filename: str, variable: str) -> int:
    nodes = [y for x in statements_in(source_of(filename)) for y in ast.walk(x.node)]
    stores = [x for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]
    return max((x.lineno for x in stores if x.id == variable), default=1)
