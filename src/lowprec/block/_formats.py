"""Block formats as data, and the description that files store for one."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property, partial
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from lowprec._base import checks
from lowprec._dtypes import formats as scalar
from lowprec._dtypes.registry import dtype_of, format_of, is_our_type, type_for
from lowprec._dtypes.types import TypeInfo, info

E8M0 = "e8m0"
_INTEGER_BITS = {f"int{bits}": bits for bits in range(2, 9)}
_NUMPY_SCALES = {"float16": np.float16, "float32": np.float32}
_RECIPES = ("transformer_engine", "torchao")
_NARROW_PRECISION = 11
# A block of this length takes in its whole axis.
_WHOLE = 2**62
# Files and pickles lack these fields where they have their defaults.
_OPTIONAL = ("per_tensor", "history")


@dataclass(frozen=True, repr=False)
class Format:
    """A block-scaled format. Each value is an element times its block's scale.

    Parameters
    ----------
    element : type or str
        Any type within float32, or "int2" to "int8". As in MXINT8, the integer k of b bits stands
        for ``k / 2**(b - 2)``.
    block : int, tuple of int or "row"
        A block's length, its shape over several axes, or all that lies along one axis.
    scale_type : "e8m0" or type
        Powers of two from 2**-127 to 2**127, or any type within float32 that has a NaN.
    least_peak : float
        A block's largest magnitude counts as at least this.
    recipe : "transformer_engine" or "torchao", optional
        Add a float32 scale for the whole tensor, as that library does for NVFP4.
    per_tensor : bool
        Make the whole array one block, whatever `block` and `axis` say.
    history : int
        For delayed scaling of a whole tensor: how many earlier peaks its scale is chosen from.

    Raises
    ------
    ValueError
        If a type is not within float32, or the options do not go together.

    Examples
    --------
    >>> tiles = lp.block.Format("int4", block=(16, 16), scale_type=lp.fp16)
    >>> lp.block.quantize(np.ones((20, 40)), tiles).scales.shape
    (2, 3)
    """

    element: Any
    block: Any = 32
    scale_type: Any = E8M0
    _: KW_ONLY
    least_peak: float = 0.0
    recipe: str | None = None
    per_tensor: bool = False
    history: int = 0

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        if not (isinstance(self.element, str) and self.element in _INTEGER_BITS):
            keep(
                "element",
                type_for(_within_single("element, unless 'int2' to 'int8',", self.element)),
            )
        keep("per_tensor", checks.boolean("per_tensor", self.per_tensor))
        keep("history", checks.integer("history", self.history, 0))
        if self.history and (self.recipe or not self.per_tensor):
            raise ValueError("history needs per_tensor=True, and no recipe")
        if self.per_tensor or (isinstance(self.block, str) and self.block == "row"):
            keep("block", _WHOLE)
        lengths = self.block if isinstance(self.block, tuple | list) else (self.block,)
        lengths = tuple(checks.integer("block", x, 1, _WHOLE) for x in lengths or [0])
        keep("block", lengths if len(lengths) > 1 else lengths[0])
        keep("scale_type", _checked_scale_type(self.scale_type))
        if not isinstance(self.least_peak, Real) or not 0 <= float(self.least_peak) <= 2.0**127:
            raise ValueError(f"least_peak must be from 0 to 2**127, not {self.least_peak!r}")
        keep("least_peak", float(self.least_peak))
        if self.recipe is not None:
            checks.one_of("recipe", self.recipe, _RECIPES)
            narrow = self._has_narrow_scales and self._spec.precision <= _NARROW_PRECISION
            if (
                self._is_mx
                or not narrow
                or not 1 <= self._largest * info(self.scale_type).max < 2.0**64
            ):
                raise ValueError(
                    "a recipe needs an element and a scale_type of at most 11 bits of precision, "
                    "with short ranges, such as 'float4_e2m1fn' and 'float8_e4m3fn'"
                )

    def __repr__(self) -> str:
        for name, known in FORMATS.items():
            if self == known:
                return f"lowprec.block.FORMATS[{name!r}]"
        arguments = [_code(self.element), self._block_text, _code(self.scale_type)]
        options = ("least_peak", "recipe", *_OPTIONAL)
        arguments += [f"{x}={getattr(self, x)!r}" for x in options if getattr(self, x)]
        return f"lowprec.block.Format({', '.join(arguments)})"

    def __getstate__(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: x for name, x in values.items() if x or name not in _OPTIONAL}

    @property
    def _has_whole_blocks(self) -> bool:
        return bool(self.block == _WHOLE)

    @property
    def _block_text(self) -> str:
        return repr("row" if self._has_whole_blocks else self.block)

    def _lengths(self, ndim: int) -> tuple[int, ...]:
        """A block's, in an array of so many axes."""
        if self.per_tensor:
            return (_WHOLE,) * max(ndim, 1)
        return self.block if isinstance(self.block, tuple) else (self.block,)

    @property
    def _is_mx(self) -> bool:
        return isinstance(self.scale_type, str)

    @property
    def _has_narrow_scales(self) -> bool:
        return (
            self._is_mx or format_of("scale_type", self.scale_type).precision <= _NARROW_PRECISION
        )

    @property
    def _integer_bits(self) -> int | None:
        return _INTEGER_BITS.get(self.element)

    @cached_property
    def _spec(self) -> scalar.Format:
        """What elements round to. Integers stop short of -2, which would need a larger scale."""
        if bits := self._integer_bits:
            return scalar.Format(bits - 1, 0, 0, "fnuz")
        return format_of("element", self.element)

    @cached_property
    def _largest(self) -> float:
        bits = self._integer_bits
        return 2 - 2.0 ** (2 - bits) if bits else info(self.element).max

    @cached_property
    def _scale_limits(self) -> TypeInfo:
        return info(self._scale_dtype)

    @cached_property
    def _element_dtype(self) -> np.dtype[Any]:
        return dtype_of("element", "fp16" if self._integer_bits else self.element)

    @cached_property
    def _scale_dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self._is_mx else self.scale_type)


