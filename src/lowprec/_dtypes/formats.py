"""A format with its rounding options, as plain data, and the name that files store for it."""

import re
from dataclasses import dataclass, replace

from lowprec._base import checks

# Both are in the order of the C enumerations.
ROUNDINGS = (
    "nearest_even",
    "nearest_away",
    "nearest_zero",
    "up",
    "down",
    "toward_zero",
    "away_from_zero",
    "odd",
    "stochastic",
    "stochastic_equal",
)
SPECIALS = ("ieee", "fn", "fnuz", "finite", "extended")

# Users' files hold these names. A new option adds a suffix that is absent at its default.
STORED_NAME = re.compile(
    r"lowprec_t([0-9]{1,2})_emin(-?[0-9]{1,4})_emax(-?[0-9]{1,4})"
    rf"(?:_(fn|fnuz|finite|extended))?_({'|'.join(sorted(ROUNDINGS, key=len, reverse=True))})"
    r"(_flush)?(_saturate)?(?:_r([0-9]{1,2}))?"
)
# It ends each name of a complex twin, after the name of its parts' type.
COMPLEX_SUFFIX = "_complex"


@dataclass(frozen=True)
class Format:
    precision: int
    emin: int
    emax: int
    specials: str = "ieee"
    rounding: str = "nearest_even"
    subnormals: bool = True
    saturate: bool = False
    random_bits: int | None = None

    def checked(self) -> "Format":
        """Return the same format in plain ints and bools, or raise if it cannot exist."""
        precision = checks.integer("precision", self.precision, 1 if self.has_one_zero else 2, 53)
        least_emin = precision - 1075  # the least subnormal is then float64's
        emax = checks.integer("emax", self.emax, least_emin, 1023)
        emin = checks.integer("emin (by default 1 - emax)", self.emin, least_emin, emax)
        rounding = checks.one_of("rounding", self.rounding, ROUNDINGS)
        random_bits = self.random_bits
        if random_bits is not None:
            random_bits = checks.integer("random_bits", random_bits, 1, 32)
            if rounding != "stochastic":
                raise ValueError(f"random_bits needs rounding='stochastic', not {rounding!r}")
        subnormals = checks.boolean("subnormals", self.subnormals)
        saturate = checks.boolean("saturate", self.saturate)
        return Format(
            precision, emin, emax, self.specials, rounding, subnormals, saturate, random_bits
        )

    @property
    def has_one_zero(self) -> bool:
        return self.specials in ("fnuz", "extended")

    @property
    def plain(self) -> "Format":
        """The same numbers, with the default options."""
        return Format(self.precision, self.emin, self.emax, self.specials)

    @property
    def stored_name(self) -> str:
        parts = [
            f"lowprec_t{self.precision}_emin{self.emin}_emax{self.emax}",
            "" if self.specials == "ieee" else self.specials,
            self.rounding,
            "" if self.subnormals else "flush",
            "saturate" if self.saturate else "",
            f"r{self.random_bits}" if self.random_bits else "",
        ]
        return "_".join(filter(None, parts))

    @property
    def c_options(self) -> tuple[int, ...]:
        return (
            self.precision,
            self.emin,
            self.emax,
            SPECIALS.index(self.specials),
            ROUNDINGS.index(self.rounding),
            self.subnormals,
            self.saturate,
            self.random_bits or 0,
        )


def parse_stored_name(name: str) -> Format | None:
    """Return the format with exactly this stored name, if the name has that form."""
    match = STORED_NAME.fullmatch(name)
    if not match:
        return None
    precision, emin, emax, specials, rounding, flush, saturate, random_bits = match.groups()
    parsed = Format(
        int(precision),
        int(emin),
        int(emax),
        specials or "ieee",
        rounding,
        not flush,
        bool(saturate),
        int(random_bits) if random_bits else None,
    )
    return parsed.checked() if parsed.stored_name == name else None


PRESETS = {
    "bfloat16": Format(8, -126, 127),
    "fp16": Format(11, -14, 15),
    "tf32": Format(11, -126, 127),
    "fp32": Format(24, -126, 127),
    "fp64": Format(53, -1022, 1023),
    "float8_e4m3fn": Format(4, -6, 8, "fn"),
    "float8_e5m2": Format(3, -14, 15),
    "float8_e4m3": Format(4, -6, 7),
    "float8_e3m4": Format(5, -2, 3),
    "float8_e4m3fnuz": Format(4, -7, 7, "fnuz"),
    "float8_e5m2fnuz": Format(3, -15, 15, "fnuz"),
    "float8_e4m3b11fnuz": Format(4, -10, 4, "fnuz"),
    "float6_e2m3fn": Format(4, 0, 2, "finite"),
    "float6_e3m2fn": Format(3, -2, 4, "finite"),
    "float4_e2m1fn": Format(2, 0, 2, "finite"),
}
PRESETS |= {
    f"{name}_sr": replace(PRESETS[name], rounding="stochastic")
    for name in ("bfloat16", "fp16", "tf32", "fp32", "float8_e4m3fn", "float8_e5m2")
}
PRESET_NAMES = {preset: name for name, preset in PRESETS.items()}


def _p3109(precision: int, specials: str) -> Format:
    """Without a fraction, infinity takes a whole exponent. Precision 8 gives the numbers of 7."""
    precision = min(precision, 7)
    top = 2 ** (7 - precision) - 1
    emax = top - (precision == 1 and specials == "extended")
    return Format(precision, -top, emax, specials, saturate=specials == "fnuz")


# These are made on first use.
P3109 = {
    f"p3109_k8p{precision}s{letter}": _p3109(precision, specials)
    for precision in range(1, 9)
    for letter, specials in (("e", "extended"), ("f", "fnuz"))
}
_NAMES = {spec.plain: name for name, spec in reversed(P3109.items())} | PRESET_NAMES


def named(name: str) -> Format | None:
    return PRESETS.get(name) or P3109.get(name) or parse_stored_name(name)


def expression(spec: Format) -> str:
    """Return Python code that gives the type."""
    if spec in PRESET_NAMES:
        return f"lowprec.{PRESET_NAMES[spec]}"
    base = spec.plain
    if base in _NAMES:
        arguments, base = [repr(_NAMES[base])], P3109.get(_NAMES[base], base)
    elif spec.specials != "ieee":
        return f"lowprec.float_type({spec.stored_name!r})"
    else:
        arguments = [f"precision={spec.precision}", f"emax={spec.emax}"]
        arguments += [f"emin={spec.emin}"] * (spec.emin != 1 - spec.emax)
    for option in ("rounding", "subnormals", "saturate", "random_bits"):
        if getattr(spec, option) != getattr(base, option):
            arguments.append(f"{option}={getattr(spec, option)!r}")
    return f"lowprec.float_type({', '.join(arguments)})"
