"""Entries for our types in the tables of np.dtype, np.isdtype, np.finfo, np.ma and genfromtxt."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._dtypes.presets import float4_e2m1fn, fp16
from lowprec._dtypes.registry import (
    FloatType,
    for_every_twin,
    for_every_type,
    is_complex_type,
    is_our_type,
    part_of,
)
from lowprec._dtypes.types import info
from lowprec._hooks.diversion import divert, scalar_type_of
from lowprec._hooks.registry import FIRST_TWIN, Hook, misfit


def _for_all(introduce: Callable[[Any], None]) -> None:
    for_every_type(introduce)
    for_every_twin(introduce)


def _has_names(_: Any) -> bool:
    dtype = np.dtype(fp16)
    return np.dtype(dtype.str) == dtype == np.dtype(dtype.name)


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


def _introduce_to_isdtype(_: Any) -> None:
    # Copies, so that code which loops over NumPy's own types elsewhere does not meet ours.
    module: Any = import_module("numpy._core.numerictypes")
    module.allTypes = dict(module.allTypes)
    module.sctypes = module.sctypes | {x: list(module.sctypes[x]) for x in ("float", "complex")}

    def add(dtype: type) -> None:
        module.allTypes[np.dtype(dtype).name] = dtype
        kind = "complex" if issubclass(dtype, np.complexfloating) else "float"
        module.sctypes[kind].insert(0, dtype)  # the widest has to stay last

    _for_all(add)


def _isdtype(theirs: Callable[..., bool], dtype: Any, kind: Any) -> bool:
    own = stand_in = scalar_type_of(dtype)
    if is_our_type(own):
        stand_in = np.complex64 if issubclass(own, np.complexfloating) else np.float16
    kinds = map(scalar_type_of, kind if isinstance(kind, tuple) else (kind,))
    return any(theirs(stand_in, x) if isinstance(x, str) else x is own for x in kinds)


def _finfo_fields(dtype: FloatType) -> dict[str, Any]:
    """NumPy would work these out in the type itself, and as if it had IEEE 754's range."""
    limits = info(dtype)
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

    return {
        "machep": machep,
        "negep": negep,
        "eps": reciprocal(2**-machep),
        "epsneg": reciprocal(2**-negep),
        "resolution": reciprocal(10 ** _decimal_digits(dtype)),
        "nexp": exponent_bits,
        "iexp": exponent_bits,
    }


def _decimal_digits(dtype: FloatType) -> int:
    return int((info(dtype).precision - 1) * math.log10(2))


def _finfo_is_right(_: Any) -> bool:
    found = np.finfo(float4_e2m1fn)
    return all(getattr(found, name) == x for name, x in _finfo_fields(float4_e2m1fn).items())


def _introduce_to_finfo(dtype: FloatType) -> None:
    vars(np.finfo(dtype)).update(_finfo_fields(dtype))


def _introduce_twins_to_finfo(_: Any) -> None:
    table = import_module("numpy._core.getlimits")._convert_to_float
    for_every_twin(lambda twin: table.update({twin: part_of(twin).type}))


def _finfo(theirs: Any, cls: type, dtype: Any) -> SimpleNamespace:
    real = np.dtype(part_of(scalar_type_of(dtype)))
    limits, number = info(real), real.type
    return SimpleNamespace(
        **_finfo_fields(number),
        **dict.fromkeys(["tiny", "smallest_normal"], number(limits.smallest_normal)),
        dtype=real,
        bits=8 * real.itemsize,
        max=number(limits.max),
        min=number(-limits.max),
        smallest_subnormal=number(limits.smallest_subnormal),
        nmant=limits.precision - 1,
        minexp=limits.emin,
        maxexp=limits.emax + 1,
        precision=_decimal_digits(number),
    )


def _divert_finfo(_: Any) -> None:
    divert(np.finfo, "__new__", _finfo)


def _fill_value(sign: int, like: Any) -> Any:
    """What masked items count as: for `min` with a sign of 1, and for `max` with -1."""
    limits = info(like)
    part = sign * (np.inf if limits.has_infinity else limits.max)
    return complex(part, part) if is_complex_type(like) else part


