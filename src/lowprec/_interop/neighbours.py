"""Entries for our types in the tables of np.finfo, numpy.ma, np.genfromtxt and ml_dtypes."""

from types import ModuleType

import numpy as np

from lowprec import _core
from lowprec._dtypes.formats import PRESETS, Format
from lowprec._dtypes.random import seeded
from lowprec._dtypes.registry import FloatType, for_every_type, type_for
from lowprec._dtypes.types import info
from lowprec._interop.imports import when_imported

_ML_DTYPES_FORMATS = PRESETS | {"float8_e4m3b11fnuz": Format(4, -10, 4, "fnuz")}


def introduce_types() -> None:
    for_every_type(_introduce_to_finfo)
    when_imported("numpy.ma.core", _introduce_to_masked_arrays)
    when_imported("numpy.lib._iotools", _introduce_to_genfromtxt)
    when_imported("ml_dtypes", _introduce_to_ml_dtypes)


def _introduce_to_finfo(dtype: FloatType) -> None:
    # It works these out in the type itself, which fails in the narrowest ranges.
    limits = info(dtype)
    if limits.smallest_subnormal > limits.unit_roundoff or limits.max < 10:
        finfo = np.finfo(dtype)
        with np.errstate(all="ignore"), seeded(0):
            resolution = dtype(10.0**-finfo.precision)
        vars(finfo).update(
            machep=1 - limits.precision, negep=-limits.precision, resolution=resolution
        )


def _introduce_to_masked_arrays(module: ModuleType) -> None:
    def add_fill_values(dtype: FloatType) -> None:
        limits = info(dtype)
        extreme = np.inf if limits.has_infinity else limits.max
        module.min_filler[dtype], module.max_filler[dtype] = extreme, -extreme

    for_every_type(add_fill_values)


def _checked_text(text: str) -> str:
    float(text)
    return text


def _introduce_to_genfromtxt(module: ModuleType) -> None:
    # Its rule for other floats goes through float64, which would round twice.
    rules = getattr(module.StringConverter, "_mapper", [])
    kinds = [rule[0] for rule in rules]
    if np.floating in kinds:
        every_type = type_for(PRESETS["fp16"]).__base__
        rules.insert(kinds.index(np.floating), (every_type, _checked_text, np.nan))


def _introduce_to_ml_dtypes(module: ModuleType) -> None:
    theirs = [
        (np.dtype(getattr(module, name)), spec.c_options)
        for name, spec in _ML_DTYPES_FORMATS.items()
        if hasattr(module, name)
    ]

    def add_casts(dtype: FloatType) -> None:
        for foreign, options in theirs:
            _core.add_foreign_casts(np.dtype(dtype), foreign, options)

    for_every_type(add_casts)
