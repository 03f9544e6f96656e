"""What compare, blame and tune share: a script's runs in float64, and trials judged by them."""

import linecache
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lowprec._analysis.answers import Answer, Mark, mark, role_of, steady
from lowprec._analysis.errors import digits_of
from lowprec._analysis.sheet import number
from lowprec._analysis.targets import Layer, Target, where
from lowprec._analysis.trials.messages import Failure, Job, Outcome
from lowprec._analysis.trials.pool import Pool
from lowprec._dtypes.text import read_type
from lowprec._runner.config import Config
from lowprec._runner.sites import Site, line_span
from lowprec._watch.report.model import advice
from lowprec.block._scaled import Precision, Scaled


class StudyError(ValueError):
    """The script cannot be studied as it is. The message has the remedy."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    config: Config
    answers: tuple[str, ...] = ()
    jobs: int | None = None
    scheduler: str | None = None
    #: Or a function that reads it, which is called only if the script asks for input.
    stdin: bytes | Callable[[], bytes] = b""
    is_quiet: bool = False


@dataclass
class Case:
    """One input of the script's, with what it gives in float64."""

    arguments: tuple[str, ...]
    draws: int
    reference: Outcome
    answers: list[Answer] = field(default_factory=list)
    #: A second run in float64, if there was one.
    repeat: Outcome | None = None

    @property
    def judged(self) -> list[Answer]:
        return [x for x in self.answers if x.role == "answer"]


class Verdict(NamedTuple):
    #: Of the worst answer. It is infinite for a failure.
    error: float
    failure: Failure | None
    marks: list[Mark]
    outcome: Outcome

    @property
    def text(self) -> str:
        if self.failure:
            return f"the script {failure_text(self.failure)}"
        return f"the error is {number(self.error)}"

    @property
    def digits(self) -> float | None:
        return None if self.failure else digits_of(self.error)

    @property
    def worst(self) -> Mark | None:
        judged = [x for x in self.marks if x.answer.role == "answer"]
        return max(judged, key=lambda x: x.error, default=None)


def failure_text(failure: Failure) -> str:
    return failure.text + (f", at {where(failure.line)}" if failure.line else "")


def counting(config: Config, targets: Iterable[Target] = ()) -> Config:
    """For a trial of which only the answers, and the counts of these, will be read."""
    lines = dict.fromkeys(x for x in targets if not isinstance(x, Layer))
    return replace(config, counted=tuple(line_span(*x) for x in lines))


def first_outside_range(outcome: Outcome, reference: Outcome) -> Target | None:
    """An infinity comes before the NaN that it causes."""
    order: dict[Target, None] = dict.fromkeys(x for x in outcome.counts if isinstance(x, Layer))
    order |= dict.fromkeys(x for (x, *_), y in outcome.trace.items() if not np.isfinite(y).all())
    order |= dict.fromkeys([*(chain[0] for chain in outcome.work), *outcome.counts])
    for kind in ("overflowed", "invalid"):
        for line in order:
            if (
                outcome.counts.get(line, Counter())[kind]
                > reference.counts.get(line, Counter())[kind]
            ):
                return line
    return None


def _judged(case: Case, outcome: Outcome) -> Verdict:
    if outcome.failure:
        return Verdict(math.inf, outcome.failure, [], outcome)
    marks = [mark(x, case.reference, outcome) for x in case.answers]
    worst = max((x for x in marks if x.answer.role == "answer"), key=lambda x: x.error)
    failure, name, line = None, worst.answer.name, worst.answer.source[:2]
    if worst.value is None:
        failure = Failure(f"never shows `{name}`", line)
    elif math.isinf(worst.error) and np.isfinite(worst.value).all():
        failure = Failure(f"gives `{name}` another shape, or passes through NaN", line)
    elif math.isinf(worst.error):
        special = "NaN" if np.isnan(worst.value).any() else "infinite"
        origin = first_outside_range(outcome, case.reference)
        failure = Failure(f"turns `{name}` {special}", origin or line)
    return Verdict(worst.error, failure, marks, outcome)


