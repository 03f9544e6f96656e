"""During a run in fp64, arrays of the type print as float64's do."""

import sys
from functools import partial
from typing import Any

import numpy as np

from lowprec._dtypes.presets import fp64
from lowprec._dtypes.registry import is_our_type, part_of, twin_for
from lowprec._hooks.registry import Hook, register, states

_MODULE = "numpy._core.arrayprint"


def _formatter(theirs: Any, data: Any, **options: Any) -> Any:
    if part_of(data.dtype) != np.dtype(fp64):
        return theirs(data, **options)
    wide = np.complex128 if data.dtype.kind == "c" else np.float64
    function = theirs(data.astype(wide), **options)
    return lambda x: function(wide(x))


def print_fp64_as_float64(is_on: bool) -> None:
    if states["printing"] == "fallback":
        return
    names = vars(sys.modules[_MODULE])
    # These are the types that a repr does not name.
    implied = [x for x in names["_typelessdata"] if not is_our_type(x)]
    names["_typelessdata"] = [*implied, fp64, twin_for(fp64)] if is_on else implied
    chooser = names["_get_format_function"]
    chooser = chooser.args[0] if getattr(chooser, "func", None) is _formatter else chooser
    names["_get_format_function"] = partial(_formatter, chooser) if is_on else chooser


register(
    Hook(
        "printing",
        "printing arrays under lowprec run --dtype fp64",
        lambda _: {"_typelessdata", "_get_format_function"} <= vars(sys.modules[_MODULE]).keys(),
        None,
        "they print as outside a run",
    )
)
