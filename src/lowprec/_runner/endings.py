"""What the report should add about how a run ended."""

import sys
import traceback

import numpy as np

from lowprec._base.containers import leaves
from lowprec._base.frames import Owner, is_within, module_of, owner_of
from lowprec._dtypes.registry import is_our_type
from lowprec._hooks.diversion import scalar_type_of
from lowprec._runner.family import Family
from lowprec._watch.escapes import EscapeError
from lowprec._watch.recorder import Recorder
from lowprec._watch.report.model import where


def remark_on_crash(recorder: Recorder, error: BaseException) -> None:
    if not isinstance(error, Exception) or isinstance(error, EscapeError | SyntaxError):
        return
    lines = recorder.findings().lines
    causes = [
        f"{words} appeared at {where(line)}"
        for words, line in [
            ("a NaN", next((x for x in lines if x.invalid), None)),
            ("an overflow", next((x for x in lines if x.overflowed), None)),
        ]
        if line
    ][:1]
    if package := _refuser(error):
        causes.insert(
            0, f"{package} may have refused the dtype: make its operands under lp.native()"
        )
    recorder.state(
        "remark",
        f"The type may be behind the {type(error).__name__}: {'; '.join(causes)}."
        if causes
        else f"Neither a refused dtype nor a NaN was seen before the {type(error).__name__}. "
        "If it does not happen with --dtype fp64, rounding is behind it.",
    )


def _refuser(error: Exception) -> str | None:
    """The code that raised, if it names our types, or is a library's that holds one."""
    frames = [
        frame
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if owner_of(frame) is not Owner.LOWPREC
    ]
    if not frames:
        return None
    is_library = owner_of(frames[-1]) is not Owner.USER
    held = leaves(tuple(frames[-1].f_locals.values())) if is_library else ()
    is_complaint = isinstance(
        error, TypeError | ValueError | KeyError | NotImplementedError
    ) and not isinstance(error, np.linalg.LinAlgError)
    if "lowprec" in str(error) or (
        is_complaint and any(is_our_type(scalar_type_of(x)) for x in held)
    ):
        return module_of(frames[-1]).partition(".")[0] if is_library else "a call"
    return None


def remark_on_options(recorder: Recorder, family: Family) -> None:
    config, places = family.config, family.places
    # A worker may have run it.
    for site in config.sites if places and not family.folder else ():
        if site.name and places and site not in places.used_sites:
            recorder.state("remark", f"Site {site.name} did nothing: no arithmetic ran there.")
    for package in config.include:
        if not any(is_within(name, [package]) for name in list(sys.modules)):
            recorder.state(
                "remark",
                f"--include {package} did nothing: no module named {package!r} was imported.",
            )
