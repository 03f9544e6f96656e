"""The names that rewritten code calls. With no active policy, each does what it replaced."""

import operator
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._runner import marks
from lowprec._runner.rules import routes, special
from lowprec._runner.rules.calls import Shortcut, plan_from
from lowprec._runner.state import is_opted_out

_core.set_plan_chooser(routes.choose_plan)

callee = _core.callee
key = np.s_
is_text = type.__instancecheck__.__get__(str)
getitem = _core.route(operator.getitem, plan_from(special.indexes), Shortcut.NONE)
eq = _core.route(operator.eq, plan_from(special.compares_dtype), Shortcut.NONE)
ne = _core.route(operator.ne, plan_from(special.compares_dtype), Shortcut.NONE)
globals().update({name: routes.operator_route(name) for name in routes.OPERATORS})


def kept(value: Any) -> Any:
    """For what a `native` block assigns or returns."""
    return marks.mark(value) if is_opted_out() else value
