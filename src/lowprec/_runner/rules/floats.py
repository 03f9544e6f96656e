"""Work on Python's floats. It is counted as wide or, with `python_floats`, done in the type."""

import functools
import itertools
import math
import operator
import sys
from collections.abc import Callable, Iterator, Sized
from fractions import Fraction
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import complex_if
from lowprec._runner.rules import accounts
from lowprec._runner.rules.calls import Call
from lowprec._runner.state import active_policy
from lowprec._sparse.pattern import is_scipys
from lowprec._watch.report.model import PYTHON_FLOATS

_UFUNC_NAMES = {f"a{x}": f"arc{x}" for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")}
_UFUNC_NAMES |= {"pow": "power", "remainder": "", "hypot": ""}
# These give a float with no arithmetic.
EXACT = ("copysign", "fabs", "nextafter", "ulp")


def ufunc_for(function: Any) -> np.ufunc | None:
    """For a function of `math` or `cmath`, if one call of it does the same."""
    name = _UFUNC_NAMES.get(function.__name__, function.__name__)
    ufunc = _core.fma if name == "fma" else getattr(np, name, None)
    return ufunc if isinstance(ufunc, np.ufunc) else None


def _in_type(function: Any, operands: list[Any]) -> Any:
    if function.__module__ == "_operator":
        return function(*operands)
    ufunc = ufunc_for(function)
    if ufunc is np.log and len(operands) == 2:
        return np.log(operands[0]) / np.log(operands[1])
    if function is math.hypot:
        return np.hypot.reduce(np.array(operands))
    return ufunc(*operands) if ufunc and ufunc.nin == len(operands) else None


def rounded(function: Any, args: tuple[Any, ...], result: Any) -> Any:
    """The same operation in the type. Python has already raised whatever it would."""
    policy = active_policy()
    if policy is None or not policy.python_floats:
        accounts.note(PYTHON_FLOATS, wide=int(policy is not None))
        return result
    number = complex_if(type(result) is complex, policy.dtype).type
    # A whole exponent is a count, which the type need not hold.
    has_count = function.__name__ in ("pow", "ipow", "ldexp") and type(args[-1]) is int
    kinds = (int, float, np.number, type(result))
    with np.errstate(all="ignore"):
        found = None
        if all(isinstance(x, kinds) for x in args):
            found = _in_type(
                function, [number(args[0]), args[1]] if has_count else [*map(number, args)]
            )
        if found is None:
            # The type lacks this function, so it is float64's, rounded.
            found = number(result)
    return type(result)(found)


def _starts_with_sparse(call: Call) -> bool:
    items = call.args[0]
    if "scipy.sparse" not in sys.modules:
        return False
    if isinstance(items, Iterator):
        first = list(itertools.islice(items, 1))
        items, call.args[0] = first, itertools.chain(first, items)
    return isinstance(items, list | tuple) and any(map(is_scipys, items[:1]))


def _sum_by_operators(items: Any, /, start: Any = 0) -> Any:
    return functools.reduce(_core.callee(operator.add), items, start)


def sums(call: Call) -> None:
    """For a function of many numbers. An iterator's length is known only afterwards."""
    counter = itertools.count()
    if call.function is sum and call.args and _starts_with_sparse(call):
        call.function = _sum_by_operators
        return
    if isinstance(items := call.get(0, "data"), Sized):
        counter = itertools.count(len(items))
    elif call.args and hasattr(items, "__next__"):
        call.args[0] = map(operator.itemgetter(0), zip(items, counter, strict=False))

    def finish(result: Any) -> Any:
        if size := accounts.wide_floats(result):
            accounts.note(PYTHON_FLOATS, wide=size * next(counter))
        return result

    call.then(finish)


def rounded_reductions(add: Any, multiply: Any) -> dict[Any, Callable[..., Any]]:
    """`sum` and its kin, on operators that round."""

    def exact_sum(items: Any, /) -> Any:
        policy, items = active_policy(), list(items)
        wide = math.fsum(items)
        if policy is None or not math.isfinite(wide):
            return wide
        number = policy.dtype.type
        with np.errstate(all="ignore"):
            terms = [float(number(x)) for x in items]
            return float(
                number(
                    sum(map(Fraction, terms))
                    if all(map(math.isfinite, terms))
                    else math.fsum(terms)
                )
            )

    def total(items: Any, /, start: Any = 0) -> Any:
        return functools.reduce(add, items, sum((), start))

    def product(items: Any, /, *, start: Any = 1) -> Any:
        return functools.reduce(multiply, items, start)

    return {sum: total, math.prod: product, math.fsum: exact_sum}
