"""The search for a cheap plan: lower a whole group, or else halve it, the dearest first."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from lowprec._analysis.output import lines_for_residuals
from lowprec._analysis.reasons import leaves_range
from lowprec._analysis.study import Case, Study, Verdict, counting
from lowprec._analysis.targets import Target, line_of, plain
from lowprec._dtypes.types import TypeInfo, info
from lowprec._runner.config import Config
from lowprec._runner.sites import Site, line_span
from lowprec.block._scaled import Precision, Scaled, element_types, precision_text

# A plan must meet a share of the tolerance, or it would pass by luck. The wider share is for other
# inputs, and for one unit that does so much of the work.
_USUAL_MARGIN, MARGIN, _VERY_DEAR = 1 / 4, 1 / 2, 0.1
# A line is tuned for each caller if it does this share of the work, and has no more callers.
_DEAR, _MOST_CALLERS = 0.02, 6


class Unit(NamedTuple):
    """What gets a type: a statement, or what one caller has it do."""

    line: Target
    caller: Target | None = None


Chain = tuple[Target, ...]
Group = tuple[Unit, ...]
Types = dict[Unit, Precision]


class Step(NamedTuple):
    """A plan that has been tried."""

    types: Types
    verdict: Verdict
    #: The errors with the other inputs.
    others: tuple[float, ...] = ()
    #: The lines whose counts the verdict has.
    counted: frozenset[Target] = frozenset()


def limits_of(dtype: Precision) -> TypeInfo:
    """For a block format, its widest element's."""
    return max(map(info, element_types(dtype)), key=lambda x: (x.precision, x.emax))


def bits(dtype: Precision) -> int:
    """The width of its format, which stands for its cost."""
    own = limits_of(dtype)
    return min(own.precision + (own.emax - own.emin + 1).bit_length(), 8 * own.itemsize)


def _by_caller(chains: dict[Chain, int]) -> Counter[Target | None]:
    """The work at the first step up the stack where they part."""
    depth = 1
    while len({x[:depth] for x in chains}) == 1 and depth < max(map(len, chains)):
        depth += 1
    found: Counter[Target | None] = Counter()
    for chain, work in chains.items():
        found[chain[depth - 1] if 1 < depth <= len(chain) else None] += work
    return found


