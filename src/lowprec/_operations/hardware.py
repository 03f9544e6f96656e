"""Models of real matrix units."""

from dataclasses import KW_ONLY, dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from lowprec._base import checks
from lowprec._dtypes.formats import PRESET_NAMES, PRESETS, ROUNDINGS, Format, expression


class Unit(IntEnum):
    """As lp_unit in C."""

    ROUND_EACH = 0
    FUSED = 1
    BLOCK_FMA = 2
    VDPBF16PS = 3
    BFMMLA = 4
    CDNA1 = 5
    CDNA2 = 6
    CDNA3 = 7
    CDNA3_FP8 = 8
    SCALED_FMA = 9
    SCALED_GROUPS = 10


class Parameters(NamedTuple):
    """The rest of an lp_model."""

    block: int
    result: tuple[int, ...]
    input_emin: int = 0
    fraction_bits: int = 0
    least_exponent: int = 0


# Under the exponent of any product of numbers in float32's range.
_NO_LEAST_EXPONENT = -400


@dataclass(frozen=True)
class BlockFMA:
    """A tensor core, for `matmul`'s `hardware` argument.

    It takes `block` exact products and the running sum, aligns them to the largest exponent, cuts
    each toward zero to `fraction_bits` bits after the point, adds them exactly and rounds once.

    Parameters
    ----------
    block : int
        Products per step: 1 to 64.
    fraction_bits : int
        1 to 44.
    least_exponent : int, optional
        The alignment exponent is never under this.
    rounding : str, optional
        Any deterministic mode. The default is "toward_zero" for fp32, "nearest_even" for fp16.
    precision : int, optional
        The significand bits that a result keeps, if fewer than the accumulator has.

    Raises
    ------
    ValueError
        If a number is out of its range, or the mode is stochastic.

    Examples
    --------
    >>> unit = lp.BlockFMA(4, fraction_bits=10)
    >>> a = np.array([1, 2**-6], lp.fp16)
    >>> float(lp.matmul(a, a, hardware=unit))
    1.0
    """

    block: int
    fraction_bits: int
    _: KW_ONLY
    least_exponent: int | None = None
    rounding: str | None = None
    precision: int | None = None

    def __post_init__(self) -> None:
        checks.integer("block", self.block, 1, 64)
        checks.integer("fraction_bits", self.fraction_bits, 1, 44)
        if self.least_exponent is not None:
            checks.integer("least_exponent", self.least_exponent, _NO_LEAST_EXPONENT, 127)
        if self.rounding is not None:
            modes = [mode for mode in ROUNDINGS if not mode.startswith("stochastic")]
            checks.one_of("rounding", self.rounding, modes)
        if self.precision is not None:
            checks.integer("precision", self.precision, 2, 24)


_Combinations = dict[tuple[str, str], BlockFMA]


def _gpu(
    fraction_bits: int,
    least_exponents: tuple[int | None, int],
    *,
    fp16: int,
    tf32: int | None = None,
    fp8: int | None = None,
    fp8_into_fp16: bool = False,
) -> _Combinations:
    """The arguments named after types are block sizes. A GPU with tf32 has bfloat16 too."""
    wide = BlockFMA(fp16, fraction_bits, least_exponent=least_exponents[0])
    narrow = replace(wide, least_exponent=least_exponents[1])
    models = {("fp16", "fp32"): wide, ("fp16", "fp16"): narrow}
    if tf32:
        models |= {("bfloat16", "fp32"): wide, ("tf32", "fp32"): replace(wide, block=tf32)}
    for name in ("float8_e4m3fn", "float8_e5m2"):
        if fp8:
            models[name, "fp32"] = replace(wide, block=fp8, fraction_bits=13, precision=14)
        if fp8 and fp8_into_fp16:
            models[name, "fp16"] = replace(narrow, block=fp8, fraction_bits=13)
    return models


# The parameters are those that Khattak and Mikaitis measured (arXiv 2512.07004).
_GPUS = {
    "V100": _gpu(23, (None, -19), fp16=4),
    "A100": _gpu(24, (-132, -20), fp16=8, tf32=4),
    "A2": _gpu(24, (-132, -20), fp16=8, tf32=4),
    "Ada": _gpu(24, (-132, -20), fp16=8, tf32=4, fp8=16, fp8_into_fp16=True),
    "L40S": _gpu(24, (-132, -20), fp16=8, tf32=4, fp8=16, fp8_into_fp16=True),
    "H100": _gpu(25, (-133, -21), fp16=16, tf32=8, fp8=32),
    "H200": _gpu(25, (-133, -21), fp16=16, tf32=8, fp8=32),
    "B200": _gpu(25, (-133, -21), fp16=16, tf32=8),
}

# From here on, the GPUs' rules are those of MMA-Sim 2.1.1, and not measurements.
_MX_ELEMENTS = ("float8_e4m3fn", "float8_e5m2", "float6_e2m3fn", "float6_e3m2fn", "float4_e2m1fn")
_GPUS["B200"] |= {
    (name, sums): replace(_GPUS["B200"]["fp16", sums], block=32)
    for name in _MX_ELEMENTS
    for sums in ("fp32", "fp16")
}