class Study:
    """Use it in a `with` block, and call `start` first."""

    case: Case

    def __init__(
        self, settings: Settings, *, traces: bool = False, tells_callers_apart: bool = False
    ) -> None:
        config = settings.config
        if not config.is_module and not os.path.exists(config.program):
            raise StudyError(f"cannot open {config.program!r}: there is no such file")
        linecache.checkcache()  # the script may have been edited since the last study
        self.settings, self._traces, self._tells_callers = settings, traces, tells_callers_apart
        self.config = replace(config, seed=config.seed or 0)
        self._stdin = settings.stdin if isinstance(settings.stdin, bytes) else None
        self.pool = Pool(settings.jobs, settings.scheduler, is_quiet=settings.is_quiet)

    def __enter__(self) -> "Study":
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def by_site(
        self,
        sites: Iterable[Site | tuple[Target, Precision]] = (),
        dtype: Any = "fp64",
        **more: Any,
    ) -> Config:
        """The configuration that gives these sites, lines and modules their types."""
        usual, lines, layers = read_type(dtype), [], {}
        for site in sites:
            if isinstance(site, Site):
                lines.append(site)
            elif isinstance(site[0], Layer):
                layers[site[0].name] = site[1]
            elif not isinstance(site[1], Scaled):
                lines.append(Site(line_span(*site[0]), site[1]))
        modules = self._modules(layers, usual, has_lines=bool(lines))
        return replace(
            self.config, dtype=usual, is_stored=True, sites=tuple(lines), modules=modules, **more
        )

    def _modules(
        self, types: dict[str, Precision], usual: Precision, *, has_lines: bool
    ) -> tuple[tuple[str, Precision], ...]:
        """Each is named where it would otherwise take the type of a module or a line round it."""
        if not types and not has_lines:
            return ()
        layers = [x for x in self.case.reference.counts if isinstance(x, Layer)]
        found = {"*": usual} if has_lines and layers else {}
        for layer in sorted(layers, key=lambda x: (len(x.outer), x.name)):
            inherited = next((found[x] for x in reversed(layer.outer) if x in found), usual)
            if (own := types.get(layer.name, usual)) != inherited:
                found[layer.name] = own
        return tuple(sorted(found.items(), key=lambda x: x[0]))

    def takes(self, target: Target, precision: Precision) -> bool:
        """A block format is for a module that multiplies by a weight."""
        return not isinstance(precision, Scaled) or target in self.case.reference.weighted

    def _job(self, config: Config, arguments: tuple[str, ...], draws: int) -> Job:
        config = replace(
            config, arguments=arguments, is_trial=True, seed=(config.seed or 0) + draws
        )
        return Job(config, os.getcwd(), self._stdin, draws, self.settings.answers, self._traces)

    def _in_float64(self, inputs: Sequence[tuple[tuple[str, ...], int]]) -> list[Outcome]:
        config = self.by_site(strict=False, optimizer=None, tells_callers_apart=self._tells_callers)
        # A repeat is only for its answers.
        configs = [counting(config) if x in inputs[:i] else config for i, x in enumerate(inputs)]
        jobs = [self._job(x, *y) for x, y in zip(configs, inputs, strict=True)]
        outcomes = self.pool.run(jobs, "in float64")
        if any(x.wants_stdin for x in outcomes) and callable(self.settings.stdin):
            self._stdin, self.pool.runs = self.settings.stdin(), self.pool.runs - len(inputs)
            return self._in_float64(inputs)
        return outcomes

    def _checked(self, outcome: Outcome, arguments: Sequence[str]) -> Outcome:
        if outcome.failure:
            command = " ".join(["python", *["-m"] * self.config.is_module, self.config.program])
            said = f" It last wrote to stderr:\n{outcome.errors}\n" if outcome.errors else " "
            raise StudyError(
                f"in float64 the script {failure_text(outcome.failure)}.{said}"
                f"Make `{' '.join([command, *arguments])}` work first."
            )
        return outcome

    def start(self, precisions: Iterable[Precision] = ()) -> None:
        """Raises if the script's options cannot go with one of those."""
        for precision in precisions:
            self.by_site().in_type(precision)
        self.case = self._full_case(self.config.arguments)
        self._stdin = self._stdin or b""

    def _full_case(self, arguments: tuple[str, ...]) -> Case:
        first, second = (
            self._checked(x, arguments) for x in self._in_float64([(arguments, 0)] * 2)
        )
        case, sources = Case(arguments, 0, first, repeat=second), list(steady(first, second))
        if missing := set(self.settings.answers) - {x.expression for x in sources}:
            trouble = "is no variable that holds numbers when the script or a function of it ends"
            if missing <= {x.expression for x in first.shown}:
                trouble = "differs between two runs in float64"
            raise StudyError(f"--answer {min(missing)} {trouble}. Name another.")
        roles = {x: role_of(x, first.shown[x], None) for x in sources}
        if self.settings.answers:
            roles = dict.fromkeys(sources, "answer")
        elif None in roles.values():
            # The range is float64's, so that only the precision is tried.
            single = self.by_site(
                dtype="fp64,precision=24",
                strict=False,
                hardware=None,
                accumulate=None,
                optimizer=None,
                every=None,
            )
            [probe] = self._run([(counting(single), case)], "telling residuals from answers")
            sure = {x: y for x, y in roles.items() if y}
            roles = {x: role_of(x, first.shown[x], probe) for x in sources}
            # With nothing else to judge, a value that only might be a residual is judged.
            if "answer" not in roles.values():
                roles = {x: sure.get(x, "answer") for x in sources}
        case.answers = [Answer(x, str(role)) for x, role in roles.items()]
        if not case.judged:
            raise StudyError(_no_answer(case))
        return case

    def other_inputs(self, inputs: Sequence[tuple[str, ...]]) -> list[Case]:
        """The script with other arguments."""
        cases = []
        for arguments, outcome in zip(
            inputs, self._in_float64([(x, 0) for x in inputs]), strict=True
        ):
            case = self._like_the_first(arguments, 0, self._checked(outcome, arguments))
            cases.append(case if case.judged else self._full_case(arguments))
        return cases

    def other_draws(self, count: int) -> list[Case]:
        """The script with other seeds, less any with which it fails in float64."""
        inputs = [(self.case.arguments, i + 1) for i in range(count)]
        pairs = zip(inputs, self._in_float64(inputs), strict=True)
        cases = [self._like_the_first(*x, outcome) for x, outcome in pairs if not outcome.failure]
        return [x for x in cases if x.judged]

    def _like_the_first(self, arguments: tuple[str, ...], draws: int, outcome: Outcome) -> Case:
        roles = {x.source._replace(label=""): x.role for x in self.case.answers}
        answers = [Answer(x, roles.get(x._replace(label=""), "")) for x in outcome.shown]
        return Case(arguments, draws, outcome, [x for x in answers if x.role])

    def _run(self, trials: Sequence[tuple[Config, Case]], purpose: str) -> list[Outcome]:
        jobs = [
            replace(
                self._job(config, case.arguments, case.draws),
                usual=(case.reference.calls, case.reference.seconds),
            )
            for config, case in trials
        ]
        return self.pool.run(jobs, purpose)

    def judge(self, trials: Sequence[tuple[Config, Case]], purpose: str) -> list[Verdict]:
        pairs = zip(trials, self._run(trials, purpose), strict=True)
        return [_judged(case, outcome) for (_, case), outcome in pairs]

    def try_each(self, configs: Iterable[Config], purpose: str) -> list[Verdict]:
        return self.judge([(x, self.case) for x in configs], purpose)

    def lines(self) -> dict[Target, int]:
        """The statements and modules that a type would change, with the work that each does."""
        found: Counter[Target] = Counter()
        for (line, *_), work in self.case.reference.work.items():
            # Text given to `exec` has no file for a site to name.
            found[line] += work * (isinstance(line, Layer) or os.path.isfile(line[0]))
        if not +found:
            reasons = "".join(f" {x}" for x in unseen(self.case.reference))
            raise StudyError(
                f"no line of the script computes in a way that a type can change.{reasons}"
            )
        return dict(+found)


