"""The names that rewritten code calls. With no active policy, each does what it replaced."""

import builtins
import cmath
import math
import operator
from collections.abc import Callable
from typing import Any

from lowprec import _core
from lowprec._runner import marks
from lowprec._runner.rules import arithmetic, boundary, floats, routes, special
from lowprec._runner.rules.calls import Call, Rule, Shortcut
from lowprec._runner.rules.libraries import judge_class
from lowprec._runner.rules.planning import planner_for
from lowprec._runner.state import active_policy, is_opted_out


def _always(function: Callable[..., Any], rule: Rule) -> Callable[..., Any]:
    return _core.operator_route(function, planner_for(rule), Shortcut.NONE)


def _is_in(item: Any, choices: Any) -> bool:
    return item in choices


def _stores(call: Call) -> None:
    arithmetic.with_library_object(call, type(call.args[0]))
    call.is_wide = False


class _Key:
    """Gives back what it is indexed with."""

    def __getitem__(self, key: Any) -> Any:
        return key


class Listener:
    """Code that is rewritten to show its values calls one. A worker has this deaf one."""

    def hear(self, spot: int, value: Any) -> Any:
        return value

    hear_callee = hear_assignment = hear_locals = hear

    def hear_format(self, spot: int, text: Any, values: Any) -> Any:
        return text, values


class _Storing:
    """Stands for a library's object on the left of an assignment."""

    _store = staticmethod(_always(operator.setitem, _stores))

    def __init__(self, target: Any) -> None:
        self._target = target

    def __setitem__(self, key: Any, value: Any) -> None:
        self._store(self._target, key, value)


_core.set_deciders(routes.choose_plan, judge_class, _Storing)

callee = _core.callee
container = _core.container
key = _Key()
listener = Listener()
are_integers = _core.are_integers
is_text = _core.is_text
getitem = _always(operator.getitem, special.indexes)
eq = _always(operator.eq, special.compares_dtype)
ne = _always(operator.ne, special.compares_dtype)
is_ = _always(operator.is_, special.compares_dtype)
is_not = _always(operator.is_not, special.compares_dtype)
is_in = _always(_is_in, special.finds_dtype)
globals().update({name: routes.operator_route(name) for name in routes.OPERATORS})

# Under python_floats, these stand in all places but those of counts and indices.
_ROUNDED = {name: routes.operator_route(name, floats.rounded) for name in routes.OPERATORS}
globals().update({f"rounded_{name}": route for name, route in _ROUNDED.items()})
_STAND_INS = floats.rounded_reductions(_ROUNDED["add"], _ROUNDED["mul"])
_STAND_INS |= {getattr(operator, name): route for name, route in _ROUNDED.items()}
_STAND_INS[builtins.pow] = lambda base, exp, mod=None: (
    _ROUNDED["pow"](base, exp) if mod is None else builtins.pow(base, exp, mod)
)


_STAND_INS |= {
    x: _core.route(x, None, Shortcut.MATH, floats.ufunc_for(x), floats.rounded)
    for x in (*vars(math).values(), *vars(cmath).values())
    if type(x) is type(sum) and x not in _STAND_INS and x.__name__ not in floats.EXACT
}
_core.set_stand_ins(_STAND_INS)
rounded_callee = _core.rounded_callee


def exposed(value: Any, /) -> Any:
    return boundary.exposed(value) if active_policy() else value


def kept(value: Any, /) -> Any:
    """For what a `native` block assigns or returns."""
    return marks.mark(value, marks.here(is_native=True)) if is_opted_out() else value


# Each helper, with the plain Python that it stands for.
PLAIN: dict[Any, Any] = {
    **{
        globals()[name]: getattr(operator, name)
        for name in (*routes.OPERATORS, "getitem", "eq", "ne", "is_", "is_not")
    },
    **{route: getattr(operator, name) for name, route in _ROUNDED.items()},
    **dict.fromkeys([callee, container, rounded_callee, exposed, kept], lambda value: value),
    is_in: _is_in,
    are_integers: lambda *values: False,
    is_text: lambda value: isinstance(value, str),
}
