"""The exponents of results against a type's range: for Matplotlib, and as SVG."""

import math
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lowprec._dtypes.registry import FloatType, type_name
from lowprec._dtypes.types import info

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAR_COLOUR = "#2b5d9b"


class _Zone(NamedTuple):
    name: str
    colour: str
    start: int
    stop: int


class _Chart(NamedTuple):
    """The bar for exponent e runs from e to e + 1, as the magnitudes do from 2**e."""

    title: str
    bins: dict[int, int]
    zones: list[_Zone]


def _charts(exponents: dict[FloatType, dict[int, int]]) -> list[_Chart]:
    charts = []
    for scalar_type, bins in exponents.items():
        if not bins:
            continue
        limits, low, high = info(scalar_type), min(bins), max(bins)
        least = math.frexp(limits.smallest_subnormal)[1] - 1
        first, last = min(low, least), max(high, limits.emax) + 1
        margin = max((last - first) // 20, 2)
        zones = [
            _Zone("underflow to zero", "#d9d9d9", first - margin, least),
            _Zone("subnormal", "#fdf0c4", least, limits.emin),
            _Zone("normal", "#e3f2df", limits.emin, limits.emax + 1),
            _Zone("overflow", "#f8d5d0", limits.emax + 1, last + margin),
        ]
        title = (
            f"{type_name(np.dtype(scalar_type))}: {_scaling(low, high, limits.emin, limits.emax)}"
        )
        charts.append(_Chart(title, bins, [zone for zone in zones if zone.start < zone.stop]))
    return charts


def _scaling(low: int, high: int, emin: int, emax: int) -> str:
    if emin <= low and high <= emax:
        return "the results sampled are within the normal range"
    if high - low > emax - emin:
        return f"results span {high - low + 1} binades, and the normal range {emax - emin + 1}"
    return f"results times 2**{(emin + emax - low - high) // 2} would be within the normal range"


def figure(exponents: dict[FloatType, dict[int, int]]) -> "Figure":
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plot needs Matplotlib: install it, or use to_html()") from None

    charts = _charts(exponents)
    rows = max(len(charts), 1)
    drawn, grid = plt.subplots(rows, squeeze=False, figsize=(8, 3.2 * rows), layout="constrained")
    grid[0, 0].set_title("No nonzero result was recorded")
    for axes, (title, bins, zones) in zip(grid[:, 0], charts, strict=False):
        for zone in zones:
            axes.axvspan(zone.start, zone.stop, color=zone.colour, label=zone.name, linewidth=0)
        axes.bar(list(bins), list(bins.values()), 1, align="edge", color=_BAR_COLOUR, log=True)
        axes.set(title=title, xlim=(zones[0].start, zones[-1].stop), ylim=(0.5, None))
        axes.set(xlabel="log2 of the magnitude, before rounding", ylabel="results (estimated)")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return drawn


def drawings(exponents: dict[FloatType, dict[int, int]]) -> list[str]:
    """An HTML figure for each type."""
    return [_drawing(*chart) for chart in _charts(exponents)]


def _drawing(title: str, bins: dict[int, int], zones: list[_Zone]) -> str:
    width, height = 720, 140
    step = width / (zones[-1].stop - zones[0].start)

    def box(start: int, stop: int, tall: float, colour: str, tip: str) -> str:
        return (
            f'<rect x="{(start - zones[0].start) * step:.1f}" y="{height - tall:.1f}" '
            f'width="{(stop - start) * step:.1f}" height="{tall:.1f}" fill="{colour}">'
            f"<title>{tip}</title></rect>"
        )

    tallest = math.log(2 * max(bins.values()))
    shapes = [box(zone.start, zone.stop, height, zone.colour, zone.name) for zone in zones]
    shapes += [
        box(
            e, e + 1, 0.95 * height * math.log(2 * n) / tallest, _BAR_COLOUR, f"2**{e}: about {n:,}"
        )
        for e, n in bins.items()
    ]
    shapes += [
        f'<text x="{(e - zones[0].start) * step:.1f}" y="{height + 14}" font-size="11" '
        f'fill="currentColor" text-anchor="middle">{e}</text>'
        for e in (zone.start for zone in zones[1:])
    ]
    key = " ".join(
        f'<span style="background:{zone.colour};color:#222;padding:0 .4em">{zone.name}</span>'
        for zone in zones
    )
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {width} {height + 20}" width="{width}" role="img" '
        f'aria-label="Histogram of exponents">{"".join(shapes)}</svg>'
        f"<div>Exponents of results, with heights on a log scale. {key}</div></figure>"
    )
