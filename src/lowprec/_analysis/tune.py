"""How low can each line go?"""

import math
import os
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from lowprec._analysis.analysis import Analysis
from lowprec._analysis.errors import digits_of
from lowprec._analysis.reasons import reason_for
from lowprec._analysis.search import MARGIN, Search, Step, Unit, bits, limits_of
from lowprec._analysis.sheet import Paint, Sheet, Table, finite, number
from lowprec._analysis.study import (
    Settings,
    Study,
    StudyError,
    Verdict,
    answers_note,
    counting,
    unseen,
)
from lowprec._analysis.targets import Layer, Target, fields_of, line_of, plain, source_at, where
from lowprec._analysis.trials.pool import OutOfTime
from lowprec._base import system
from lowprec._base.files import write_whole
from lowprec._runner.config import Config
from lowprec._runner.plans import Plan, plan_text
from lowprec.block._scaled import Precision, Scaled, precision_text, read_precision

_DEFAULT_TYPES = ("fp64", "fp32", "fp16", "bfloat16")
_DEFAULT_TYPES_FOR_TENSORS = ("fp32", "bfloat16", "mxfp8_e4m3", "nvfp4")
_RUNS, _RUNS_PER_SITE, _OTHER_SEEDS = 40, 2, 2
# From the widest type to the narrowest.
_COLOURS = ("#e3403048", "#e8b00050", "#3fa34d48", "#3f83c548", "#9b59b648", "#1abc9c48")
_MOST_ROWS = 25


class Budget(NamedTuple):
    runs: int | None = None
    seconds: float | None = None


class Goal(NamedTuple):
    rtol: float
    types: Sequence[Precision]
    #: Other arguments for the script.
    also: Sequence[tuple[str, ...]] = ()
    budget: Budget = Budget()
    #: Where to write the plan.
    path: str | None = None


class ToleranceError(StudyError):
    """Not even the widest type meets it."""


def default_types(config: Config) -> list[Precision]:
    return list(map(read_precision, _DEFAULT_TYPES_FOR_TENSORS if config.torch else _DEFAULT_TYPES))


def _start(search: Search, goal: Goal) -> None:
    """With the plan that has every line in the widest type."""
    study, ladder = search.study, search.ladder
    if precision_text(ladder[0]) == "fp64":
        types = dict.fromkeys(search.work, ladder[0])
        search.steps.append(Step(types, Verdict(0, None, [], study.case.reference)))
    search.other_cases = study.other_inputs(goal.also)
    misses = []
    for widest in [x for x in ladder if bits(x) == bits(ladder[0]) and not search.steps]:
        ladder.insert(0, ladder.pop(ladder.index(widest)))
        types, name = dict.fromkeys(search.work, widest), precision_text(widest)
        step = search.checked(*search.attempt([types], f"in {name}"))
        if max([step.verdict.error, *step.others]) <= goal.rtol:
            search.steps.append(step)
            return
        misses.append(f"with every line in {name}, {step.verdict.text}")
    if misses:
        raise ToleranceError(
            f"nothing meets --rtol {goal.rtol:g}: {'; '.join(misses)}. "
            "Loosen it, or add a wider type to --types."
        )


def _check_seeds(search: Search, last_run: float) -> list[float]:
    """Gives the errors with other seeds. If one is too large, the search goes on with them."""
    study = search.study
    cases = study.other_draws(_OTHER_SEEDS) if len(search.steps) > 1 else []
    trials = [(counting(search.config(search.steps[-1].types)), case) for case in cases]
    errors = [x.error for x in study.judge(trials, "with other seeds")]
    if max(errors, default=0) <= search.rtol:
        return errors
    search.take_back(cases, last_run)
    search.run(last_run)
    return []


def _why_wide(search: Search, unit: Unit, dtype: Precision) -> str | None:
    if bits(dtype) == min(bits(x) for x in search.ladder if search.study.takes(unit.line, x)):
        return None
    if search.is_for_show(unit):
        return "it only feeds a residual, which is not judged"
    narrower = [(x, y) for x, y in search.refusals[unit].items() if bits(x) < bits(dtype)]
    if not narrower:
        return "the search ended before it was tried alone"
    failed, verdict = narrower[0]
    if verdict.error < 1.5 * search.steps[-1].verdict.error:
        return "other lines have used up the tolerance"
    counts = verdict.outcome.counts.get(unit.line, Counter())
    reason = reason_for(unit.line, failed, counts, has_failed=bool(verdict.failure))
    result = "it fails" if verdict.failure else f"error {number(verdict.error)}"
    return f"{reason} in {precision_text(failed)}: {result}"


