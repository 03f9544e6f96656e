"""Room for the runner's own frames, under a limit that the program sees as Python's."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lowprec._runner.rules import routes
from lowprec._runner.rules.calls import Call, Shortcut

# Up to Python 3.11, a route to the program's own operator counts as two calls more.
_FACTOR = 3 if sys.version_info < (3, 12) else 1
_EXTRA = 150
_runs: list[None] = []


def _roomy(limit: int) -> int:
    return min(_FACTOR * limit + _EXTRA, 2**31 - 1)


def _sets_limit(call: Call) -> None:
    if _runs and len(call.args) == 1 and type(call.args[0]) is int and 0 < call.args[0] < 2**31:
        call.args[0] = _roomy(call.args[0])


def _gets_limit(call: Call) -> None:
    if _runs:
        call.finish = lambda limit: (limit - _EXTRA) // _FACTOR


routes.special_cases["sys", "setrecursionlimit"] = _sets_limit, Shortcut.NONE
routes.special_cases["sys", "getrecursionlimit"] = _gets_limit, Shortcut.NONE


@contextmanager
def room_to_recurse() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_roomy(limit))
    _runs.append(None)
    try:
        yield
    finally:
        _runs.pop()
        sys.setrecursionlimit(limit)
