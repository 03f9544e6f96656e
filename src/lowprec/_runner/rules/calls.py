"""A call that is about to be made."""

import functools
import inspect
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeAlias

from lowprec._runner import marks
from lowprec._runner.rules.dtypes import could_be_dtype, is_lowprec, translated
from lowprec._runner.rules.operands import WIDE, narrowed
from lowprec._runner.state import Policy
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
        "consults",
        "finish",
        "function",
        "given",
        "is_plain",
        "is_wide",
        "kwargs",
        "policy",
        "recover",
        "row",
        "steps",
        "takes_owner",
    )
    row: Row  # for a function of the table

    def __init__(self, policy: Policy, function: Any, args: Any, kwargs: dict[str, Any]) -> None:
        self.policy, self.function, self.args, self.kwargs = (
            policy,
            function,
            list(args),
            {**kwargs},
        )
        self.given = function, args, kwargs
        self.finish: Callable[[Any], Any] | None = None
        #: Given this call and what it raised, it may make another.
        self.recover: Callable[[Call, BaseException], Call | None] | None = None
        #: If set, the function gets its operands in float64, and this is the finish. It takes the
        #: args and the kwargs as they were, and then the result.
        self.consults: Callable[[Any, Any, Any], Any] | None = None
        #: Whether a method's owner has become the first argument.
        self.takes_owner = False
        #: What `convert` has done: a position or a name, its value, a step and the result.
        self.steps: list[tuple[int | str, Any, Callable[[Any], Any], Any]] = []
        #: Whether it is arithmetic that stays in a wide type.
        self.is_wide = False
        #: Whether it is arithmetic in a plain place, and so is left to NumPy.
        self.is_plain = False

    @property
    def operands(self) -> list[Any]:
        return [*self.args, *self.kwargs.values()]

    def afresh(self) -> "Call":
        return Call(self.policy, *self.given)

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

    def convert(self, place: int | None, name: str, step: Callable[[Any], Any]) -> None:
        """Passes an argument through a step, which goes by nothing but that argument's kind."""
        self.put(place, name, new := step(old := self.get(place, name)))
        self.steps.append(
            (name if place is None or place >= len(self.args) else place, old, step, new)
        )

    def last_operand(self) -> tuple[int, str]:
        """The place and the name of the last parameter that the row names."""
        *before, name = self.row.operands.split()
        return len(before), name

    def map_operands(self, function: Callable[[Any], Any]) -> None:
        for place in range(len(self.args)):
            self.convert(place, "", function)
        for name in self.kwargs:
            self.convert(None, name, function)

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
