"""The commands that run a script many times: compare, blame and tune."""

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any

from lowprec._base import system
from lowprec._cli.options import (
    BY_SITE,
    IN_A_TYPE,
    add_options,
    checked,
    config_from,
    parse_precision,
    repeated,
    valued,
)
from lowprec._cli.verdict import write_report
from lowprec._runner.plans import read_precision

PURPOSES = {
    "compare": "tell how many digits of a program's answers survive in each type",
    "blame": "rank a program's lines by the harm that each does to its answers in a type",
    "tune": "find the cheapest type for each line that keeps the answers within a tolerance",
}


def _from_scripts(name: str) -> Callable[[str], Any]:
    """The analysis is imported only if it is asked for, which keeps `lowprec run` quick."""

    def read(text: str) -> Any:
        from lowprec._analysis import scripts

        return getattr(scripts, name)(float(text) if name == "tolerance" else text)

    return checked(read)


def _type_list(text: str) -> list[Any]:
    """An option belongs to the name before it, as in "fp32,fp16,rounding=up"."""
    return [read_precision(x) for x in re.split(r"[;\s]+|,(?![\w\s]*=)\s*", text.strip())]


def _jobs(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ValueError(f"must be an integer of at least 1, not {text!r}")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    add, tolerance = parser.add_argument, _from_scripts("tolerance")
    if command == "compare":
        add("--dtype", dest="dtypes", **repeated("TYPE", parse_precision, "a type to try"))
        add("--rtol", **valued("X", tolerance, "fail if a type's error is larger"))
    elif command == "blame":
        add(
            "--dtype",
            dest="blamed",
            required=True,
            **valued("TYPE", parse_precision, "the type to try"),
        )
    else:
        add("--rtol", required=True, **valued("X", tolerance, "the error that answers may have"))
        add(
            "--plan",
            dest="path",
            **valued("FILE", _from_scripts("writable"), "write the plan here"),
        )
        about = (
            "those to choose from; the default is fp64,fp32,fp16,bfloat16, or with --torch "
            "fp32,bfloat16,mxfp8_e4m3,nvfp4"
        )
        add("--types", action="extend", **valued("A,B", checked(_type_list), about))
        add(
            "--also",
            **repeated("ARGS", checked(system.split_words), "other arguments to check with"),
        )
        about = "stop after so many runs, or a time such as 90s or 5m"
        add("--budget", **valued("N", _from_scripts("budget_of"), about))
    add("--answer", **repeated("NAME", str, "judge this variable, and not what the program shows"))
    add("--jobs", **valued("N", checked(_jobs), "run so many trials at once, and not one a core"))
    add("--scheduler", **valued("ADDRESS", str, "send the trials to this Dask cluster"))
    add_options(
        parser, BY_SITE if command == "compare" else [x for x in IN_A_TYPE if x != "fail-under"]
    )


def _read_stdin() -> bytes:
    if sys.stdin.isatty():
        print("The script reads input. Type all of it, and then Ctrl-D.", file=sys.stderr)
    return sys.stdin.buffer.read()


def _stdin() -> bytes | Callable[[], bytes]:
    """A terminal or a silent pipe may never end, so it is read only if the script asks."""
    if sys.stdin is None:
        return b""
    is_ready = not sys.stdin.isatty() and system.has_input(sys.stdin)
    return _read_stdin() if is_ready else _read_stdin


def _misses(trials: list[dict[str, Any]], options: argparse.Namespace) -> list[str]:
    missed = [x["dtype"] for x in trials if x["passed"] is False]
    failures = [f"--rtol {options.rtol:g} is missed by {', '.join(missed)}."] if missed else []
    if under := [
        x["dtype"] for x in trials if 100 * (x["least_share"] or 0) < (options.fail_under or 0)
    ]:
        failures.append(
            f"under {options.fail_under:g}% of the work may have run in {', '.join(under)}."
        )
    return failures


def _analysis(options: argparse.Namespace, program: list[str]) -> Any:
    from lowprec._analysis import blame, comparison, study, tune

    settings = study.Settings(
        config=config_from(options, program=program[0], arguments=tuple(program[1:])),
        answers=tuple(options.answer),
        jobs=options.jobs,
        scheduler=options.scheduler,
        stdin=_stdin(),
        is_quiet=options.quiet,
    )
    if options.command == "compare":
        return comparison.compare_types(settings, options.dtypes, options.rtol)
    if options.command == "blame":
        return blame.blame_lines(settings, options.blamed)
    types = options.types or tune.default_types(settings.config)
    also, budget = list(map(tuple, options.also)), options.budget or tune.Budget()
    return tune.tune_lines(settings, tune.Goal(options.rtol, types, also, budget, options.path))


def carry_out(options: argparse.Namespace, program: list[str]) -> int:
    """Returns the exit status."""
    from lowprec._analysis.tune import ToleranceError

    try:
        analysis = _analysis(options, program)
    except KeyboardInterrupt:
        print("lowprec: interrupted, with no result yet", file=sys.stderr)
        return 130
    except (ValueError, RuntimeError) as error:
        print(f"lowprec: error: {error}", file=sys.stderr)
        return 1 if isinstance(error, ToleranceError) else 2
    failures, fields = write_report(analysis, options.report), analysis.to_dict()
    failures += _misses(fields["trials"], options) if options.command == "compare" else []
    if not options.quiet:
        print(analysis, flush=True)
    for failure in failures:
        print(f"lowprec: error: {failure}", file=sys.stderr)
    return 130 if fields.get("stopped") == "interrupt" else int(bool(failures))
