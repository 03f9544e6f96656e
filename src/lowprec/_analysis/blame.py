"""Which lines spoil the answers? Each is put in the type alone, and groups go by halves."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lowprec._analysis.analysis import Analysis
from lowprec._analysis.output import lines_for_residuals
from lowprec._analysis.reasons import EXPLANATIONS, has_product, reason_for
from lowprec._analysis.sheet import Paint, Sheet, Table, finite, number
from lowprec._analysis.study import (
    Settings,
    Study,
    StudyError,
    Verdict,
    answers_note,
    counting,
    failure_text,
    unseen,
)
from lowprec._analysis.targets import (
    Layer,
    Target,
    fields_of,
    line_of,
    option_for,
    scope_of,
    source_at,
    where,
)
from lowprec._base import system
from lowprec._dtypes.text import read_type, type_text
from lowprec._dtypes.types import float_type, info
from lowprec._runner.config import Config
from lowprec.block._scaled import Precision, Scaled, element_types, precision_text, read_precision

Group = tuple[Target, ...]
# So few lines are each tried alone at once.
_FEW = 8
# The search ends with this many lines found, or when all the rest do this much less than the worst.
_MOST_FOUND, _NEGLIGIBLE = 8, 30
_MOST_REMEDIES = 5
_LAYERS_FLOOR = 2.0**-6


class Remedy(NamedTuple):
    words: str
    dtype: Precision
    accumulate: np.dtype[Any] | None = None


def _noun(targets: Iterable[Target]) -> str:
    return "site" if any(isinstance(x, Layer) for x in targets) else "line"


def _here(target: Target) -> str:
    return "in this module" if isinstance(target, Layer) else "on this line"


def _parts(group: Group) -> list[Group]:
    """Two halves: by modules, or else by functions, or else by lines."""
    if len(group) <= 3:
        return [(line,) for line in group]
    keys: list[Callable[[Target], Any]] = [lambda x: x[0], scope_of, lambda x: x]
    for key in keys:
        names = [key(x) for x in group]
        cuts = [i for i in range(1, len(group)) if names[i] != names[i - 1]]
        cut = min(cuts, key=lambda i: abs(2 * i - len(group)), default=0)
        if len(group) / 4 <= cut <= len(group) * 3 / 4:
            break
    return [group[:cut], group[cut:]]


class _Blame:
    def __init__(self, study: Study, dtype: Precision) -> None:
        self.study, self.dtype = study, dtype
        self.verdicts: dict[Group, Verdict] = {}
        #: The groups that have been tried and not split.
        self.open: list[Group] = []
        self._whole: Group = ()
        #: For the worst lines, the error with each remedy.
        self.tried: dict[Target, dict[Remedy, float]] = {}
        self.mended: tuple[Config, Verdict] | None = None
        #: An error below this is no more than a few roundings.
        self.floor = 4 * info(element_types(dtype)[0]).unit_roundoff
        if study.config.torch:  # a layer's many errors largely cancel
            self.floor = min(self.floor, 0 if isinstance(dtype, Scaled) else _LAYERS_FLOOR)

    def config(self, types: Iterable[tuple[Target, Precision]], **more: Any) -> Config:
        return self.study.by_site(types, **more)

    def _trial(self, group: Group) -> Config:
        """Counts give a line's reason, and the place of a failure. Most groups show neither."""
        config = self.config((line, self.dtype) for line in group)
        return config if len(group) == 1 or group == self._whole else counting(config)

    def measure(self, groups: list[Group]) -> None:
        new = [x for x in dict.fromkeys(groups) if x not in self.verdicts]
        configs = map(self._trial, new)
        self.verdicts |= zip(new, self.study.try_each(configs, "lowering lines"), strict=True)

    def error(self, group: Group) -> float:
        """To three digits, so that lines which each spoil the whole answer rank in their order."""
        return float(f"{self.verdicts[group].error:.3g}")

    def found(self) -> list[Target]:
        """The lines that have been tried alone, worst first."""
        alone = [x for x in self.verdicts if len(x) == 1]
        return [x[0] for x in sorted(alone, key=lambda x: (-self.error(x), x))]

    def _is_worth_splitting(self, group: Group) -> bool:
        errors, error = [self.error((x,)) for x in self.found()], self.error(group)
        worst = min(next(filter(math.isfinite, errors), 0), 1)
        if sum(x >= min(error, 1) / 2 for x in errors) >= _MOST_FOUND:
            return False
        return error > max(self.floor if errors else 0, worst / _NEGLIGIBLE)

    def search(self, lines: Group) -> None:
        self._whole = lines
        self.open = [(x,) for x in lines] if len(lines) <= _FEW else _parts(lines)
        self.measure([lines, *self.open])
        while groups := [x for x in self.open if len(x) > 1 and self._is_worth_splitting(x)]:
            worst = max(groups, key=lambda x: (min(self.error(x), 1), -len(x)))
            self.open.remove(worst)
            self.open += (parts := _parts(worst))
            self.measure(parts)

    def reason(self, line: Target) -> str:
        verdict = self.verdicts[line,]
        counts = verdict.outcome.counts.get(line, Counter())
        return reason_for(line, self.dtype, counts, has_failed=bool(verdict.failure))

    def _remedies(self, line: Target) -> list[Remedy]:
        """From the cheapest."""
        own, reason = info(element_types(self.dtype)[0]), self.reason(line)
        found: list[Remedy] = []
        config, single = self.study.config, read_type("fp32")
        if config.hardware:
            return found
        if isinstance(self.dtype, Scaled):
            names = ["mxfp8_e4m3"] * (own.precision < 4) + ["bfloat16"]
            return [Remedy(f"{x} {_here(line)}", read_precision(x)) for x in names]
        if reason in ("overflow", "underflow") and own.emax < 127 and own.precision <= 11:
            found.append(Remedy("bfloat16, for its range", read_type("bfloat16")))
        sums = config.every == "operation" and line in self.study.case.reference.weighted
        if (sums or has_product(line)) and config.accumulate is None and own.precision < 24:
            found.append(Remedy("an fp32 accumulator", self.dtype, single))
        if reason in ("stagnation", "absorption") and not own.rounding.startswith("stochastic"):
            stochastic = np.dtype(float_type(self.dtype, rounding="stochastic"))
            found.append(Remedy("stochastic rounding", stochastic))
        return found + [Remedy("fp32 on this line", single)] * (
            own.precision < 24 and not isinstance(line, Layer)
        )

    def _try_remedies(self, lines: list[Target]) -> dict[Target, dict[Remedy, float]]:
        """The error with each, and all other lines in fp64. The last of each line's will do."""
        tried: dict[Target, dict[Remedy, float]] = {x: {} for x in lines}
        left = {x: self._remedies(x) for x in lines}
        while pairs := [(line, remedies.pop(0)) for line, remedies in left.items() if remedies]:
            usual = self.study.config.accumulate
            configs = [
                self.config([(x, y.dtype)], accumulate=y.accumulate or usual) for x, y in pairs
            ]
            verdicts = self.study.try_each(map(counting, configs), "trying remedies")
            for (line, remedy), verdict in zip(pairs, verdicts, strict=True):
                tried[line][remedy] = verdict.error
                before = min(self.error((line,)), 1)
                enough = before if isinstance(self.dtype, Scaled) else before / _NEGLIGIBLE
                if verdict.error <= min(max(self.floor, enough), before / 3):
                    del left[line]
        for line in left:  # as in the reference
            name = "fp32" if isinstance(line, Layer) else "fp64"
            tried[line][Remedy(f"{name} {_here(line)}", read_type(name))] = 0
        return tried

    def mend(self, lines: Group) -> None:
        """Tries remedies for the worst lines, and then all of them at once."""
        errors = {x: self.error((x,)) for x in self.found()}
        limit = max(self.floor, min(max(errors.values(), default=0), 1) / _NEGLIGIBLE)
        self.tried = self._try_remedies([x for x in errors if errors[x] > limit][:_MOST_REMEDIES])
        if chosen := self.chosen():
            wide = next((x.accumulate for x in chosen.values() if x.accumulate), None)
            types = [(x, chosen[x].dtype if x in chosen else self.dtype) for x in lines]
            config = self.config(types, accumulate=wide or self.study.config.accumulate)
            self.mended = config, self.study.try_each([config], "trying all remedies")[0]

    def chosen(self) -> dict[Target, Remedy]:
        return {line: [*remedies][-1] for line, remedies in self.tried.items()}

    def together(self, lines: Group) -> Group | None:
        """If all do much more harm than any alone, the smallest group that does too."""
        worst = max((self.error((x,)) for x in self.found()), default=0)
        harmful = [x for x in self.verdicts if self.error(x) > max(self.floor, 4 * worst)]
        return min(harmful, key=len) if lines in harmful else None