class Search:
    def __init__(self, study: Study, ladder: Sequence[Precision], rtol: float) -> None:
        self.study, self.ladder, self.rtol = study, list(ladder), rtol
        self.other_cases: list[Case] = []
        reference, self._line_work = study.case.reference, study.lines()
        #: By line, the operations for each value that it works on. A trial makes these exact.
        self.rates = {
            x: reference.counts.get(x, Counter())["operations"] / work
            for x, work in self._line_work.items()
        }
        self._for_show = lines_for_residuals(study.case)
        self._showing = self._for_show - {x.source[:2] for x in study.case.judged}
        self._called_for_show: set[Unit] = set()
        self.work = self._units(reference.work)
        #: The plans that have been accepted, each cheaper than the one before.
        self.steps: list[Step] = []
        #: For a unit, the types that it has failed in alone.
        self.refusals: dict[Unit, dict[Precision, Verdict]] = defaultdict(dict)
        self._tried: dict[frozenset[Any], Step] = {}
        self._queues: dict[Precision, list[Group]] = {}

    def _units(self, work: dict[Chain, int]) -> dict[Unit, int]:
        chains: dict[Target, dict[Chain, int]] = defaultdict(dict)
        for chain, count in work.items():
            if count and self.rates.get(chain[0]):
                chains[chain[0]][chain] = count
        total = sum(self.rates[x] * self._line_work[x] for x in chains)
        units: dict[Unit, int] = {}
        for line, own in chains.items():
            callers = _by_caller(own)
            is_dear = self.rates[line] * self._line_work[line] >= _DEAR * total
            if 1 < len(callers) <= _MOST_CALLERS and (is_dear or callers.keys() & self._showing):
                units |= {Unit(line, caller): count for caller, count in callers.items()}
            else:
                units[Unit(line)] = callers.total()
            if all(self._showing.intersection(x[1:]) for x in own):
                self._called_for_show |= {x for x in units if x.line == line}
        self._called_for_show |= {x for x in units if x.caller in self._showing}
        return units

    def is_for_show(self, unit: Unit) -> bool:
        return unit.line in self._for_show or unit in self._called_for_show

    def _check_calls_for_show(self) -> None:
        """A function that returns a residual may also update the answer in place."""
        if self._called_for_show:
            before = self.steps[-1]
            lowest = before.types | dict.fromkeys(self._called_for_show, self.ladder[-1])
            if (
                self.attempt([lowest], "finding side effects")[0].verdict.error
                != before.verdict.error
            ):
                self._called_for_show.clear()

    def cost(self, units: Iterable[Unit]) -> float:
        return sum(self.work[x] * self.rates[x.line] for x in units)

    def _sites(self, types: Types) -> list[Any]:
        """Those that give these types. Callers are named only where their types differ."""
        by_line: dict[Target, Types] = defaultdict(dict)
        for unit, dtype in types.items():
            by_line[unit.line][unit] = dtype
        sites: list[Any] = []
        for line, own in by_line.items():
            is_mixed = len(set(own.values())) > 1
            usual = own.get(Unit(line), self.ladder[0]) if is_mixed else own.popitem()[1]
            sites += [(line, usual)] * (usual != self.ladder[0])
            # Each caller is named, since one may be further up another's stack.
            sites += [
                Site(line_span(*line_of(line)), plain(y), line_span(*line_of(x.caller)))
                for x, y in own.items()
                if is_mixed and x.caller
            ]
        return sites

    def config(self, types: Types) -> Config:
        return self.study.by_site(self._sites(types), self.ladder[0])

    def _passes(self, step: Step, group: Group) -> bool:
        widest = self.rtol * MARGIN
        # What adds next to nothing to the error takes none of the margin.
        limit = max(self.rtol * _USUAL_MARGIN, min(1.1 * self.steps[-1].verdict.error, widest))
        if len(group) == 1 and self.cost(group) >= _VERY_DEAR * self.cost(self.work):
            limit = widest
        return step.verdict.error <= limit and all(x <= widest for x in step.others)

    def _learn_rates(self, step: Step) -> None:
        lowered = step.counted - {x.line for x, y in step.types.items() if bits(y) == 64}
        outcome, work = step.verdict.outcome, Counter[Target]()
        for (line, *_), count in outcome.work.items():
            work[line] += count
        for line in lowered & outcome.counts.keys() if not step.verdict.failure else ():
            if work[line]:
                self.rates[line] = outcome.counts[line]["operations"] / work[line]

    def _changed(self, types: Types) -> frozenset[Target]:
        before = self.steps[-1].types if self.steps else {}
        return frozenset(x.line for x, y in types.items() if x not in before or before[x] != y)

    def _trial(self, types: Types) -> Config:
        """Only the lines that it changes need counts. The first may need the place of a failure."""
        config = self.config(types)
        return counting(config, self._changed(types)) if self.steps else config

    def _is_new(self, types: Types) -> bool:
        step = self._tried.get(frozenset(types.items()))
        return step is None or not self._changed(types) <= step.counted

    def attempt(self, plans: list[Types], purpose: str) -> list[Step]:
        new = list(filter(self._is_new, plans))
        for types, verdict in zip(
            new, self.study.try_each(map(self._trial, new), purpose), strict=True
        ):
            step = Step(types, verdict, counted=self._changed(types))
            self._learn_rates(step)
            self._tried[frozenset(types.items())] = step
        return [self._tried[frozenset(x.items())] for x in plans]

    def checked(self, step: Step) -> Step:
        """With the other inputs too. If one fails, it gives the verdict."""
        if len(step.others) == len(self.other_cases):
            return step
        trials = [(self._trial(step.types), case) for case in self.other_cases]
        verdicts = self.study.judge(trials, "with other inputs")
        worst = max(verdicts, key=lambda x: x.error)
        step = step._replace(others=tuple(x.error for x in verdicts))
        if worst.error > self.rtol * MARGIN and worst.error > step.verdict.error:
            step = step._replace(verdict=worst, counted=self._changed(step.types))
        self._tried[frozenset(step.types.items())] = step
        return step

    def _is_hopeless(self, unit: Unit, dtype: Precision) -> bool:
        """Whether it has failed in a type that was as good."""
        own = limits_of(dtype)
        for failed, verdict in self.refusals[unit].items():
            other = limits_of(failed)
            has_more_range = own.emax > other.emax or own.emin < other.emin
            counts = verdict.outcome.counts.get(unit.line, Counter())
            could_differ = own.rounding != other.rounding or (
                has_more_range and leaves_range(counts)
            )
            # A block format leaves all but the products' operands wide, and scales those.
            if isinstance(dtype, Scaled):
                could_differ |= not isinstance(failed, Scaled) or bits(dtype) == bits(failed)
            if own.precision <= other.precision and not could_differ:
                return True
        return False

    def _open(self, units: Iterable[Unit], dtype: Precision) -> Group:
        """Those that might still be lowered to it, the dearest first."""
        types = self.steps[-1].types
        kept = [
            x
            for x in units
            if bits(types[x]) > bits(dtype)
            and self.study.takes(x.line, dtype)
            and not self._is_hopeless(x, dtype)
        ]
        return tuple(sorted(kept, key=lambda x: -self.cost([x])))

    def lower(self, dtype: Precision, last_run: float) -> None:
        """As many units as can be, until the study has had that many runs."""
        queue = self._queues.setdefault(
            dtype, [tuple(x for x in self.work if not self.is_for_show(x))]
        )
        while True:
            queue[:] = filter(None, (self._open(x, dtype) for x in queue))
            queue.sort(key=lambda x: -self.cost(x))
            left = last_run - self.study.pool.runs - len(self.other_cases)
            if not queue or left < 1:
                return
            # A second group is tried alongside only if a run in vain can be spared.
            groups = queue[: 1 + (left > 2 * sum(map(len, queue)))]
            plans = [self.steps[-1].types | dict.fromkeys(x, dtype) for x in groups]
            before = len(self.steps)
            for group, step in zip(
                groups, self.attempt(plans, f"lowering to {precision_text(dtype)}"), strict=True
            ):
                if self._passes(step, group) and len(self.steps) > before:
                    break  # it has to be tried again, on top of the first
                if self._passes(step, group):
                    step = self.checked(step)
                queue.remove(group)
                if self._passes(step, group):
                    self.steps.append(step)
                elif len(group) == 1:
                    self.refusals[group[0]][dtype] = step.verdict
                else:
                    half = math.ceil(len(group) / 2)
                    queue += [group[:half], group[half:]]

    def run(self, last_run: float) -> None:
        """Each type gets a share of the runs, and then what is left over."""
        if not self._queues and self.study.pool.runs < last_run:
            self._check_calls_for_show()
        widths = list(map(bits, self.ladder))
        weights = [1 if x < y else 1 / 3 for x, y in zip(widths[1:], widths, strict=False)]
        for i, dtype in enumerate(self.ladder[1:]):
            runs = self.study.pool.runs
            self.lower(dtype, runs + math.ceil((last_run - runs) * weights[i] / sum(weights[i:])))
        for dtype in reversed(self.ladder[1:]):
            self.lower(dtype, last_run)

    def take_back(self, cases: list[Case], last_run: float) -> None:
        """The last plan fails for these. Goes back to one that holds, and heeds them from now."""
        self.other_cases += cases
        good, bad = 0, len(self.steps) - 1
        while bad - good > 1 and self.study.pool.runs + len(self.other_cases) <= last_run:
            # The first step is the safest, and gains most.
            middle = (good + bad) // 2 if good else 1
            step = self.checked(self.steps[middle])
            if max(step.others) <= self.rtol:
                good, self.steps[middle] = middle, self.steps[middle]._replace(others=step.others)
            else:
                bad = middle
        for before, after in pairwise(self.steps[good:]):
            group = tuple(x for x, y in after.types.items() if y != before.types[x])
            self._queues[after.types[group[0]]].append(group)
        del self.steps[good + 1 :]

    def verdicts(self) -> list[Verdict]:
        return [x.verdict for x in self._tried.values()]

    def is_unfinished(self) -> bool:
        untouched = any(x not in self._queues for x in self.ladder[1:])
        return untouched or any(self._queues.values())

    def uniform(self) -> dict[str, Verdict]:
        """By type, the trials that had in it every line that may be lowered."""
        found = {}
        for step in self._tried.values():
            types = {y for x, y in step.types.items() if not self.is_for_show(x)}
            if len(types) == 1:
                found[precision_text(types.pop())] = step.verdict
        return found
