"""Writing a run's report, and judging the run by it."""

import argparse
import json
from typing import Any

from lowprec._base.files import write_whole
from lowprec._runner.run import Result
from lowprec._watch.escapes import EscapeError
from lowprec._watch.report.model import percent


def write_report(report: Any, path: str | None) -> list[str]:
    """Returns the reason why it could not be, if there is one."""
    try:
        if path and path.lower().endswith(".html"):
            write_whole(path, report.to_html())
        elif path:
            write_whole(path, json.dumps(report.to_dict(), indent=1) + "\n")
    except OSError as error:
        return [f"cannot write {path}: {error.strerror}. Any older file is as it was."]
    return []


def settle(result: Result, options: argparse.Namespace) -> list[str]:
    """Writes the report's file, if one is wanted. Returns each reason why the run has failed."""
    failures, found = write_report(result.report, options.report), result.report._read()
    if options.strict and found.stops and not isinstance(result.exception, EscapeError):
        failures.append(
            f"--strict stopped an escape at {found.stops[0]}, but the error was caught."
        )
    wanted, shares = getattr(options, "fail_under", None), found.shares()
    if wanted and shares and 100 * shares[0] < wanted:
        under = f"under the {wanted:g}% of --fail-under"
        failures.append(
            f"{percent(shares[1])} of the work ran in the type, {under}."
            if 100 * shares[1] < wanted
            else f"with the library calls that could not be counted, as little as "
            f"{percent(shares[0])} of the work may have run in the type, {under}."
        )
    return failures