def _site_fields(blame: _Blame, line: Target) -> dict[str, Any]:
    verdict, tried = blame.verdicts[line,], blame.tried.get(line, {})
    remedies = [
        {"remedy": x.words, "dtype": precision_text(x.dtype), "error": finite(error)}
        for x, error in tried.items()
    ]
    return {
        **fields_of(line),
        "source": source_at(line),
        "error": finite(blame.error((line,))),
        "failure": verdict.failure and failure_text(verdict.failure),
        "reason": blame.reason(line) if tried or verdict.error > blame.floor else None,
        "remedy": remedies[-1]["remedy"] if remedies else None,
        "tried": remedies,
    }


def _command(config: Config, dtype: Precision, chosen: dict[Target, Remedy]) -> str:
    words = ["--dtype", precision_text(dtype)]
    if any(
        info(element_types(x.dtype)[0]).rounding.startswith("stochastic") for x in chosen.values()
    ):
        words += ["--seed", str(config.seed)]
    for line, remedy in sorted(chosen.items()):
        if remedy.dtype != dtype:
            words += ["--at", f"{option_for(line)}={precision_text(remedy.dtype)}"]
    has_line = any(y.dtype != dtype and not isinstance(x, Layer) for x, y in chosen.items())
    words += ["--storage", "float64"] * (not has_line) + config.options_for_tensors
    words += ["--accumulate", type_text(config.accumulate)] if config.accumulate else []
    return system.join_words(words)


