"""A call that is about to be made, and the protocol of numpy/trace/route.h."""

import functools
import inspect
import time
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from lowprec._runner import marks
from lowprec._runner.rules import accounts
from lowprec._runner.rules.dtypes import could_be_dtype, is_lowprec, translated
from lowprec._runner.rules.libraries import is_foreign
from lowprec._runner.rules.operands import WIDE, narrowed
from lowprec._runner.state import Policy, active_policy, is_opted_out
from lowprec._substitutes.table import Row


class Shortcut(IntEnum):
    """As lp_shortcut in C."""

    NONE = 0
    ADDITION = 1
    DIVISION = 2
    UFUNC = 3
    MATH = 4
    LIBRARY = 5
    STANDARD = 6


class Call:
    """A rule changes this in place."""

    __slots__ = (
        "args",
        "finish",
        "function",
        "given",
        "is_plain",
        "is_wide",
        "kwargs",
        "policy",
        "recover",
        "row",
    )
    row: Row  # for a function of the table

    def __init__(self, policy: Policy, function: Any, args: Any, kwargs: dict[str, Any]) -> None:
        self.policy, self.function, self.args, self.kwargs = policy, function, list(args), kwargs
        self.given = function, args, dict(kwargs)
        self.finish: Callable[[Any], Any] | None = None
        #: Given what the call raised, it may make another.
        self.recover: Callable[[BaseException], Call | None] | None = None
        #: Whether it is arithmetic that stays in a wide type.
        self.is_wide = False
        #: Whether it is arithmetic in a plain place, and so is left to NumPy.
        self.is_plain = False

    @property
    def operands(self) -> list[Any]:
        return [*self.args, *self.kwargs.values()]

    def afresh(self) -> "Call":
        function, args, kwargs = self.given
        return Call(self.policy, function, args, dict(kwargs))

    def then(self, step: Callable[[Any], Any]) -> None:
        """The result passes through this too."""
        before = self.finish
        self.finish = (lambda result: step(before(result))) if before else step

    def get(self, place: int | None, name: str) -> Any:
        if place is not None and place < len(self.args):
            return self.args[place]
        return self.kwargs.get(name)

    def put(self, place: int | None, name: str, value: Any) -> None:
        if place is not None and place < len(self.args):
            self.args[place] = value
        else:
            self.kwargs[name] = value

    def last_operand(self) -> tuple[int, str]:
        """The place and the name of the last parameter that the row names."""
        *before, name = self.row.operands.split()
        return len(before), name

    def map_operands(self, function: Callable[[Any], Any]) -> None:
        self.args = list(map(function, self.args))
        self.kwargs = {name: function(x) for name, x in self.kwargs.items()}

    def dtype_place(self) -> int | None:
        """Where a dtype stands among the positional arguments. Elsewhere, "float" is data."""
        places = [i for i, x in enumerate(self.args) if could_be_dtype(x)]
        names = _positional_names(self.function) if places else []
        return next((i for i in places if i >= len(names) or names[i] == "dtype"), None)

    def names_another_dtype(self, place: int | None) -> bool:
        """Translates the dtype argument. If it is no lowprec type, the call is left at that."""
        given = self.get(place, "dtype")
        if given is None:
            return False
        self.put(place, "dtype", dtype := translated(self.policy, given))
        if is_lowprec(dtype):
            return False
        self.finish = marks.mark
        return True

    def narrow_result(self, kinds: tuple[type, ...] = WIDE) -> None:
        if self.kwargs.get("out") is None:
            self.finish = functools.partial(narrowed, self.policy, kinds=kinds)


def _positional_names(function: Any) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [x.name for x in parameters if x.kind <= x.POSITIONAL_OR_KEYWORD]


Rule: TypeAlias = Callable[[Call], None]
# What every call needs after its rule, where values are stored in float64.
last_steps: list[Rule] = []


def _inherits(call: Call, origin: marks.Origin | None) -> None:
    function, args, kwargs = call.given
    owner = getattr(function, "__self__", None)
    operands = [*[owner] * isinstance(owner, np.ndarray | np.generic), *args, *kwargs.values()]
    name, started = getattr(function, "__name__", ""), time.perf_counter_ns()
    module = getattr(function, "__module__", None) or ""

    before = call.finish

    def finish(result: Any) -> Any:
        finished = before(result) if before else result
        if call.is_wide:
            theirs = next((type(x) for x in operands if is_foreign(type(x))), None)
            remedy = accounts.remedy_for_origin(origin or marks.origin_of(result))
            if theirs:
                remedy = accounts.remedy_for_library(theirs.__module__, theirs.__name__)
            accounts.note_wide(name, operands, result, remedy)
            # These do more work than they have operands.
            if module.endswith(("linalg", "fft")) or name in ("einsum", "tensordot", "convolve"):
                accounts.note_uncounted(remedy, started)
        return marks.mark(finished, origin) if origin else finished

    call.finish = finish


def _planned(call: Call) -> tuple[Any, ...]:
    function, args, kwargs = call.given
    origin = marks.origin_of((getattr(function, "__self__", None), *args, *kwargs.values()))
    if origin or call.is_wide:
        _inherits(call, origin)
    for step in last_steps if call.policy.is_stored else ():
        step(call)
    recover = call.recover and functools.partial(_recovered, call.recover)
    return call.function, tuple(call.args), call.kwargs, call.finish, recover


def _recovered(recover: Callable[[BaseException], Call | None], error: BaseException) -> Any:
    again = recover(error)
    return again and _planned(again)


def _kept_wide(result: Any) -> Any:
    return marks.mark(result, marks.here(is_native=True))


def plan_from(rule: Rule) -> Callable[..., Any]:
    def plan(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        policy = active_policy()
        if policy is None:
            return (function, args, kwargs, _kept_wide, None) if is_opted_out() else None
        rule(call := Call(policy, function, args, kwargs))
        return _planned(call)

    return plan