# For each type of operands, the unit and its block. All accumulate in fp32.
_OTHERS = {
    "MI100": {"fp16": (Unit.CDNA1, 4), "bfloat16": (Unit.CDNA1, 2)},
    "MI250": {"fp16": (Unit.CDNA2, 4), "bfloat16": (Unit.CDNA2, 4)},
    "MI300": {
        "fp16": (Unit.CDNA3, 8),
        "bfloat16": (Unit.CDNA3, 8),
        "tf32": (Unit.CDNA3, 4),
        "float8_e4m3fnuz": (Unit.CDNA3_FP8, 16),
        "float8_e5m2fnuz": (Unit.CDNA3_FP8, 16),
    },
    "VDPBF16PS": {"bfloat16": (Unit.VDPBF16PS, 2)},
    "BFMMLA": {"bfloat16": (Unit.BFMMLA, 4)},
}
_CDNA3_FRACTION_BITS = 24


def checked_hardware(hardware: object) -> str | BlockFMA:
    if isinstance(hardware, BlockFMA):
        return hardware
    return checks.one_of("hardware, unless a BlockFMA,", hardware, [*_GPUS, *_OTHERS])


def model_for(hardware: str | BlockFMA, operands: Format, sums: Format) -> tuple[Unit, Parameters]:
    """The operands' rounding options do not matter: the unit sees only their bits."""
    pair = _name(operands.plain), _name(sums)
    if isinstance(hardware, BlockFMA):
        fits = operands.precision <= 24 and operands.emin >= -126 and operands.emax <= 127
        if not fits or pair[1] not in ("fp32", "fp16"):
            raise ValueError(
                "a BlockFMA takes operands within float32's precision and range, and accumulates "
                f"in fp32 or fp16; not {pair[0]} into {pair[1]}"
            )
        return Unit.BLOCK_FMA, _parameters(hardware, operands, sums)

    available = (
        list(_GPUS[hardware]) if hardware in _GPUS else [(x, "fp32") for x in _OTHERS[hardware]]
    )
    if pair not in available:
        raise ValueError(
            f"{hardware} has no model for {pair[0]} operands with accumulate={pair[1]}. Available: "
            + ", ".join(f"{inputs} into {output}" for inputs, output in available)
        )
    if hardware in _GPUS:
        return Unit.BLOCK_FMA, _parameters(_GPUS[hardware][pair], operands, sums)
    unit, block = _OTHERS[hardware][pair[0]]
    result = replace(sums, rounding="odd") if unit is Unit.BFMMLA else sums
    return unit, Parameters(
        block, result.c_options, operands.emin, _CDNA3_FRACTION_BITS, _NO_LEAST_EXPONENT
    )


def mixed_model_for(
    hardware: str, a: Format, b: Format, sums: Format
) -> tuple[Unit, Parameters, int] | None:
    """Units take any two of their types of up to 8 bits. The last result is a shift of exponents.

    With it added to a's and taken from b's, both types have the least exponent of the model.
    """
    known = [x for x, _ in _GPUS[hardware]] if hardware in _GPUS else _OTHERS[hardware]
    if not all(_name(x.plain) in known and x.precision <= 4 for x in (a, b)):
        return None
    unit, parameters = model_for(hardware, a, sums)
    shift = (b.emin - a.emin) // 2  # the difference is even for each such pair
    return unit, parameters._replace(input_emin=a.emin + shift), shift


class BlockLayout(NamedTuple):
    """A block format, as a unit sees it along the summed axis."""

    element: Format
    length: int
    scale: Format | None  # None for E8M0


class ScaledUnit(NamedTuple):
    """A step takes `terms` products, in groups that share their scales."""

    unit: Unit
    parameters: Parameters
    terms: int
    group: int

    @property
    def aligns_elements(self) -> bool:
        return self.unit is Unit.SCALED_FMA


def scaled_model_for(
    hardware: object, a: BlockLayout | None, b: BlockLayout | None, sums: Format
) -> ScaledUnit | None:
    """Blackwell's instruction for these two block formats, if it has one."""
    if hardware != "B200" or not a or not b or a[1:] != b[1:]:
        return None
    elements = {_name(a.element), _name(b.element)}
    is_mx, is_nv = a[1:] == (32, None), a[1:] == (16, PRESETS["float8_e4m3fn"])
    result = replace(sums, rounding="toward_zero").c_options
    if elements == {"float4_e2m1fn"} and (is_mx or is_nv or a[1:] == (16, None)):
        least_scale = a.scale.emin if a.scale else -127
        found = ScaledUnit(
            Unit.SCALED_GROUPS, Parameters(68, result, least_scale, 35, -139), 64, 16
        )
    elif elements.issubset(_MX_ELEMENTS) and is_mx:
        found = ScaledUnit(Unit.SCALED_FMA, Parameters(33, result, 0, 25, -133), 32, 32)
    else:
        return None
    if sums != PRESETS["fp32"]:
        raise ValueError(f"B200's block-scaled products accumulate in fp32, not {_name(sums)}")
    return found


def _name(spec: Format) -> str:
    return PRESET_NAMES.get(spec) or expression(spec)


def _parameters(model: BlockFMA, operands: Format, sums: Format) -> Parameters:
    result = replace(
        sums,
        precision=min(model.precision or sums.precision, sums.precision),
        rounding=model.rounding or ("toward_zero" if sums.precision == 24 else "nearest_even"),
    )
    least = _NO_LEAST_EXPONENT if model.least_exponent is None else model.least_exponent
    return Parameters(model.block, result.c_options, operands.emin, model.fraction_bits, least)
