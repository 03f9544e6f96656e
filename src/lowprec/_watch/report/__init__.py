"""The report, as users get it."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from lowprec._base.pickles import public
from lowprec._dtypes.registry import type_name
from lowprec._watch.report import histogram, page, text
from lowprec._watch.report.model import Findings, Line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
class Report:
    """What `watch` has recorded so far. Print it for a table of the worst lines.

    Examples
    --------
    >>> with lp.watch() as report:
    ...     x = np.full(3, 1e-4, lp.fp16) ** 2
    >>> report.totals["underflowed"]
    3
    """

    def __init__(self, read: Callable[[], Findings]) -> None:
        self._read = read

    @property
    def lines(self) -> list[Line]:
        """Every line with a count, in the order of files and line numbers."""
        return list(self._read().lines)

    @property
    def totals(self) -> dict[str, int]:
        """Each count, summed over the lines."""
        return self._read().totals()

    @property
    def modules(self) -> dict[str, dict[str, int]]:
        """For tensors, the totals of each module's own work. That outside all is under ""."""
        return self._read().totals_by("module")

    @property
    def phases(self) -> dict[str, dict[str, int]]:
        """For tensors, the totals of "forward", "backward" and "optimizer"."""
        return self._read().totals_by("phase")

    @property
    def unsimulated(self) -> list[str]:
        """The names of PyTorch's operations that were not simulated."""
        return list(self._read().unsimulated or ())

    def to_dict(self) -> dict[str, Any]:
        """The totals, the lines and the histogram of exponents, ready for `json.dump`."""
        found = self._read()
        lines = [asdict(line) | {"remedies": list(line.remedies)} for line in found.lines]
        of_tensors: dict[str, Any] = {}
        if found.unsimulated is None:
            lines = [
                {x: y for x, y in line.items() if x not in ("module", "phase")} for line in lines
            ]
        else:
            of_tensors = {x: getattr(self, x) for x in ("modules", "phases", "unsimulated")}
        return {
            "totals": found.totals(),
            "lines": lines,
            "exponents": {
                type_name(np.dtype(scalar_type)): {str(e): n for e, n in bins.items()}
                for scalar_type, bins in found.exponents.items()
            },
            "remarks": list(found.remarks),
            **dict(zip(("least_share", "share"), found.shares() or (None, None), strict=True)),
            **of_tensors,
        }

    def to_html(self) -> str:
        """A page that needs no other file, with every line and the histogram."""
        return page.page(self._read())

    def plot(self) -> "Figure":
        """Draw the exponents of results against each type's range. This needs Matplotlib."""
        return histogram.figure(self._read().exponents)

    def __getstate__(self) -> dict[str, Any]:
        found = self._read()
        return found._asdict() | {"kinds": dict(found.kinds)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._read = lambda: Findings(**state)

    def _repr_html_(self) -> str:
        return page.fragment(self._read())

    def __repr__(self) -> str:
        return text.text(self._read())