def _site_fields(search: Search) -> dict[tuple[Target, Target | None], dict[str, Any]]:
    """By line and caller. Callers of one line that have the same type are listed as one."""
    types = search.steps[-1].types
    found: dict[Any, dict[str, Any]] = {}
    kinds = Counter(line for line, _ in {(x.line, y) for x, y in types.items()})
    for unit in sorted(types, key=lambda x: (x.line, x.caller or ("", 0))):
        caller = unit.caller if kinds[unit.line] > 1 else None
        fields: dict[str, Any] = found.setdefault(
            (unit.line, caller),
            {
                **fields_of(unit.line),
                "caller": caller and fields_of(caller),
                "source": source_at(unit.line),
                "dtype": precision_text(types[unit]),
                "operations": 0,
                "reason": _why_wide(search, unit, types[unit]),
            },
        )
        fields["operations"] += round(search.cost([unit]))
    return found


def _percent(share: float) -> str:
    """It is 0 or 100 only if it is exactly that."""
    return "under 0.1%" if share < 0.001 else "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def _sheet(search: Search, sites: dict[Any, dict[str, Any]], shares: dict[str, float]) -> Sheet:
    names, error = list(map(precision_text, search.ladder)), search.steps[-1].verdict.error
    listed = ", ".join(f"{_percent(y)} in {x}" for x, y in shares.items())
    sheet = Sheet(
        f"lowprec: of the operations, {listed}; the error is {number(error)}, "
        f"after {search.study.pool.runs} runs",
        wanted=digits_of(search.rtol),
    )
    for name, verdict in search.uniform().items():
        sheet.digits[f"all in {name}"] = verdict.digits
    sheet.digits["the plan"] = digits_of(error)
    kept = sorted(sites.values(), key=lambda x: (not x["reason"], -x["operations"]))[:_MOST_ROWS]
    noun = "site" if any(isinstance(x, Layer) for x, _ in sites) else "line"
    rows = [[noun, "type", "operations", "why no lower", "source"]]
    for (target, caller), site in sites.items():
        line, suffix = line_of(target), f" from {where(caller)}" if caller else ""
        if site in kept:
            operations = f"{site['operations']:,}"
            rows.append(
                [
                    where(target) + suffix,
                    site["dtype"],
                    operations,
                    site["reason"] or "",
                    site["source"],
                ]
            )
        before = sheet.paints.get(line)
        labels = dict.fromkeys([*(before.label.split(", ") if before else ()), site["dtype"]])
        widest = min(map(names.index, labels))
        sheet.paints[line] = Paint(_COLOURS[widest % len(_COLOURS)], ", ".join(labels))
    if len(sites) > len(kept):
        rows.append([f"and {len(sites) - len(kept)} more", "", "", "", ""])
    sheet.tables = [Table(rows, "llrlc")]
    return sheet


def _save(goal: Goal, text: str, *, is_empty: bool) -> str:
    """Gives a note on what became of the file."""
    if goal.path is None:
        return "Save this plan with --plan FILE."
    if is_empty and os.path.exists(goal.path):
        return f"There was no plan yet, so {goal.path} is as it was."
    try:
        write_whole(goal.path, text)
    except OSError as error:
        raise StudyError(
            f"cannot write {goal.path}: {error.strerror}. The plan is:\n{text}"
        ) from None
    return f"Use the plan with: lowprec run --plan {system.join_words([goal.path])}"


def _options(settings: Settings) -> list[str]:
    """Those of the run that the plan has been tuned for, with the program."""
    config = settings.config
    words = ["--all-floats"] * config.all_floats + config.options_for_tensors
    words += ["--accumulate", precision_text(config.accumulate)] if config.accumulate else []
    words += ["--hardware", config.hardware] if config.hardware else []
    words += [x for name in config.include for x in ("--include", name)]
    words += [x for name in config.exclude for x in ("--exclude", name)]
    return [*words, *["-m"] * config.is_module, config.program, *config.arguments]


