"""What the examples share: each saves one plot. They need Matplotlib, the `plot` extra."""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure


def new_axes(title, xlabel, ylabel, **settings):
    axes = Figure(figsize=(7.5, 4.4), layout="constrained").subplots()
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, **settings)
    axes.grid(alpha=0.3)
    return axes


def save(axes):
    """To the path on the command line, or else to the example's own name, as a PNG."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("path", nargs="?", default=f"{Path(sys.argv[0]).stem}.png")
    path = parser.parse_args().path
    axes.legend()
    axes.figure.savefig(path, dpi=100)
    print("Saved", path)
