"""How many digits of a script's answers survive in each type?"""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowprec._analysis.analysis import Analysis
from lowprec._analysis.answers import Answer, Mark
from lowprec._analysis.errors import digits_of, error_of
from lowprec._analysis.sheet import Paint, Sheet, Table, finite, number, shortened
from lowprec._analysis.study import (
    Case,
    Settings,
    Study,
    Verdict,
    failure_text,
    first_outside_range,
    unseen,
)
from lowprec._analysis.targets import Target, fields_of, line_of, source_at, where
from lowprec._analysis.trials.messages import Outcome
from lowprec._dtypes.types import info
from lowprec._watch.report.model import PYTHON_FLOATS, percent
from lowprec.block._scaled import Precision, element_types, precision_text, read_precision

DEFAULT_TYPES = ("bfloat16", "fp16", "tf32", "fp32")
DEFAULT_TYPES_FOR_TENSORS = ("nvfp4", "mxfp8_e4m3", "bfloat16", "fp16")
_MOST_ANSWERS, _FEW_CONSTANTS = 12, 100


def _first_loss(case: Case, verdict: Verdict, roundoff: float) -> Target | None:
    """The first assignment whose error is, in digits, halfway from rounding's to the answer's."""
    if verdict.failure:
        return first_outside_range(verdict.outcome, case.reference) or verdict.failure.line
    if verdict.error <= 4 * roundoff:
        return None
    limit = max(4 * roundoff, math.sqrt(roundoff * min(verdict.error, 1)))
    repeated = case.repeat.trace if case.repeat else {}
    for key, sample in verdict.outcome.trace.items():
        expected = case.reference.trace.get(key)
        if expected is None or not np.array_equal(expected, repeated.get(key, ())):
            continue
        # Far beyond 1, the value was only float64's rounding error, as a sum of momenta is.
        if (
            expected.any()
            and expected.shape == sample.shape
            and limit < error_of(sample, expected) < 1e4
        ):
            return key[0]
    return verdict.worst and verdict.worst.answer.source[:2]


def _is_on_python_floats(outcome: Outcome) -> bool:
    """Whether the trial would tell little, unless those are rounded too."""
    lines = outcome.report.lines if outcome.report else []
    theirs, ours = (
        sum(x.wide for x in lines if PYTHON_FLOATS in x.remedies),
        sum(x.operations for x in lines),
    )
    return theirs > (max(ours, _FEW_CONSTANTS) if ours else 0)


def _value(array: Any) -> float | None:
    """For JSON: a lone real number."""
    is_lone = array is not None and array.size == 1 and array.dtype.kind != "c"
    return array.item() if is_lone and np.isfinite(array).all() else None


def _shown(array: Any) -> str:
    if array is None or array.size == 1:
        return "" if array is None else f"{array.item():.7g}"
    return "x".join(map(str, array.shape)) + " values"


def _answer_fields(found: Mark, case: Case) -> dict[str, Any]:
    source = found.answer.source
    return {
        "name": found.answer.name,
        "filename": source.filename,
        "lineno": source.lineno,
        "role": found.answer.role,
        "judged": found.answer.role == "answer",
        "error": finite(found.error),
        "digits": digits_of(found.error),
        "reference": _value(case.reference.shown[source].last),
        "value": _value(found.value),
    }


def _answers_table(case: Case, names: list[str], verdicts: list[Verdict]) -> Table:
    """The names begin with that of the reference."""
    marks = [{x.answer: x for x in verdict.marks} for verdict in verdicts]

    def worst(answer: Answer) -> float:
        return max((x[answer].error for x in marks if answer in x), default=0)

    def cell(found: Mark | None) -> str:
        if found is None or found.answer.role != "answer":
            return _shown(found and found.value)
        digits = f"({digits_of(found.error):.1f})"
        return f"{_shown(found.value)} {digits}" if np.size(found.value) == 1 else digits

    # A count that no type changes is most likely a size or an index.
    answers = [x for x in case.answers if x.role != "count" or worst(x)]
    kept = sorted(answers, key=lambda x: (x.role != "answer", -worst(x)))[:_MOST_ANSWERS]
    rows = [["shown (correct digits)", "at", *names]]
    for answer in sorted(kept, key=answers.index):
        name = shortened(answer.name, 32) + f" ({answer.role}, not judged)" * (
            answer.role != "answer"
        )
        expected = _shown(case.reference.shown[answer.source].last)
        rows.append(
            [name, where(answer.source[:2]), expected, *(cell(x.get(answer)) for x in marks)]
        )
    if len(answers) > len(kept):
        rows.append([f"and {len(answers) - len(kept)} more", *[""] * (1 + len(names))])
    return Table(rows, "cl" + "r" * len(names))


