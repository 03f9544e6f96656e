"""Living beside other packages of NumPy types."""

from itertools import cycle
from types import ModuleType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.formats import PRESETS
from lowprec._dtypes.presets import float6_e2m3fn, float6_e3m2fn, fp16
from lowprec._dtypes.registry import for_every_twin, for_every_type
from lowprec._hooks.registry import Hook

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
_RARE_TYPES = cycle([float6_e2m3fn, float6_e3m2fn])


def _casts_convert(module: ModuleType) -> bool:
    # NumPy would remember that there is no cast, so it is not asked too soon.
    if module.bfloat16 not in _met:
        return False
    theirs = np.full(1, 1.5, fp16).astype(module.bfloat16)
    return float(theirs[0]) == 1.5 and not np.can_cast(fp16, module.bfloat16)


def _promotes_past_quaddtype(_: ModuleType) -> bool:
    # NumPy remembers each pair of types that it has promoted, so this takes rare ones in turn.
    x = np.ones(1, next(_RARE_TYPES))
    return bool(np.subtract(np.ones(1, np.bool), x).dtype == x.dtype)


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


HOOKS = [
    Hook(
        "ml_dtypes_casts",
        "casts with the types of ml_dtypes",
        _casts_convert,
        _introduce_to_ml_dtypes,
        "they raise: go through float64",
        waits_for="ml_dtypes",
    ),
    Hook(
        "quaddtype_promoters",
        "mixed operands beside numpy-quaddtype 1.0",
        _promotes_past_quaddtype,
        lambda _: _core.demote_catch_all_promoters(),
        "they raise: upgrade that package",
        waits_for="numpy_quaddtype",
        until=(2, 5),
    ),
]