def unseen(outcome: Outcome) -> list[str]:
    """Notes on the work that no type has reached, and so no result vouches for."""
    if outcome.report is None:
        return []
    found = outcome.report._read()
    notes = [
        f"Not tried, {label.partition(' ')[2].strip('()')}: {text}."
        for label, text in advice(found._replace(lines=_without_counts(found.lines)))
        if label.startswith(("escaped", "wide", "uncounted"))
    ]
    return notes[:4] + [f"Not tried: {len(notes) - 4} more; see `lowprec run`."] * (len(notes) > 4)


def _without_counts(lines: list[Any]) -> list[Any]:
    """Less those whose only wide work goes into counts and indices, or is a line's constants."""
    return [x for x in lines if x.escaped or x.uncounted or x.wide > 100]


def _no_answer(case: Case) -> str:
    others = ", ".join(f"`{x.name}` is a {x.role}" for x in case.answers[:5])
    dropped = len(case.reference.shown) - len(case.answers)
    seen = [others] * bool(others)
    seen += [f"{dropped} differ between two runs in float64"] * bool(dropped)
    shown = f"of the values that it shows, {' and '.join(seen)}"
    shown = shown if seen else "it prints, saves and plots no number"
    return (
        f"the script has no answer to judge: {shown}. "
        "Name a variable with --answer NAME, or print the result."
    )


def answers_note(case: Case, verdicts: Iterable[Verdict]) -> str:
    """Says what was judged, and which answer most often had the worst error."""
    names = [f"`{x}`" for x in dict.fromkeys(x.name for x in case.judged)]
    if len(names) == 1:
        return f"The answer is {names[0]}."
    worst = Counter(x.worst.answer for x in verdicts if x.worst and x.error).most_common(1)
    hardest = [f" The hardest is `{x.name}`, at {where(x.source[:2])}." for x, _ in worst]
    return f"{len(names)} answers were judged.{''.join(hardest)} To choose, use --answer NAME."