def compare_types(settings: Settings, dtypes: Sequence[Precision], rtol: float | None) -> Analysis:
    """With no types, it tries the plan of the configuration, or else the usual ones."""
    config = settings.config
    usual = DEFAULT_TYPES_FOR_TENSORS if config.torch else DEFAULT_TYPES
    dtypes = dtypes or list(
        map(read_precision, [config.dtype] if config.sites or config.modules else usual)
    )
    configs = list(map(config.in_type, dtypes))
    with Study(settings, traces=True) as study:
        study.pool.expected = 2 + len(dtypes)
        study.start()
        verdicts = study.try_each(configs, "in each type")
        if is_pythons := all(_is_on_python_floats(x.outcome) for x in verdicts):
            configs = [replace(x, python_floats=True) for x in configs]
            verdicts = study.try_each(configs, "with --python-floats")
    case, names = study.case, list(map(precision_text, dtypes))
    reference = "its own arithmetic" if config.torch else "float64"
    sheet = Sheet(f"lowprec: {os.path.basename(study.config.program)}, against {reference}")
    if is_pythons:
        sheet.notes.append("Most of the work is on Python floats, so --python-floats was added.")
    sheet.wanted = digits_of(rtol) if rtol else None
    rows, trials = [["type", "error", "digits", "in the type", "where digits first go"]], []
    for dtype, name, verdict in zip(dtypes, names, verdicts, strict=True):
        given = [dtype, *(x.dtype for x in config.sites), *(x for _, x in config.modules)]
        types = [y for x in given for y in element_types(x)]
        line = _first_loss(case, verdict, max(info(x).unit_roundoff for x in types))
        report = verdict.outcome.report.to_dict() if verdict.outcome.report else {}
        share, digits = report.get("share"), digits_of(verdict.error)
        failure = verdict.failure and failure_text(verdict.failure)
        shown_share = "" if share is None else percent(share)
        if share is not None and report["totals"]["uncounted"]:
            shown_share = f"at most {shown_share}"
        place = f"{where(line)}  {source_at(line)}" if line else ""
        rows.append(
            [name, number(verdict.error), "" if failure else f"{digits:.1f}", shown_share, place]
        )
        sheet.digits[name] = verdict.digits
        if failure:
            sheet.notes.append(f"In {name} the script {failure}.")
        elif share == 0:
            sheet.notes.append(f"Nothing ran in {name}, so its digits prove nothing.")
        if line:
            before = sheet.paints.get(line_of(line))
            others = f"{before.label}, " if before else "digits go in "
            sheet.paints[line_of(line)] = Paint("#e3403040", others + name)
        trials.append(
            {
                "dtype": name,
                "error": finite(verdict.error),
                "digits": digits,
                "failure": failure,
                "answers": [_answer_fields(x, case) for x in verdict.marks],
                "first_loss": line and fields_of(line),
                "share": share,
                "least_share": report.get("least_share"),
                "passed": None if rtol is None else verdict.error <= rtol and share != 0,
            }
        )
    for answer in case.judged:
        sheet.paints.setdefault(answer.source[:2], Paint("#3f83c530", "answer"))
    sheet.tables = [
        Table(rows, "lrrrc"),
        _answers_table(case, ["as written" if config.torch else "float64", *names], verdicts),
    ]
    sheet.notes += dict.fromkeys(x for verdict in verdicts for x in unseen(verdict.outcome))
    return Analysis({"trials": trials, "runs": study.pool.runs}, sheet)