def _within_single(name: str, value: Any) -> scalar.Format:
    spec = format_of(name, value)
    if spec.precision > 24 or spec.emax > 127 or spec.emin - spec.precision < -150:
        raise ValueError(f"{name} must be within float32's precision and range, not {value!r}")
    return spec


def _checked_scale_type(value: Any) -> Any:
    if (isinstance(value, str) and value == E8M0) or getattr(
        value, "__name__", ""
    ) == "float8_e8m0fnu":
        return E8M0
    value = _NUMPY_SCALES.get(value, value) if isinstance(value, str) else value
    if _within_single("scale_type, unless 'e8m0',", value).specials == "finite":
        raise ValueError(f"scale_type needs a NaN to mark invalid blocks, and {value!r} has none")
    return dtype_of("scale_type", value).type


def _code(kind: Any) -> str:
    if is_our_type(kind):
        return scalar.expression(format_of("the type", kind))
    return repr(_stored_name(kind))


def _stored_name(kind: Any) -> str:
    if is_our_type(kind):
        return format_of("the type", kind).stored_name
    return str(getattr(kind, "__name__", kind))


def description_of(format: Format) -> dict[str, Any]:
    """Arguments for `Format` that JSON can hold. Users' files hold them."""
    names = {x: _stored_name(getattr(format, x)) for x in ("element", "scale_type")}
    return format.__getstate__() | names


def checked_format(format: Any) -> Format:
    if isinstance(format, Format):
        return format
    return FORMATS[checks.one_of("format, unless a lowprec.block.Format,", format, FORMATS)]


_FP8_SCALINGS: dict[str, dict[str, Any]] = {
    "tensor": {"per_tensor": True},
    "row": {},
    "delayed": {"per_tensor": True, "history": 1024},
}
FORMATS: Mapping[str, Format] = MappingProxyType(
    {
        "mxfp8_e4m3": Format("float8_e4m3fn"),
        "mxfp8_e5m2": Format("float8_e5m2"),
        "mxfp6_e2m3": Format("float6_e2m3fn"),
        "mxfp6_e3m2": Format("float6_e3m2fn"),
        "mxfp4": Format("float4_e2m1fn"),
        "mxint8": Format("int8"),
        "nvfp4": Format("float4_e2m1fn", 16, "float8_e4m3fn", recipe="transformer_engine"),
        "nvfp4_torchao": Format("float4_e2m1fn", 16, "float8_e4m3fn", recipe="torchao"),
        "deepseek_1x128": Format("float8_e4m3fn", 128, np.float32, least_peak=1e-4),
        "deepseek_128x128": Format("float8_e4m3fn", (128, 128), np.float32, least_peak=1e-4),
        **{
            f"fp8_{bits}_{scaling}": Format(element, "row", np.float32, **options)
            for bits, element in (("e4m3", "float8_e4m3fn"), ("e5m2", "float8_e5m2"))
            for scaling, options in _FP8_SCALINGS.items()
        },
    }
)
