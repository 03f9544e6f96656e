"""Showing an exception as Python would, had it run the program itself."""

import sys
from types import TracebackType
from typing import Any

from lowprec._base.frames import is_within, module_of

_HIDDEN = ("lowprec._runner", "lowprec._watch")


def _without_the_runner(link: TracebackType | None) -> TracebackType | None:
    """Drops the frames that Python alone would not have shown."""
    links = []
    while link:
        filename = link.tb_frame.f_code.co_filename
        is_hidden = is_within(module_of(link.tb_frame), _HIDDEN) or filename.endswith(".pxi")
        if not is_hidden and not filename.startswith("<frozen importlib"):
            links.append(link)
        link = link.tb_next
    for earlier in reversed(links):
        link = TracebackType(link, earlier.tb_frame, earlier.tb_lasti, earlier.tb_lineno)
    return link


def show(error: BaseException) -> None:
    seen: list[Any] = [error]
    for each in seen:
        each.__traceback__ = _without_the_runner(each.__traceback__)
        seen += [x for x in (each.__cause__, each.__context__) if x and x not in seen]
    sys.excepthook(type(error), error, error.__traceback__)
