"""compare_script, blame and tune, as Python functions."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from lowprec._analysis import comparison
from lowprec._analysis import tune as tuning
from lowprec._analysis.analysis import Analysis
from lowprec._analysis.blame import blame_lines
from lowprec._analysis.study import Settings
from lowprec._base import checks, system
from lowprec._base.pickles import public
from lowprec._dtypes.text import read_type
from lowprec._runner.plans import configured
from lowprec.block._scaled import Precision, read_precision

Script = str | os.PathLike[str]
_OF_A_RUN = (
    "all_floats",
    "python_floats",
    "accumulate",
    "hardware",
    "include",
    "exclude",
    "strict",
    "seed",
    "torch",
    "every",
    "optimizer",
)
_OF_A_STUDY = ("answers", "jobs", "scheduler", "stdin")
_SECONDS = {"s": 1, "m": 60, "h": 3600}


def tolerance(given: Any) -> float:
    if not isinstance(given, Real) or not 0 < float(given) < float("inf"):
        raise ValueError(f"rtol must be a positive number, such as 1e-3, not {given!r}")
    return float(given)


def budget_of(given: Any) -> tuning.Budget:
    if given is None:
        return tuning.Budget()
    if str(given).isdecimal() and int(given):
        return tuning.Budget(runs=int(given))
    if found := re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+) *([smh]?)", str(given)):
        return tuning.Budget(seconds=float(found[1]) * _SECONDS[found[2] or "s"])
    raise ValueError(f"budget must be a number of runs, or a time such as 90s or 5m, not {given!r}")


def writable(path: Script) -> str:
    folder = os.path.dirname(os.path.realpath(path))
    if os.fspath(path).endswith(".py"):
        raise ValueError(f"the plan would overwrite {os.fspath(path)!r}: name a .toml file")
    if os.path.isdir(path) or not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {os.fspath(path)!r}: name a file in a folder of yours")
    return os.fspath(path)


def _several(given: Any) -> tuple[Any, ...]:
    return (
        (given,)
        if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
        else tuple(given)
    )


def _types(name: str, given: Any) -> list[Precision]:
    if not (types := list(map(read_precision, _several(given)))):
        raise ValueError(f"{name} must hold at least one type")
    return types


def _settings(
    script: Script,
    args: Sequence[Any],
    options: dict[str, Any],
    plan: Script | None = None,
    at: Mapping[str, Any] | None = None,
    *,
    is_stored: bool = False,
) -> Settings:
    if unknown := options.keys() - {*_OF_A_RUN, *_OF_A_STUDY}:
        raise TypeError(
            f"there is no option {min(unknown)!r}: take {', '.join(_OF_A_STUDY + _OF_A_RUN)}"
        )
    if not isinstance(script, str | os.PathLike):
        raise TypeError(f"script must be a path, not {script!r}. For a function, use lp.compare.")
    given = {x: y for x, y in options.items() if y is not None}
    for name in given.keys() & {"include", "exclude", "answers"}:
        given[name] = tuple(map(os.fspath, _several(given[name])))
    for name in given.keys() & {"jobs", "seed"}:
        checks.integer(name, given[name], int(name == "jobs"))
    if "exclude" in given:
        given["exclude"] += tuple(
            os.path.realpath(x) for x in given["exclude"] if os.path.exists(x)
        )
    for name in given.keys() & {"accumulate", "optimizer"}:
        given[name] = read_type(given[name])
    checks.one_of("every", given.get("every", "kernel"), ("kernel", "operation"))
    if isinstance(given.get("stdin"), str):
        given["stdin"] = given["stdin"].encode()
    own = {x: given.pop(x) for x in given.keys() & _OF_A_STUDY}
    given |= {"program": os.fspath(script), "arguments": tuple(map(str, args))}
    sites = [(name, read_precision(x)) for name, x in (at or {}).items()]
    path = os.fspath(plan) if plan else None
    return Settings(config=configured(given, path, sites, is_stored=is_stored), **own)


@public
def compare_script(
    script: Script,
    *args: Any,
    dtypes: Any = None,
    rtol: float | None = None,
    storage: str | None = None,
    at: Mapping[str, Any] | None = None,
    plan: Script | None = None,
    **options: Any,
) -> Analysis:
    r"""Run a script in float64 and in each type, and tell how many digits of its answers survive.

    It is `lowprec compare`.

    Parameters
    ----------
    script : str or path
        The script to run.
    *args : str
        The script's own arguments.
    dtypes : sequence of types or names, optional
        The types to try. The default is bfloat16, fp16, tf32 and fp32.
    rtol : float, optional
        The error within which a trial has `passed`.
    storage : "float64", optional
        Keep values in float64 between lines.
    at : mapping, optional
        From sites, such as "heat.py:10", to their types.
    plan : str or path, optional
        A file of sites and types, as `tune` writes it.
    **options
        `answers`, `jobs`, `scheduler` and `stdin`, and the options of `lowprec run`, with
        underscores for dashes.

    Returns
    -------
    Analysis
        With the fields of the command's JSON.

    Raises
    ------
    ValueError
        If the script fails in float64, or has no answer.

    Examples
    --------
    >>> _ = pathlib.Path("total.py").write_text("import numpy\nprint(numpy.ones(1000).sum())")
    >>> found = lp.compare_script("total.py", dtypes=["bfloat16", "fp16"])
    >>> [trial["error"] for trial in found["trials"]]
    [0.744, 0.0]
    """
    if storage is not None:
        checks.one_of("storage", storage, ["float64"])
    settings = _settings(script, args, options, plan, at, is_stored=bool(storage))
    types = [] if dtypes is None else _types("dtypes", dtypes)
    return comparison.compare_types(settings, types, None if rtol is None else tolerance(rtol))


@public
def blame(script: Script, *args: Any, dtype: Any, **options: Any) -> Analysis:
    r"""Rank a script's lines by the harm that each does to its answers in a type, with remedies.

    It is `lowprec blame`.

    Parameters
    ----------
    script : str or path
        The script to run.
    *args : str
        The script's own arguments.
    dtype : type or str
        The type to try.
    **options
        `answers`, `jobs`, `scheduler` and `stdin`, and the options of `lowprec run`, with
        underscores for dashes.

    Returns
    -------
    Analysis
        With the fields of the command's JSON.

    Raises
    ------
    ValueError
        If the script fails in float64, or has no answer.

    Examples
    --------
    >>> _ = pathlib.Path("total.py").write_text("import numpy\nprint(numpy.ones(1000).sum())")
    >>> worst = lp.blame("total.py", dtype=lp.bfloat16)["sites"][0]
    >>> worst["lineno"], worst["reason"]
    (2, 'stagnation')
    """
    return blame_lines(_settings(script, args, options), read_precision(dtype))


@public
def tune(
    script: Script,
    *args: Any,
    rtol: float,
    plan: Script | None = None,
    types: Any = None,
    also: Sequence[str | Sequence[Any]] = (),
    budget: int | str | None = None,
    **options: Any,
) -> Analysis:
    r"""Find the cheapest type for each line of a script that keeps its answers within `rtol`.

    It is `lowprec tune`.

    Parameters
    ----------
    script : str or path
        The script to run.
    *args : str
        The script's own arguments.
    rtol : float
        The error that the answers may have.
    plan : str or path, optional
        Where to write the plan.
    types : sequence of types or names, optional
        Those to choose from. The default is fp64, fp32, fp16 and bfloat16.
    also : sequence, optional
        Other arguments for the script, with which the plan must hold too.
    budget : int or str, optional
        When to stop: a number of runs, or a time such as "90s".
    **options
        `answers`, `jobs`, `scheduler` and `stdin`, and the options of `lowprec run`, with
        underscores for dashes.

    Returns
    -------
    Analysis
        With the fields of the command's JSON.

    Raises
    ------
    ValueError
        If the script fails in float64 or has no answer, or if no type meets the tolerance.

    Examples
    --------
    >>> _ = pathlib.Path("total.py").write_text("import numpy\nprint(numpy.ones(1000).sum())")
    >>> lp.tune("total.py", rtol=0.01)["shares"]
    {'fp16': 1.0}
    """
    inputs = [
        tuple(system.split_words(x) if isinstance(x, str) else map(str, x)) for x in _several(also)
    ]
    path = None if plan is None else writable(plan)
    settings = _settings(script, args, options)
    ladder = tuning.default_types(settings.config) if types is None else _types("types", types)
    goal = tuning.Goal(tolerance(rtol), ladder, inputs, budget_of(budget), path)
    return tuning.tune_lines(settings, goal)
