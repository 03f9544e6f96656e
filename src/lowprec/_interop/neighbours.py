"""Living beside other packages of NumPy types."""

from types import ModuleType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.formats import PRESETS, Format
from lowprec._dtypes.registry import for_every_twin, for_every_type
from lowprec._interop.imports import when_imported

_ML_DTYPES_FORMATS = PRESETS | {
    "float8_e4m3b11fnuz": Format(4, -10, 4, "fnuz"),
    "bcomplex32": PRESETS["bfloat16"],
    "complex32": PRESETS["fp16"],
}

# A package that is imported a second time keeps its types, and their casts.
_met: set[Any] = set()


def introduce_types() -> None:
    when_imported("ml_dtypes", _introduce_to_ml_dtypes)
    when_imported("numpy_quaddtype", lambda _: _core.demote_catch_all_promoters())


def _introduce_to_ml_dtypes(module: ModuleType) -> None:
    theirs = {
        getattr(module, name): spec.c_options
        for name, spec in _ML_DTYPES_FORMATS.items()
        if hasattr(module, name) and getattr(module, name) not in _met
    }
    _met.update(theirs)

    def add_casts(dtype: type) -> None:
        for foreign, options in theirs.items():
            _core.add_foreign_casts(np.dtype(dtype), np.dtype(foreign), options)

    for_every_type(add_casts)
    for_every_twin(add_casts)
