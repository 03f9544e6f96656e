"""Types as they are written on a command line and in a plan."""

from typing import Any

import numpy as np

from lowprec._dtypes.formats import PRESET_NAMES
from lowprec._dtypes.registry import as_ours, dtype_of, format_of
from lowprec._dtypes.types import float_type

_NUMPY_NAMES = {"float16": np.float16, "float32": np.float32, "float64": np.float64}
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False}
_OPTIONS = tuple(float_type.__kwdefaults__ or ())


def read_type(given: Any) -> np.dtype[Any]:
    """A type, or text: a name, options of `float_type`, or both, as in "fp16,rounding=up"."""
    if not isinstance(given, str):
        return as_ours(dtype_of("the type", given))
    parts = [part.strip() for part in given.split(",")]
    base = None if "=" in parts[0] else parts.pop(0)
    options: dict[str, Any] = {}
    for name, equals, value in (map(str.strip, part.partition("=")) for part in parts):
        if not equals or name not in _OPTIONS or name in options:
            raise ValueError(
                f"after the name, write OPTION=VALUE, once each, for any of "
                f"{', '.join(_OPTIONS)}; not {name!r}"
            )
        is_integer = value.removeprefix("-").isdecimal()
        options[name] = int(value) if is_integer else _TRUTHS.get(value.lower(), value)
    return np.dtype(float_type(_NUMPY_NAMES.get(base or "", base), **options))


def type_text(dtype: np.dtype[Any]) -> str:
    """Text that `read_type` reads back."""
    spec = format_of("the type", dtype)
    if spec in PRESET_NAMES:
        return PRESET_NAMES[spec]
    if spec.plain in PRESET_NAMES:
        parts = [PRESET_NAMES[spec.plain]]
    elif spec.specials != "ieee":
        return spec.stored_name
    else:
        parts = [f"precision={spec.precision},emax={spec.emax}"]
        parts += [f"emin={spec.emin}"] * (spec.emin != 1 - spec.emax)
    for option in ("rounding", "subnormals", "saturate", "random_bits"):
        if (value := getattr(spec, option)) != getattr(spec.plain, option):
            parts.append(f"{option}={str(value).lower()}")
    return ",".join(parts)
