"""From a rule to the plan that numpy/running/route.h describes, and to a recipe for like calls."""

import copy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import is_our_type, is_ours
from lowprec._runner import marks
from lowprec._runner.rules import accounts, storage
from lowprec._runner.rules.arithmetic import as_count
from lowprec._runner.rules.calls import Call, Rule
from lowprec._runner.rules.libraries import is_foreign
from lowprec._runner.rules.operands import narrowed
from lowprec._runner.state import active_policy, is_opted_out

# These hold nothing of one call's, and leave our types and integers as they are.
_REUSABLE_FINISHES = (narrowed, marks.mark, as_count)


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
            # A sparse matrix can follow the type, so what made it wide is the cause.
            if theirs and not (origin and theirs.__module__.startswith("scipy.sparse")):
                remedy = accounts.remedy_for_library(theirs.__module__, theirs.__name__)
            accounts.note_wide(name, operands, result, remedy)
            # These do more work than they have operands.
            if module.endswith(("linalg", "fft")) or name in ("einsum", "tensordot", "convolve"):
                accounts.note_uncounted(remedy, started)
        return marks.mark(finished, origin) if origin else finished

    call.finish = finish


def _planned(call: Call) -> tuple[Any, ...]:
    function, args, kwargs = call.given
    if call.consults:
        call.finish = partial(call.consults, tuple(call.args), dict(call.kwargs))
        call.args = [*map(_core.widened, call.args)]
        call.kwargs = {name: _core.widened(x) for name, x in call.kwargs.items()}
    origin = marks.origin_of((getattr(function, "__self__", None), *args, *kwargs.values()))
    if origin or call.is_wide:
        _inherits(call, origin)
    if call.policy.is_stored:
        storage.ends_in_float64(call)
    recover = call.recover and partial(_recovered, call)
    return call.function, tuple(call.args), call.kwargs, call.finish, recover


def _recovered(call: Call, error: BaseException) -> Any:
    again = call.recover and call.recover(call, error)
    return again and _planned(again)


def _recovered_like(model: Call, given: Any, args: Any, kwargs: Any, error: BaseException) -> Any:
    call = copy.copy(model)
    call.function = call.function or given[0]
    call.given, call.args, call.kwargs, call.steps = given, list(args), dict(kwargs), []
    return _recovered(call, error)


def _quick_step(old: Any, step: Callable[[Any], Any], new: Any) -> Any:
    """What does the same to another value of that kind: None, a dtype to cast to, or a function."""
    is_flat = type(old) in (list, tuple) and type(new) is list and len(old) == len(new)
    if new is old or (is_flat and all(x is y for x, y in zip(old, new, strict=True))):
        return None
    if isinstance(old, np.ndarray | np.inexact) and type(new) is not float and is_ours(new.dtype):
        return new.dtype
    is_number = type(old) in (int, float, complex) and is_our_type(type(new))
    return type(new) if is_number or type(new) is int else step


def _recipe(call: Call) -> _core.Recipe | None:
    """None unless all that the rule has done can be told from the call."""
    function, args, kwargs = call.given
    finish: Any = call.finish
    ending = None
    if isinstance(finish, _core.Ending):
        finish, ending = finish.before, finish.as_pattern()
    last_args, last_kwargs = call.args, call.kwargs
    if call.consults and isinstance(finish, partial):
        (last_args, last_kwargs), finish = finish.args[-2:], None
    if finish and getattr(finish, "func", finish) not in _REUSABLE_FINISHES:
        return None
    given: dict[Any, Any] = dict(
        enumerate([function.__self__, *args] if call.takes_owner else args)
    )
    given |= kwargs
    steps = []
    for key, old, step, new in call.steps:
        if old is not given.get(key):
            return None
        given[key] = new
        if (quick := _quick_step(old, step, new)) is not None:
            steps.append((key, quick))
    final: dict[Any, Any] = dict(enumerate(last_args)) | last_kwargs
    constants = tuple(
        (key, x) for key, x in final.items() if key not in given or x is not given[key]
    )
    is_new = call.function is not function
    if (
        given.keys() - final.keys()
        or not all(isinstance(x, np.dtype | type) for _, x in constants)
        or (is_new and (isinstance(call.function, partial) or hasattr(call.function, "__self__")))
    ):
        return None
    model = copy.copy(call)
    model.function, model.finish = call.function if is_new else None, finish
    model.given, model.args, model.kwargs, model.steps = (None, (), {}), [], {}, []
    narrows = getattr(finish, "func", None) is narrowed
    return _core.Recipe(
        model.function,
        call.takes_owner,
        constants,
        tuple(steps),
        _core.Finish(finish, call.policy.dtype if narrows else None) if finish else call.consults,
        ending,
        partial(_recovered_like, model) if call.recover else None,
    )


def _kept_wide(result: Any) -> Any:
    return marks.mark(result, marks.here(is_native=True))


def planner_for(rule: Rule, *, goes_by_kinds: bool = False) -> _core.Planner:
    """A rule goes by kinds if no number's value and no array's shape can change what it does."""

    def decide(function: Any, args: Any, kwargs: Any) -> Any:
        policy = active_policy()
        if policy is None:
            return (function, args, kwargs, _kept_wide, None) if is_opted_out() else None
        rule(call := Call(policy, function, args, kwargs))
        return _planned(call)

    def learn(function: Any, args: Any, kwargs: Any) -> tuple[Any, _core.Recipe | None]:
        policy = active_policy()
        assert policy
        rule(call := Call(policy, function, args, kwargs))
        return _planned(call), _recipe(call)

    return _core.Planner(decide, learn if goes_by_kinds else None)