def _notes(blame: _Blame, lines: Group) -> list[str]:
    name, study = precision_text(blame.dtype), blame.study
    notes = [f"{x}: {EXPLANATIONS[x]}" for x in dict.fromkeys(map(blame.reason, blame.tried))]
    for line in blame.found()[:3]:
        if (verdict := blame.verdicts[line,]).failure:
            notes.append(f"With {where(line)} alone in {name}, {verdict.text}.")
    if together := blame.together(lines):
        listed = ", ".join(map(where, together[:6])) + " and others" * (len(together) > 6)
        error = number(blame.error(together))
        notes.append(f"No single line explains the error. Together, {listed} give {error}.")
    elif not blame.tried and blame.error(lines) <= 4 * blame.floor:
        notes.append("No line does more harm than a few roundings.")
    if rest := [x for x in blame.open if len(x) > 1 and x in blame.verdicts]:
        count, error = sum(map(len, rest)), number(max(map(blame.error, rest)))
        notes.append(f"{count} more lines were tried in groups; the worst group gives {error}.")
    if blame.mended:
        config, verdict = blame.mended
        command = _command(config, blame.dtype, blame.chosen())
        notes.append(f"With these remedies {verdict.text}: {command}")
    return [
        *notes,
        answers_note(study.case, blame.verdicts.values()),
        *unseen(study.case.reference),
    ]


def _sheet(blame: _Blame, lines: Group, sites: list[dict[str, Any]]) -> Sheet:
    name, whole, chosen = precision_text(blame.dtype), blame.verdicts[lines], blame.chosen()
    sheet = Sheet(
        f"lowprec: with every {_noun(lines)} in {name} {whole.text}", notes=_notes(blame, lines)
    )
    sheet.digits[name] = whole.digits
    if blame.mended:
        sheet.digits["with the remedies"] = blame.mended[1].digits
    rows = [[_noun(lines), "error alone", "reason", "remedy", "error then", "source"]]
    for line, site in zip(found := blame.found(), sites, strict=True):
        error, reason = blame.error((line,)), site["reason"] or ""
        then = number(blame.tried[line][chosen[line]]) if line in chosen else ""
        rows.append(
            [where(line), number(error), reason, site["remedy"] or "", then, site["source"]]
        )
        colour = "#3fa34d20"
        if error > blame.floor:
            strength = min(error, 1) / min(blame.error((found[0],)), 1)
            colour = f"#e34030{int(24 + 90 * strength**0.5):02x}"
        label = f"{line.name}: " if isinstance(line, Layer) else ""
        sheet.paints.setdefault(line_of(line), Paint(colour, f"{label}{number(error)} {reason}"))
    sheet.tables = [Table(rows[: 1 + max(len(chosen) + 2, 5)], "lrllrc")] * bool(sites)
    return sheet


def blame_lines(settings: Settings, dtype: Precision) -> Analysis:
    """After Ctrl-C it gives what it has found, if anything."""
    stop = None
    with Study(settings) as study:
        study.pool.expected = 20
        study.start([dtype])
        blame, every = _Blame(study, dtype), {x for x in study.lines() if study.takes(x, dtype)}
        if not every:
            raise StudyError("no module multiplies by a weight, so none takes a block format.")
        lines = tuple(sorted(every - lines_for_residuals(study.case) or every))
        study.pool.expected = max(20, 8 * len(lines).bit_length())
        try:
            blame.search(lines)
            blame.mend(lines)
        except KeyboardInterrupt:
            if not blame.found():
                raise
            stop = "interrupt"
    whole, sites = blame.verdicts[lines], [_site_fields(blame, x) for x in blame.found()]
    sheet = _sheet(blame, lines, sites)
    sheet.notes[:0] = ["Ctrl-C ended the search, so there may be worse lines."] * bool(stop)
    fields = {
        "dtype": precision_text(dtype),
        "runs": study.pool.runs,
        "error": finite(whole.error),
        "failure": whole.failure and failure_text(whole.failure),
        "remedied_error": blame.mended and finite(blame.mended[1].error),
        "together": list(map(fields_of, blame.together(lines) or ())),
        "stopped": stop,
        "sites": sites,
    }
    return Analysis(fields, sheet)