def tune_lines(settings: Settings, goal: Goal) -> Analysis:
    """After Ctrl-C it gives the best plan so far, if there is one."""
    ladder = sorted(dict.fromkeys(goal.types), key=lambda x: (-bits(x), -limits_of(x).precision))
    # What has no weight, and all that is no product, needs a type.
    if any(isinstance(x, Scaled) and bits(x) == bits(ladder[0]) for x in ladder):
        ladder.insert(0, read_precision("fp32"))
    if goal.rtol < 2**-53:
        raise ToleranceError(f"nothing meets --rtol {goal.rtol:g}, not even float64. Loosen it.")
    stop, seeds, started = None, [], time.monotonic()
    with Study(settings, tells_callers_apart=True) as study:
        study.pool.expected = _RUNS
        study.start(ladder)
        search = Search(study, ladder, goal.rtol)
        if not search.work:
            raise StudyError("no line of the script does arithmetic, so there is nothing to tune.")
        limit = max(_RUNS, _RUNS_PER_SITE * len({x.line for x in search.work}), 10 * len(goal.also))
        study.pool.expected = limit = goal.budget.runs or limit
        is_stochastic = any(limits_of(x).rounding.startswith("stochastic") for x in ladder)
        # A run in float64 for each seed, one of the plan, and then two more chances.
        reserve = 4 * _OTHER_SEEDS * (study.case.reference.has_drawn or is_stochastic)
        reserve *= limit >= 2 * reserve
        try:
            _start(search, goal)
            if goal.budget.seconds is not None:
                study.pool.deadline = started + goal.budget.seconds
            search.run(limit - reserve)
            seeds = _check_seeds(search, limit) if reserve else []
            stop = "budget" if goal.budget.runs and search.is_unfinished() else None
        except (KeyboardInterrupt, OutOfTime) as error:
            if not search.steps:
                raise
            stop = "budget" if isinstance(error, OutOfTime) else "interrupt"
    return _analysis(search, goal, stop, seeds)


def _analysis(search: Search, goal: Goal, stop: str | None, seeds: list[float]) -> Analysis:
    study, best, sites = search.study, search.steps[-1], _site_fields(search)
    totals = Counter[str]()
    for site in sites.values():
        totals[site["dtype"]] += site["operations"]
    names = [x for x in map(precision_text, search.ladder) if totals[x]]
    shares = {x: totals[x] / totals.total() for x in names}
    sheet, command = _sheet(search, sites, shares), system.join_words(_options(study.settings))
    folder = os.path.dirname(os.path.realpath(goal.path or "plan.toml"))
    config = search.config(best.types)
    plan = Plan(plain(search.ladder[0]), config.sites, config.torch, config.modules)
    text = plan_text(plan, folder, f"From `lowprec tune --rtol {goal.rtol:g} {command}`")
    checks = [
        f"other {x}, error {number(max(y))}"
        for x, y in [("inputs", best.others), ("seeds", seeds)]
        if y
    ]
    if stop:
        cause = "Ctrl-C" if stop == "interrupt" else "The budget"
        sheet.notes.append(f"{cause} ended the search, so this is the best plan so far.")
    elif search.is_unfinished():
        sheet.notes.append("The search ran out of runs. A larger --budget may lower more lines.")
    if len(search.steps) > 1:
        sheet.notes.append(
            f"The search kept within {number(goal.rtol * MARGIN)}, as a margin. "
            + (
                f"Checked with {'; '.join(checks)}."
                if checks
                else 'It saw one input: add --also "ARGS".'
            )
        )
    elif not stop and not search.is_unfinished():
        sheet.notes.append(
            "No line can go lower. Loosen --rtol, or pick the answers that matter with --answer."
        )
    sheet.notes.append(answers_note(study.case, search.verdicts()))
    sheet.notes += unseen(study.case.reference)
    saved = _save(goal, text, is_empty=bool(stop) and len(search.steps) == 1)
    sheet.notes.append(f"{saved} {command}" if saved.startswith("Use") else saved)
    fields = {
        "runs": study.pool.runs,
        "error": finite(best.verdict.error),
        "rtol": goal.rtol,
        "checked_errors": [x for x in (*best.others, *seeds) if math.isfinite(x)],
        "shares": shares,
        "stopped": stop,
        "plan": text,
        "sites": list(sites.values()),
    }
    return Analysis(fields, sheet)
