"""Living beside other packages of NumPy types."""

from types import ModuleType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.formats import PRESETS
from lowprec._dtypes.registry import for_every_twin, for_every_type
from lowprec._hooks.imports import when_imported

_ML_DTYPES_FORMATS = PRESETS | {
    "bcomplex32": PRESETS["bfloat16"],
    "complex32": PRESETS["fp16"],
}
# The bits and the signedness of its types that have no format.
_ML_DTYPES_BYTES = {"float8_e8m0fnu": (8, False)} | {
    f"{prefix}int{bits}": (bits, not prefix) for prefix in ("", "u") for bits in (1, 2, 4)
}

# A package that is imported a second time keeps its types, and their casts.
_met: set[Any] = set()


def introduce_types() -> None:
    when_imported("ml_dtypes", _introduce_to_ml_dtypes)
    when_imported("numpy_quaddtype", lambda _: _core.demote_catch_all_promoters())


def _introduce_to_ml_dtypes(module: ModuleType) -> None:
    def unmet(table: dict[str, Any]) -> list[tuple[np.dtype[Any], Any]]:
        found = {getattr(module, x): row for x, row in table.items() if hasattr(module, x)}
        new = [(np.dtype(foreign), row) for foreign, row in found.items() if foreign not in _met]
        _met.update(found)
        return new

    floats, others = unmet(_ML_DTYPES_FORMATS), unmet(_ML_DTYPES_BYTES)

    def add_casts(dtype: type) -> None:
        for foreign, spec in floats:
            _core.add_foreign_casts(np.dtype(dtype), foreign, spec.c_options)
        for foreign, (bits, is_signed) in others:
            _core.add_byte_casts(np.dtype(dtype), foreign, bits, is_signed)

    for_every_type(add_casts)
    for_every_twin(add_casts)