def _introduce_to_masked_arrays(module: Any) -> None:
    def add(dtype: type) -> None:
        module.core.min_filler[dtype] = _fill_value(1, dtype)
        module.core.max_filler[dtype] = _fill_value(-1, dtype)

    _for_all(add)


def _divert_fill_values(module: Any) -> None:
    divert(module, "minimum_fill_value", lambda _, obj: _fill_value(1, obj))
    divert(module, "maximum_fill_value", lambda _, obj: _fill_value(-1, obj))


def _unwrap(theirs: Callable[..., Any], p: Any, *args: Any, **kwargs: Any) -> Any:
    """As for float16, the data is unwrapped and the mask stays. Other types would spread it."""
    if not hasattr(p, "mask"):
        return theirs(p, *args, **kwargs)
    result = theirs(np.asarray(p), *args, **kwargs).view(type(p))
    result.mask = p.mask
    return result


def _unwraps_as_float16(ma: Any) -> bool:
    ours, theirs = (np.unwrap(ma.array([0, 1, 2], x, mask=[0, 1, 0])) for x in (fp16, np.float16))
    return bool((ma.getmaskarray(ours) == ma.getmaskarray(theirs)).all())


def _checked_text(read: type, text: str) -> str:
    read(text)
    return text


def _introduce_to_genfromtxt(_: Any) -> None:
    # Its rules for other floats and complex numbers go through float64, which would round twice.
    rules = import_module("numpy.lib._iotools").StringConverter._mapper

    def add_rule(dtype: type) -> None:
        is_complex, kinds = issubclass(dtype, np.complexfloating), [rule[0] for rule in rules]
        kind, read = (np.complexfloating, complex) if is_complex else (np.floating, float)
        if kind in kinds and dtype.__base__ not in kinds:
            rule = dtype.__base__, partial(_checked_text, read), read(np.nan)
            rules.insert(kinds.index(kind), rule)

    _for_all(add_rule)


def _keeps_text(_: Any) -> bool:
    # Reading a number would load the decimal module.
    converter = import_module("numpy.lib._iotools").StringConverter(np.dtype(fp16))
    return isinstance(converter("1"), str | fp16)


def _refuse_text(*args: Any, **kwargs: Any) -> None:
    raise misfit("genfromtxt")


HOOKS = [
    Hook(
        "dtype_names",
        "np.dtype(name) and reading .npy files",
        _has_names,
        lambda _: _for_all(_introduce_to_dtype),
        "they raise",
    ),
    Hook(
        "isdtype",
        "np.isdtype",
        lambda _: np.isdtype(fp16, "real floating"),
        _introduce_to_isdtype,
        "it is diverted",
        lambda _: divert(np, "isdtype", _isdtype),
        until=(2, 6),
    ),
    Hook(
        "finfo",
        "np.finfo",
        _finfo_is_right,
        lambda _: for_every_type(_introduce_to_finfo),
        "it gives a plain record",
        _divert_finfo,
    ),
    Hook(
        "complex_finfo",
        "np.finfo of a twin",
        lambda twin: np.finfo(twin).dtype == fp16,
        _introduce_twins_to_finfo,
        "it gives a plain record",
        _divert_finfo,
        waits_for=FIRST_TWIN,
        until=(2, 5),
    ),
    Hook(
        "masked_extremes",
        "min and max of masked arrays",
        lambda ma: ma.maximum_fill_value(np.ones(1, fp16)) == -np.inf,
        _introduce_to_masked_arrays,
        "np.ma's fill values are diverted",
        _divert_fill_values,
        waits_for="numpy.ma",
    ),
    Hook(
        "masked_unwrap",
        "np.unwrap of masked arrays",
        _unwraps_as_float16,
        lambda _: divert(np, "unwrap", _unwrap),
        "it masks more: use np.ma.unwrap",
        waits_for="numpy.ma",
        only="NumPy from 2.6",
    ),
    Hook(
        "genfromtxt",
        "np.genfromtxt",
        _keeps_text,
        _introduce_to_genfromtxt,
        "it raises: use np.loadtxt",
        lambda _: divert(np, "genfromtxt", _refuse_text),
    ),
]
