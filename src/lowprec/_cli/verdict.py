"""Writing a run's report, and judging the run by it."""

import argparse
import json
import os
from contextlib import suppress

from lowprec._runner.run import Result
from lowprec._watch.escapes import EscapeError
from lowprec._watch.report import Report
from lowprec._watch.report.model import percent


def _write(report: Report, path: str) -> None:
    """A reader finds the old file or the whole new one."""
    is_page = path.lower().endswith(".html")
    text = report.to_html() if is_page else json.dumps(report.to_dict(), indent=1) + "\n"
    path = os.path.realpath(path)
    draft = f"{path}.{os.getpid()}.part"
    try:
        with open(draft, "w", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.remove(draft)


def settle(result: Result, options: argparse.Namespace) -> list[str]:
    """Writes the report's file, if one is wanted. Returns each reason why the run has failed."""
    failures, found = [], result.report._read()
    try:
        if options.report:
            _write(result.report, options.report)
    except OSError as error:
        failures.append(
            f"cannot write {options.report}: {error.strerror}. Any older file is as it was."
        )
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
