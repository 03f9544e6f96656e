"""Tables of text."""

from collections.abc import Sequence


def aligned(rows: Sequence[Sequence[str]], names: int = 1) -> list[str]:
    """Lines of equal length, with the columns of names to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join((x.ljust if i < names else x.rjust)(widths[i]) for i, x in enumerate(row))
        for row in rows
    ]
