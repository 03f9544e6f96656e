"""A call that is about to be made, and the protocol of numpy/trace/route.h."""

import functools
import inspect
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeAlias

from lowprec._runner.marks import holds_marked, mark
from lowprec._runner.rules.dtypes import could_be_dtype, is_lowprec, translated
from lowprec._runner.rules.operands import WIDE, narrowed
from lowprec._runner.state import Policy, active_policy, is_opted_out
from lowprec._substitutes.table import Row


class Shortcut(IntEnum):
    """As lp_shortcut in C."""

    NONE = 0
    ADDITION = 1
    DIVISION = 2
    UFUNC = 3
    ISINSTANCE = 4
    LIBRARY = 5


class Call:
    """A rule changes this in place."""

    __slots__ = ("args", "finish", "function", "kwargs", "policy", "row")
    row: Row  # for a function of the table

    def __init__(self, policy: Policy, function: Any, args: Any, kwargs: dict[str, Any]) -> None:
        self.policy, self.function, self.args, self.kwargs = policy, function, list(args), kwargs
        self.finish: Callable[[Any], Any] | None = None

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
        self.finish = mark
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


def _marked_after(finish: Callable[[Any], Any] | None, result: Any) -> Any:
    return mark(finish(result) if finish else result)


def plan_from(rule: Rule) -> Callable[..., Any]:
    def plan(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        policy = active_policy()
        if policy is None:
            return (function, args, kwargs, mark) if is_opted_out() else None
        rule(call := Call(policy, function, args, kwargs))
        if holds_marked((getattr(function, "__self__", None), *args, *kwargs.values())):
            call.finish = functools.partial(_marked_after, call.finish)
        return call.function, tuple(call.args), call.kwargs, call.finish

    return plan
