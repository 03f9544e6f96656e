"""Rules that each serve one function, or one piece of syntax."""

import operator
import re
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.registry import complex_if, exact, is_our_type
from lowprec._runner.rules.boundary import Handover, uncounted
from lowprec._runner.rules.calls import Call, Rule
from lowprec._runner.rules.dtypes import stands_for
from lowprec._runner.rules.functions import any_numpy_function, computes
from lowprec._runner.rules.operands import cast, survey
from lowprec._substitutes import statistics
from lowprec._substitutes.table import TABLE, Row


def stores(call: Call) -> None:
    """np.place and np.putmask take only values that cast safely to their array."""
    target = survey(call.policy, call.args[:1])
    if target.has_ours and len(call.args) == 3 and survey(call.policy, call.args[2:]).can_cast:
        call.args[2] = cast(call.args[2], target)


def unwraps(call: Call) -> None:
    """Integers stay integers if the period is one."""
    is_whole = isinstance(call.kwargs.get("period"), int | np.integer)
    computes(call, call.row._replace(on_integers=not is_whole))


def einsum(call: Call) -> None:
    count = len(call.args)
    by_text = count and isinstance(call.args[0], str)
    operands = "- " + "x " * (count - 1) if by_text else "x - " * (count // 2) + "-"
    computes(call, call.row._replace(operands=operands))


def histogram(call: Call) -> None:
    computes(call, Row(operands="- - - - weights"))
    is_ours = survey(call.policy, [call.get(0, "a")]).has_ours
    if is_ours and call.get(3, "density") and call.get(4, "weights") is None:
        call.function = statistics.densities


def polynomial(call: Call) -> None:
    """Calling an np.poly1d is calling np.polyval."""
    call.function, call.args = np.polyval, [call.function.coeffs, *call.args]
    computes(call, TABLE["numpy"]["polyval"])


def vectorized(call: Call) -> None:
    """An np.vectorize is called. It would hand Python floats to its function."""
    any_numpy_function(call)
    given, found = call.function, survey(call.policy, [*call.args, *call.kwargs.values()])
    if given.signature or not found.has_ours or found.respected:
        return

    def as_objects(name: int | str, value: Any) -> Any:
        is_ours = isinstance(value, np.ndarray | np.generic) and is_our_type(value.dtype.type)
        if not is_ours or name in given.excluded:
            return value
        objects = np.asanyarray(value).astype(object)
        np.asarray(objects).flat[:] = np.fromiter(np.asarray(value).flat, object)
        return objects

    def in_type(x: Any) -> Any:
        if type(x) is tuple:
            return tuple(map(in_type, x))
        return cast(x, found) if type(x) in (float, complex) else x

    # The first result decides the dtype of all, and it may be a constant such as 0.0.
    function = _core.callee(given.pyfunc)
    call.function = np.vectorize(
        lambda *args, **kwargs: in_type(function(*args, **kwargs)),
        given.otypes
        and [complex_if(x == "D", found.dtype) if x in ("d", "D") else x for x in given.otypes],
        excluded=given.excluded,
        cache=given.cache,
    )
    call.args = [as_objects(i, x) for i, x in enumerate(call.args)]
    call.kwargs = {name: as_objects(name, x) for name, x in call.kwargs.items()}


def masked_ufunc(call: Call) -> None:
    """np.ma.multiply and the like. A comparison keeps its operands as they are."""
    ufunc = getattr(np, getattr(call.function, "__name__", ""), None)
    if isinstance(ufunc, np.ufunc) and "dd->d" in ufunc.types:
        computes(call, Row(operands="a b"))
    else:
        any_numpy_function(call)


def view(call: Call) -> None:
    if is_our_type(call.function.__self__.dtype.type):
        call.names_another_dtype(0)


def to_json(call: Call) -> None:
    """The json module knows NumPy's default float, which is a Python float too."""
    given = call.kwargs.get("default")
    encoder = call.kwargs.get("cls") or call.function.__globals__["JSONEncoder"]

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {plain(key): plain(x) for key, x in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return float(value) if is_our_type(type(value)) and value.dtype.kind == "f" else value

    with suppress(RecursionError):  # json has its own words for a cycle
        call.args[:1] = map(plain, call.args[:1])
    call.kwargs["default"] = lambda x: plain(given(x) if given else encoder().default(x))


def asserts(call: Call) -> None:
    """np.testing's functions compare dtypes too."""
    compares_dtype(call)
    if call.policy.is_float64:
        call.map_operands(Handover().widened)


def unbound_method(call: Call) -> None:
    """float.hex(x) takes NumPy's default float, and no other."""
    if call.function.__objclass__ in (float, complex):
        call.map_operands(Handover().widened)


def starts_process(call: Call) -> None:
    if re.search(r"python|\.py\b", str(call.get(0, "args"))):
        uncounted(call, "another Python runs outside the type: start it with `lowprec run`")


def takes_function(place: int) -> Rule:
    def rule(call: Call) -> None:
        call.args[place : place + 1] = map(_core.callee_with_rule, call.args[place : place + 1])

    return rule


def compares_dtype(call: Call) -> None:
    for own, given in permutations(call.args[:2], 2):
        is_identity = call.function in (operator.is_, operator.is_not)
        if stands_for(call.policy, own, given) and (not is_identity or isinstance(own, type)):
            call.args[:2] = own, own


def finds_dtype(call: Call) -> None:
    """For `a.dtype in (np.float32, np.float64)`."""
    dtype, choices = call.args
    is_plain = type(choices) in (list, tuple, set, frozenset) or type(dtype) is type(choices) is str
    if is_plain and any(stands_for(call.policy, dtype, x) for x in choices):
        call.args[1] = [dtype]


def indexes(call: Call) -> None:
    """np.r_, np.c_, np.mgrid and np.ogrid."""
    indexed, key = call.args
    items = key if isinstance(key, tuple) else (key,)
    arrays = [x for x in items if not isinstance(x, slice | str)]
    found = survey(call.policy, arrays)
    if not type(indexed).__module__.startswith("numpy") or not found.can_cast:
        return

    def prepared(item: Any) -> Any:
        if isinstance(item, slice):
            ends = item.start, item.stop, item.step
            item = slice(*(exact(x).item() if is_our_type(type(x)) else x for x in ends))
            return cast(np.r_[item], found) if found.has_floats else item
        return cast(item, found) if found.has_floats and not isinstance(item, str) else item

    call.args[1] = tuple(map(prepared, items)) if isinstance(key, tuple) else prepared(key)
    call.narrow_result()
