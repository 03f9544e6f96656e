"""SciPy's default steps for finite differences suit float64, and vanish in a narrow type."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from lowprec._dtypes.types import info
from lowprec._hooks.diversion import divert
from lowprec._hooks.registry import Hook, register, states
from lowprec._runner.rules.calls import Call
from lowprec._runner.state import active_policy
from lowprec._watch.blocks import current_scope

_diverted: list[str] = []


class _Given(float):
    """A step that the program chose. It is otherwise no different from SciPy's default."""


def note_given_steps(call: Call) -> None:
    if not str(getattr(call.function, "__module__", "")).startswith("scipy.optimize"):
        return
    if states.get("difference_steps") != "installed" and (recorder := current_scope().recorder):
        recorder.state(
            "remark", "SciPy's default difference steps may vanish in the type: give steps."
        )

    def with_marks(options: Any) -> Any:
        if not isinstance(options, dict):
            return options
        is_step = {x for x in ("eps", "epsilon") if isinstance(options.get(x), float)}
        inner = {x: with_marks(options[x]) for x in ("options", "minimizer_kwargs") if x in options}
        return options | inner | {x: _Given(options[x]) for x in is_step}

    call.kwargs = with_marks(call.kwargs)
    if getattr(call.function, "__name__", "") == "approx_fprime" and len(call.args) > 2:
        call.args[2] = with_marks({"eps": call.args[2]})["eps"]


def _by_differences(given: dict[str, Any], eps: float) -> None:
    step, method = given["abs_step"], given["method"]
    is_default = step is None or (type(step) in (float, np.float64) and step in (1e-8, 2**-26))
    if is_default and given["rel_step"] is None and method != "cs":
        x, size = np.asarray(given["x0"], float), eps ** (1 / 2 if method == "2-point" else 1 / 3)
        given["abs_step"] = np.where(x < 0, -size, size) * np.maximum(abs(x), 1)
        given["rel_step"] = size


def _by_minpack(name: str) -> Callable[[dict[str, Any], float], None]:
    return lambda given, eps: given.update({name: given[name] or eps})


def _choosing_steps(choose: Callable[[dict[str, Any], float], None]) -> Callable[..., Any]:
    def with_steps(theirs: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        policy = active_policy()
        if policy is None or info(policy.dtype).precision == 53:
            return theirs(*args, **kwargs)
        given = inspect.signature(theirs).bind(*args, **kwargs)
        given.apply_defaults()
        choose(given.arguments, info(policy.dtype).eps)
        return theirs(*given.args, **given.kwargs)

    return with_steps


def _install(_: Any) -> None:
    for module, name, parameters, choose in [
        (
            "_numdiff",
            "approx_derivative",
            {"x0", "method", "rel_step", "abs_step"},
            _by_differences,
        ),
        ("_minpack_py", "leastsq", {"epsfcn"}, _by_minpack("epsfcn")),
        ("_minpack_py", "_root_hybr", {"eps"}, _by_minpack("eps")),
    ]:
        owner = import_module(f"scipy.optimize.{module}")
        if parameters <= inspect.signature(getattr(owner, name)).parameters.keys():
            divert(owner, name, _choosing_steps(choose), lambda _: True)
            _diverted.append(name)


register(
    Hook(
        "difference_steps",
        "SciPy's optimisers under lowprec run",
        lambda _: len(_diverted) >= 3,
        _install,
        "the report says that their steps may vanish",
        waits_for="scipy.optimize",
    )
)
