"""What goes to a trial, and what comes back. Both are plain data."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lowprec._analysis.targets import Layer, Target
from lowprec._base import system
from lowprec._runner.config import Config
from lowprec._runner.places import Line
from lowprec._watch.report import Report


@dataclass(frozen=True)
class Job:
    config: Config
    folder: str
    #: With None, the trial ends as soon as it reads any.
    stdin: bytes | None = None
    #: Which random draws. With any but 0, the program's own seeds are changed too.
    draws: int = 0
    #: Variables to take in place of what the program shows.
    names: tuple[str, ...] = ()
    #: Whether to sample what each assignment gives.
    traces: bool = False
    #: The route calls and the seconds of the run in float64, to tell when this one will not end.
    usual: tuple[int, float] | None = None
    #: Whether it is forked, and whether its mirror has links. Otherwise it works as on Windows.
    is_forked: bool = field(default_factory=lambda: system.CAN_FORK)
    uses_links: bool = field(default_factory=lambda: system.CAN_LINK)


class Source(NamedTuple):
    """Where a value is shown. It is the same in every run."""

    filename: str
    lineno: int
    column: int
    #: The expression's text, and which part of its value.
    expression: str
    part: str = ""
    #: The text that the program shows just before it, as written and as computed.
    words: str = ""
    label: str = ""
    caller: Line | None = None


@dataclass
class Series:
    """The values shown at a source, by their turn. Of many, only some are kept, with the last."""

    count: int = 0
    values: dict[int, Any] = field(default_factory=dict)
    is_whole: bool = False

    @property
    def last(self) -> Any:
        return self.values[self.count - 1]


class Failure(NamedTuple):
    text: str
    line: Target | None = None


@dataclass
class Outcome:
    failure: Failure | None = None
    shown: dict[Source, Series] = field(default_factory=dict)
    #: In the order of the run: a sample of the value, by the assignment's line, column and turn.
    trace: dict[tuple[Line, int, int], Any] = field(default_factory=dict)
    #: By statement or module, and then the statements that called it.
    work: dict[tuple[Target, ...], int] = field(default_factory=dict)
    #: The report's counts by statement or module. "updates" are an optimiser's operations.
    counts: dict[Target, Counter[str]] = field(default_factory=dict)
    #: The modules that multiply by a weight, and so can take a block format.
    weighted: set[Layer] = field(default_factory=set)
    report: Report | None = None
    calls: int = 0
    seconds: float = 0
    has_drawn: bool = False
    wants_stdin: bool = False
    #: Installed modules that the program imports.
    imports: tuple[str, ...] = ()
    #: The end of what it wrote to stderr.
    errors: str = ""
