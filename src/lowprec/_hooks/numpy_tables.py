"""Entries for our types in the tables of np.dtype, np.isdtype, np.finfo, np.ma and genfromtxt."""

from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.formats import PRESETS
from lowprec._dtypes.registry import (
    ComplexType,
    FloatType,
    for_every_twin,
    for_every_type,
    part_of,
    type_for,
)
from lowprec._dtypes.types import info
from lowprec._hooks.imports import when_imported


def introduce_types() -> None:
    for_every_type(_introduce_to_dtype)
    for_every_twin(_introduce_to_dtype)
    for_every_type(_introduce_to_finfo)
    for_every_twin(_introduce_twin_to_finfo)
    when_imported("numpy._core.numerictypes", _introduce_to_isdtype)
    when_imported("numpy.ma.core", _introduce_to_masked_arrays)
    when_imported("numpy.lib._iotools", _introduce_to_genfromtxt)


def _introduce_to_dtype(scalar_type: type) -> None:
    # np.dtype looks names up here, and so does np.load. The values must be scalar classes, and a
    # class with a `dtype` attribute stands for that dtype.
    dtype: np.dtype[Any] = np.dtype(scalar_type)
    swapped = type(
        f"Swapped_{dtype.name}",
        (),
        {"dtype": dtype.newbyteorder(), "__new__": lambda _, *value: scalar_type(*value)},
    )
    for name in (dtype.str, dtype.name):
        np.sctypeDict[name] = scalar_type
        np.sctypeDict[f">{name}"] = swapped
    np.sctypeDict[dtype.char] = scalar_type


def _introduce_to_isdtype(module: Any) -> None:
    # Copies, so that code which loops over NumPy's own types elsewhere does not meet ours.
    module.allTypes = dict(module.allTypes)
    module.sctypes = module.sctypes | {x: list(module.sctypes[x]) for x in ("float", "complex")}

    def add(kind: str, dtype: type) -> None:
        module.allTypes[np.dtype(dtype).name] = dtype
        module.sctypes[kind].insert(0, dtype)  # the widest has to stay last

    for_every_type(partial(add, "float"))
    for_every_twin(partial(add, "complex"))


def _introduce_twin_to_finfo(twin: ComplexType) -> None:
    # NumPy 2.5 has no such table, and asks for the real part.
    table = getattr(import_module("numpy._core.getlimits"), "_convert_to_float", {})
    table[twin] = part_of(twin).type


def _introduce_to_finfo(dtype: FloatType) -> None:
    # NumPy would work these out in the type itself, and as if it had IEEE 754's range.
    limits, finfo = info(dtype), np.finfo(dtype)
    machep, negep = 1 - limits.precision, -limits.precision
    if limits.smallest_subnormal <= 1 < limits.max:
        machep += max(limits.emin, 0)
        negep += max(limits.emin + 1, 0)
        if limits.smallest_subnormal == 1:
            negep = 0
    exponent_bits = _core.layout(np.dtype(dtype))[0]

    def reciprocal(n: int) -> Any:
        """Rounded to nearest, or a Python float if it is beyond the type's range."""
        if not limits.smallest_subnormal <= 1 / n <= limits.max:
            return 1 / n
        return _core.nearest(np.dtype(dtype), 1, n)

    vars(finfo).update(
        machep=machep,
        negep=negep,
        eps=reciprocal(2**-machep),
        epsneg=reciprocal(2**-negep),
        resolution=reciprocal(10**finfo.precision),
        nexp=exponent_bits,
        iexp=exponent_bits,
    )


def _introduce_to_masked_arrays(module: ModuleType) -> None:
    def add_fill_values(dtype: type) -> None:
        limits = info(dtype)
        part = np.inf if limits.has_infinity else limits.max
        extreme = complex(part, part) if issubclass(dtype, np.complexfloating) else part
        module.min_filler[dtype], module.max_filler[dtype] = extreme, -extreme

    for_every_type(add_fill_values)
    for_every_twin(add_fill_values)


def _checked_text(read: type, text: str) -> str:
    read(text)
    return text


def _introduce_to_genfromtxt(module: ModuleType) -> None:
    # Its rules for other floats and complex numbers go through float64, which would round twice.
    rules = getattr(module.StringConverter, "_mapper", [])

    def add_rule(kind: type, read: type, dtype: type) -> None:
        kinds = [rule[0] for rule in rules]
        if kind in kinds and dtype.__base__ not in kinds:
            rule = dtype.__base__, partial(_checked_text, read), read(np.nan)
            rules.insert(kinds.index(kind), rule)

    add_rule(np.floating, float, type_for(PRESETS["fp16"]))
    for_every_twin(partial(add_rule, np.complexfloating, complex))
