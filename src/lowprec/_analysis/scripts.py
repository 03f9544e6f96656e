"""compare_script, blame and tune, as Python functions."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lowprec._analysis import comparison
from lowprec._analysis import tune as tuning
from lowprec._analysis.analysis import Analysis
from lowprec._analysis.blame import blame_lines
from lowprec._analysis.study import Settings
from lowprec._base import checks
from lowprec._base.pickles import public
from lowprec._dtypes.text import read_type
from lowprec._runner.config import Config
from lowprec._runner.plans import with_sites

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
    return (given,) if isinstance(given, str | type | np.dtype | os.PathLike) else tuple(given)


def _types(name: str, given: Any) -> list[np.dtype[Any]]:
    if not (types := list(map(read_type, _several(given)))):
        raise ValueError(f"{name} must hold at least one type")
    return types


def _settings(script: Script, args: Sequence[Any], options: dict[str, Any]) -> Settings:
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
    if "accumulate" in given:
        given["accumulate"] = read_type(given["accumulate"])
    if isinstance(given.get("stdin"), str):
        given["stdin"] = given["stdin"].encode()
    own = {x: given.pop(x) for x in given.keys() & _OF_A_STUDY}
    return Settings(
        config=Config(program=os.fspath(script), arguments=tuple(map(str, args)), **given), **own
    )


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
    """Run a script in float64 and in each type, and tell how many digits of its answers survive.

    It is `lowprec compare`. `args` are the script's own, and `at` maps sites to types. The options
    are `answers`, `jobs`, `scheduler`, `stdin`, and those of `lowprec run` with underscores.
    Raises ValueError if the script fails in float64, or has no answer.
    """
    settings = _settings(script, args, options)
    if storage is not None:
        checks.one_of("storage", storage, ["float64"])
    if storage or at or plan:
        sites = [(name, read_type(x)) for name, x in (at or {}).items()]
        config = with_sites(settings.config, os.fspath(plan) if plan else None, sites)
        settings = replace(settings, config=config)
    types = [] if dtypes is None else _types("dtypes", dtypes)
    return comparison.compare_types(settings, types, None if rtol is None else tolerance(rtol))


@public
def blame(script: Script, *args: Any, dtype: Any, **options: Any) -> Analysis:
    """Rank a script's lines by the harm that each does to its answers in a type, with remedies.

    It is `lowprec blame`. The rest is as for `compare_script`.
    """
    return blame_lines(_settings(script, args, options), read_type(dtype))


@public
def tune(
    script: Script,
    *args: Any,
    rtol: float,
    plan: Script | None = None,
    types: Any = tuning.DEFAULT_TYPES,
    also: Sequence[str | Sequence[Any]] = (),
    budget: int | str | None = None,
    **options: Any,
) -> Analysis:
    """Find the cheapest type for each line of a script that keeps its answers within `rtol`.

    It is `lowprec tune`, and writes the plan to the file `plan`, if one is given. `also` holds
    other arguments to check with, and `budget` is a number of runs or a time such as "90s". The
    rest is as for `compare_script`.
    """
    inputs = [tuple(shlex.split(x) if isinstance(x, str) else map(str, x)) for x in _several(also)]
    path = None if plan is None else writable(plan)
    goal = tuning.Goal(tolerance(rtol), _types("types", types), inputs, budget_of(budget), path)
    return tuning.tune_lines(_settings(script, args, options), goal)
