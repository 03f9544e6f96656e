"""What a study gives types to: statements, and with --torch the modules of a model."""

import os
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lowprec._base import system
from lowprec._runner.places import Line
from lowprec._watch.statements import code_on, statement_on
from lowprec.block._scaled import Precision, Scaled


class Layer(NamedTuple):
    """A module's own work, without that of the modules inside it. It sorts before any line."""

    filename: str
    name: str
    #: Its class, the names of the modules round it, and the user's line that first called it.
    kind: str
    outer: tuple[str, ...]
    line: Line


Target: TypeAlias = Line | Layer


def where(target: Target) -> str:
    if isinstance(target, Layer):
        return target.name
    return f"{os.path.basename(target[0])}:{target[1]}"


def source_at(target: Target) -> str:
    return target.kind if isinstance(target, Layer) else code_on(*target)


def line_of(target: Target) -> Line:
    return target.line if isinstance(target, Layer) else target


def scope_of(target: Target) -> tuple[str, str]:
    """The file and the function, or the module round it."""
    if isinstance(target, Layer):
        return "", "".join(target.outer[-1:])
    statement = statement_on(*target)
    return target[0], statement.scope if statement else ""


def fields_of(target: Target) -> dict[str, Any]:
    """For JSON."""
    module = {"module": target.name} if isinstance(target, Layer) else {}
    return dict(zip(("filename", "lineno"), line_of(target), strict=True)) | module


def option_for(target: Target) -> str:
    """As --at names it."""
    if isinstance(target, Layer):
        return target.name
    return f"{system.relative_path(target[0])}:{target[1]}"


def plain(precision: Precision) -> np.dtype[Any]:
    """For what only a type can be given to."""
    if isinstance(precision, Scaled):
        raise ValueError("a block format is for modules, and cannot be the type of all the rest")
    return precision
