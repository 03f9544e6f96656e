"""What the rules need besides, where values are kept in float64 and each line has a type."""

from functools import partial
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.containers import leaves
from lowprec._dtypes.registry import complex_if, exact, is_ours
from lowprec._runner import marks
from lowprec._runner.rules.calls import Call, Rule
from lowprec._runner.rules.dtypes import meaning
from lowprec._runner.rules.operands import cast, map_arrays, narrowed, survey

_PRODUCTS = {"matmul", "imatmul", "dot", "inner", "vdot", "vecdot", "tensordot", "einsum"}
_SELECTIONS = {"where", "clip", "select", "choose", "concatenate", "append", "maximum", "minimum"}


def named_dtype(call: Call) -> None:
    """`float` and np.float64 both mean the storage."""
    place = call.dtype_place() if call.row.dtype_place is None else call.row.dtype_place
    given = call.get(place, "dtype")
    if (meant := meaning(call.policy, given)) is not None:
        call.put(place, "dtype", complex if meant.kind == "c" else float)
    elif given is not None:
        call.finish = marks.mark


def _makes(call: Call) -> None:
    """New values are rounded where they are made."""
    named_dtype(call)
    if call.kwargs.get("out") is None:
        call.then(partial(narrowed, call.policy, kinds=(np.float64,)))


def _copies(call: Call) -> None:
    """An array is passed on as it is, since the result may have to be a view of it."""
    is_new = survey(call.policy, [model := call.get(*call.last_operand())]).can_cast
    (_makes if is_new and not isinstance(model, np.ndarray) else named_dtype)(call)


def _fills(call: Call) -> None:
    (_makes if call.function.__name__.endswith(("txt", "string")) else named_dtype)(call)


def _scalar_type(call: Call) -> None:
    if (meant := meaning(call.policy, call.function)) is not None:
        call.function = np.complex128 if meant.kind == "c" else np.float64
    call.finish = marks.mark


# By the name of a row's rule, what takes its place.
RULES: dict[str, Rule] = {
    "about_types": lambda call: None,
    "takes_dtype": named_dtype,
    "scalar_type": _scalar_type,
    "defaults_to_float": _fills,
    **dict.fromkeys(["copies_dtype", "may_alias"], _copies),
    **dict.fromkeys(["makes_data", "reads_raw_file", "loads"], _makes),
}


def updates_at(call: Call) -> None:
    """np.add.at and its kin."""
    found, update = survey(call.policy, call.args[::2]), call.function

    def in_type(target: Any, index: Any, *values: Any) -> None:
        update(copy := cast(target, found), index, *(cast(x, found) for x in values))
        target[index] = exact(copy[index])

    if call.policy.is_plain:
        call.is_plain = True
    elif found.can_cast and survey(call.policy, call.args[:1]).has_wide:
        call.function = in_type


def _arrays_in(values: Any) -> list[Any]:
    return [x for x in leaves(values) if isinstance(x, np.ndarray | np.generic)]


_core.set_walkers(_arrays_in, map_arrays)


def _growth_of(function: Any) -> _core.Growth:
    name, module = (str(getattr(function, x, "")) for x in ("__name__", "__module__"))
    if name in _SELECTIONS or name.endswith("stack"):
        return _core.Growth.SELECTION
    if name in _PRODUCTS:
        return _core.Growth.PRODUCT
    if "fft" in module:
        return _core.Growth.TRANSFORM
    is_cubic = "linalg" in module and not name.endswith(("norm", "_solve", "triangular"))
    return _core.Growth.FACTORISATION if is_cubic else _core.Growth.LINEAR


def _through_out(call: Call) -> None:
    """The operation writes into an array of the type, and the program's own gets a copy."""
    is_ufunc = isinstance(call.function, np.ufunc)
    place = call.function.nin if is_ufunc else None
    out = call.get(place, "out")
    out = out[0] if isinstance(out, tuple) and len(out) == 1 else out
    if not isinstance(out, np.ndarray) or not survey(call.policy, [out]).has_wide:
        return
    call.put(place, "out", np.zeros_like(out, complex_if(out.dtype.kind == "c", call.policy.dtype)))
    call.then(partial(_copied, out, call.kwargs.get("where", True) if is_ufunc else True))


def _copied(out: Any, where: Any, result: Any) -> Any:
    np.copyto(out, _core.widened(result), where=where)
    return out


def ends_in_float64(call: Call) -> None:
    """What every call needs after its rule."""
    function, args, kwargs = call.given
    given = _arrays_in((getattr(function, "__self__", None), *args, *kwargs.values()))
    place = _core.current_place()
    if place is None or any(is_ours(x.dtype) for x in given):
        return  # the program uses our types itself
    if is_cast := any(is_ours(x.dtype) for x in _arrays_in(call.args)):
        _through_out(call)
    growth = _growth_of(function)
    call.finish = _core.Ending(place, given, call.finish, growth, is_cast, call.is_plain)
