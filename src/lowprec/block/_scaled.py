"""The formats of a layer's operands, and the text that names them or a plain type."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from lowprec._dtypes.registry import type_for
from lowprec._dtypes.text import read_type, type_text
from lowprec.block._formats import FORMATS, Format
from lowprec.block._scales import checked_rule

ROLES = ("weight", "input", "grad")


@dataclass(frozen=True, repr=False)
class Scaled:
    """The formats of the operands of a layer's products, for `simulate`'s `modules`.

    Each is quantised along the inner axis of the product that it enters, forward and backward.
    All else that the layer does is in the type of the block.

    Parameters
    ----------
    weight, input, grad : block format or type, optional
        A name in `lowprec.block.FORMATS`, such as "nvfp4" or "fp8_e4m3_row", a
        `lowprec.block.Format`, or a type, which is not scaled. `grad` is the gradient of the
        layer's output. The default is the type of the block.
    scale : str, optional
        The rule that chooses the scales of MX formats, as for `lowprec.block.quantize`.

    Raises
    ------
    ValueError
        If a format or the rule is unknown.

    Examples
    --------
    >>> from lowprec.torch import Scaled, simulate
    >>> layer = torch.nn.Linear(2, 1, bias=False)
    >>> layer.weight.data = torch.tensor([[7.0, 0.3]])
    >>> with simulate("fp32", modules={"*": Scaled(weight="mxfp4")}):
    ...     y = layer(torch.ones(2))
    >>> y.item()
    6.5
    """

    # Pickles name the public module.
    __module__ = "lowprec.torch"

    weight: Any = None
    input: Any = None
    grad: Any = None
    _: KW_ONLY
    scale: str | None = None

    def __post_init__(self) -> None:
        for role in ROLES:
            object.__setattr__(self, role, _checked(role, getattr(self, role)))
        if not self._formats:
            raise TypeError("Scaled needs a format for its weight, input or grad, such as 'nvfp4'")
        if self.scale is not None:
            checked_rule(self.scale, FORMATS["mxfp4"])

    def __repr__(self) -> str:
        return f"Scaled({', '.join(f'{x}={_name(y)!r}' for x, y in self._options.items())})"

    @property
    def _options(self) -> dict[str, Any]:
        return self._formats | ({"scale": self.scale} if self.scale else {})

    @property
    def _formats(self) -> dict[str, Any]:
        return {x: getattr(self, x) for x in ROLES if getattr(self, x) is not None}


#: What a layer can be given.
Precision: TypeAlias = np.dtype[Any] | Scaled


def _checked(role: str, given: Any) -> Any:
    if given is None or isinstance(given, Format):
        return given
    if isinstance(given, str) and given in FORMATS:
        return FORMATS[given]
    try:
        return read_type(given)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{role} must be a type, a lowprec.block.Format or one of {', '.join(FORMATS)}; "
            f"not {given!r}"
        ) from None


def _name(format: Any) -> Any:
    if isinstance(format, str):
        return format
    if isinstance(format, Format):
        return next((name for name, x in FORMATS.items() if x == format), format)
    return type_text(format)


def read_precision(given: Any) -> Precision:
    """Also "weight=nvfp4,grad=mxfp8_e5m2". A block format alone is for the weight and the input."""
    if isinstance(given, Scaled):
        return given
    if isinstance(given, Format) or (isinstance(given, str) and given.strip() in FORMATS):
        return Scaled(*[given.strip() if isinstance(given, str) else given] * 2)
    if not isinstance(given, str) or given.partition("=")[0].strip() not in ROLES:
        return read_type(given)
    formats: dict[str, str] = {}
    for part in map(str.strip, given.split(",")):
        role, _, name = map(str.strip, part.partition("="))
        if role in formats:
            raise ValueError(f"give {role} once, not twice as in {given!r}")
        # Any other part is an option of the type before it.
        key = role if role in (*ROLES, "scale") else next(reversed(formats))
        formats[key] = name if key == role else f"{formats[key]},{part}"
    return Scaled(**formats)


def precision_text(precision: Precision) -> str:
    """Text that `read_precision` reads back, if each block format has a name."""
    if not isinstance(precision, Scaled):
        return type_text(precision)
    if isinstance(precision.weight, Format) and precision == Scaled(*[precision.weight] * 2):
        return str(_name(precision.weight))
    return ",".join(f"{role}={_name(x)}" for role, x in precision._options.items())


def element_types(precision: Precision) -> list[np.dtype[Any]]:
    """What its operands round to, after any scaling."""
    formats = precision._formats.values() if isinstance(precision, Scaled) else [precision]
    return [np.dtype(type_for(x._spec)) if isinstance(x, Format) else x for x in formats]
