"""Which of the values that a script shows are its answers, and how far a trial's are from them."""

import ast
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lowprec._analysis.errors import error_of
from lowprec._analysis.trials.messages import Outcome, Series, Source
from lowprec._runner.rewrite import last_word
from lowprec._watch.statements import source_of, statements_in

_RESIDUAL = re.compile(
    r"resid|error|toler|discrep|mismatch"
    r"|(?<![a-z])(res|errs?|relerr|relres|rnorm|diff|delta|drift|defect|gap|change|tol)(?![a-z])"
)
_CLOCK = re.compile(r"elapsed|\btime\(\)|perf_counter|process_time|monotonic|default_timer")
_NORMS = {"norm", "abs", "fabs", "absolute"}
_SUMMARIES = {"max", "amax", "mean", "sum", "sqrt", "float", "array", "log10"}
# Below the first, a value that looks like a residual is one. Below the second, any may be.
_SMALL, _TINY = 1e-2, 1e-6
# With more turns than this, the numbers shown at one source are one vector.
_FEW = 10


class Answer(NamedTuple):
    source: Source
    #: "answer", or else why it is not judged: "count" or "residual".
    role: str

    @property
    def name(self) -> str:
        source = self.source
        return f"{source.label} " * bool(source.label) + source.expression + source.part


class Mark(NamedTuple):
    """How an answer fared in a trial. One that the trial never shows has no value."""

    answer: Answer
    error: float
    value: Any = None


@lru_cache(32)
def _definitions(source: str) -> dict[str, list[ast.expr]]:
    """What is assigned or appended to each name."""
    found = defaultdict(list)
    for node in (x.node for x in statements_in(source)):
        call = getattr(node, "value", None)
        if isinstance(node, ast.Assign):
            for target in node.targets:
                found[last_word(getattr(target, "value", target)) or ""].append(node.value)
        elif isinstance(call, ast.Call) and last_word(call.func) == "append":
            found[last_word(getattr(call.func, "value", call)) or ""] += call.args
    return found


def _is_gap(node: ast.expr, names: dict[str, list[ast.expr]], in_norm: bool, depth: int) -> bool:
    """Whether it is the norm or the magnitude of a difference."""
    inner: list[ast.expr] = []
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        return in_norm
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        inner = [node.left]
    elif isinstance(node, ast.Name):
        inner = names.get(node.id, [])
    elif isinstance(node, ast.Subscript):
        inner = [node.value]
    elif isinstance(node, ast.Call) and last_word(node.func) in _NORMS | _SUMMARIES:
        in_norm |= last_word(node.func) in _NORMS
        inner = node.args[:1] or [getattr(node.func, "value", node.func)]
    return depth > 0 and any(_is_gap(x, names, in_norm, depth - 1) for x in inner)


def _looks_like_residual(source: Source) -> bool:
    words = f"{source.words[-40:]} {source.label} {source.expression} {source.part}".lower()
    with suppress(SyntaxError):
        node = ast.parse(source.expression, mode="eval").body
        if _is_gap(node, _definitions(source_of(source.filename)), False, 8):
            return True
    return bool(_RESIDUAL.search(words))


def _last_size(series: Series) -> float:
    """A history of residuals is as small as its end."""
    last = abs(series.last)
    return float(last[-1] if last.ndim == 1 else last.max())


def steady(first: Outcome, second: Outcome) -> Iterator[Source]:
    """The sources that showed the same in two runs in float64, less any that read a clock."""
    for source, series in first.shown.items():
        names = _definitions(source_of(source.filename)).get(source.expression, [])
        if _CLOCK.search(" ".join([source.expression, *map(ast.unparse, names)])):
            continue
        other = second.shown.get(source)
        if other and other.count == series.count and _error(other, series) == 0:
            yield source


def role_of(source: Source, series: Series, probe: Outcome | None) -> str | None:
    """The probe is a run in single precision. Without one it is None, if one would tell."""
    if series.is_whole and series.last.size == 1:
        return "count"
    is_named = _looks_like_residual(source)
    if is_named and _last_size(series) < _SMALL:
        return "residual"
    if not is_named and not 0 <= abs(series.last).max() < _TINY:
        return "answer"
    if probe is None:
        return None
    changed = _counterpart(source, probe)
    return "residual" if changed and _error(changed, series) > 0.1 else "answer"


def _counterpart(source: Source, outcome: Outcome) -> Series | None:
    """The label may be a word that depends on the result, such as "converged"."""
    if source in outcome.shown:
        return outcome.shown[source]
    alike = [y for x, y in outcome.shown.items() if x._replace(label=source.label) == source]
    return alike[0] if len(alike) == 1 else None


def _error_of_arrays(actual: Any, expected: Any) -> float:
    if actual.shape != expected.shape:
        # Histories of different lengths are compared where they end.
        if (
            not actual.ndim
            or actual.ndim != expected.ndim
            or actual[-1].shape != expected[-1].shape
        ):
            return math.inf
        actual, expected = np.asarray(actual[-1]), np.asarray(expected[-1])
    return error_of(actual + 0.0, expected + 0.0)


def _error(actual: Series, expected: Series) -> float:
    if actual.count != expected.count:
        return _error_of_arrays(actual.last, expected.last)
    pairs = [(actual.values[i], x) for i, x in expected.values.items() if i in actual.values]
    if len(pairs) > _FEW and all(x.size == y.size == 1 for x, y in pairs):
        pairs = [tuple(np.array([x.item() for x in side]) for side in zip(*pairs, strict=True))]
    return max(_error_of_arrays(*pair) for pair in pairs)


def mark(answer: Answer, reference: Outcome, trial: Outcome) -> Mark:
    series = _counterpart(answer.source, trial)
    if series is None:
        return Mark(answer, math.inf)
    return Mark(answer, _error(series, reference.shown[answer.source]), series.last)
