"""Types and values to test with."""

import random

import numpy as np
import pytest
from hypothesis import strategies as st

import lowprec as lp

from support.oracle import MODES

PRESETS = [
    x for x in map(vars(lp).get, lp.__all__) if isinstance(x, type) and np.floating in x.mro()
]
NEAREST = [lp.bfloat16, lp.fp16, lp.tf32]
STOCHASTIC = [lp.bfloat16_sr, lp.fp16_sr, lp.tf32_sr]
SMALL = [x for x in PRESETS if np.dtype(x).itemsize == 1 and not x.__name__.endswith("_sr")]
# The presets, of which only the longer run takes those that are much like another.
_ALIKE = ("tf32_sr", "e4m3", "e3m4", "e5m2_sr", "e5m2fnuz", "b11fnuz", "e3m2fn")
DISTINCT = [
    pytest.param(x, marks=[pytest.mark.exhaustive] * x.__name__.endswith(_ALIKE)) for x in PRESETS
]


def codes(array):
    array = parts(array)
    return array.view(f"u{array.itemsize}")


def parts(array):
    """Complex numbers gain a first axis for their two parts."""
    array = np.asarray(array)
    return np.stack([array.real, array.imag]) if array.dtype.kind == "c" else array


def joined(real, imag):
    """In the twin of their type, bit for bit."""
    z = np.empty(np.shape(real), lp.complex_type(real))
    z.real, z.imag = real, imag
    return z


def has_special_field(info):
    return info.name.split("_")[4] not in ("fn", "fnuz", "finite", "extended")


def every_value(dtype):
    """Each code of a format of up to 19 bits."""
    info = lp.info(dtype)
    fields = info.emax - info.emin + 1 + has_special_field(info)
    width = info.precision + fields.bit_length()
    padding = 8 * info.itemsize - width if info.has_nan else 0
    return (np.arange(2**width, dtype=f"u{info.itemsize}") << padding).view(dtype)


def all_pairs(dtype):
    values = every_value(dtype)
    return np.repeat(values, values.size), np.tile(values, values.size)


def hard_values(rng, dtype, count, near=None):
    """Members rich in short significands, which make ties, and in both ends of the range.

    With `near`, half of the exponents lie close to those of that array, so that sums overlap.
    """
    info = lp.info(dtype)
    t = info.precision
    significands = rng.integers(2 ** (t - 1), 2**t, count)
    cut = rng.integers(0, t, count) * (rng.random(count) < 0.5)
    significands = significands >> cut << cut
    significands[rng.random(count) < 0.05] = 2**t - 1

    centres = [info.emin, info.emax, info.emin // 2, info.emax // 2, 0, 0]
    exponents = rng.choice(centres, count) + rng.integers(-t - 1, t + 2, count)
    anywhere = rng.integers(info.emin - t, info.emax + 1, count)
    exponents = np.where(rng.random(count) < 0.2, anywhere, exponents)
    if near is not None:
        close = np.frexp(near.astype(np.float64))[1] + rng.integers(-t - 3, t + 2, count)
        exponents = np.where(rng.random(count) < 0.5, close, exponents)
    exponents = np.minimum(exponents, info.emax)
    significands >>= np.clip(info.emin - exponents, 0, 62)
    values = np.ldexp(significands.astype(np.float64), np.maximum(exponents, info.emin) - t + 1)

    specials = [0.0, 0.0, info.max, info.smallest_normal, info.smallest_subnormal]
    specials += [np.inf] * info.has_infinity + [np.nan] * info.has_nan
    values = np.where(rng.random(count) < 0.03, rng.choice(specials, count), values)
    values = np.where(np.isfinite(values), np.minimum(values, info.max), values)
    with np.errstate(under="ignore"):
        return (values * rng.choice([-1, 1], count)).astype(dtype)


def hard_operands(rng, dtype, operands, count):
    first = hard_values(rng, dtype, count)
    arrays = [first] + [hard_values(rng, dtype, count, near=first) for _ in range(operands - 1)]
    if operands == 3:
        with np.errstate(all="ignore"):
            arrays[2][::2] = -(arrays[0] * arrays[1])[::2]
    return arrays


def hard_complex(rng, dtype, count):
    return joined(*hard_operands(rng, dtype, 2, count))


def normal_complex(rng, dtype, *shape):
    return joined(*rng.standard_normal((2, *shape)).astype(dtype))


def _random_options(index):
    """Any format, with weight on the limits between the kernels."""
    pick = random.Random(index)
    t = pick.choice([2, 3, 8, 11, 12, 24, 25, 26, 41, 42, 52, 53, *pick.sample(range(2, 54), 12)])
    emax = pick.choice([1, 3, 15, 127, 128, 1023, pick.randint(1, 127), pick.randint(1, 1023)])
    rounding = MODES[index % len(MODES)]
    return {
        "precision": t,
        "emax": emax,
        "emin": pick.choice([1 - emax] * 3 + [pick.randint(t - 1075, emax), pick.randint(-130, 1)]),
        "rounding": rounding,
        "subnormals": pick.random() < 0.75,
        "saturate": pick.random() < 0.25,
        "random_bits": pick.choice([None, pick.randint(1, 32)])
        if rounding == "stochastic"
        else None,
    }


# A process can hold only so many types, so all property tests draw from one pool.
_POOL = [_random_options(index) for index in range(300)] + [
    {"base": f"p3109_k8p{index % 7 + 1}s{'eef'[index % 3]}", "rounding": MODES[index % len(MODES)]}
    for index in range(21)
]


def types(modes=MODES):
    options = st.sampled_from([x for x in _POOL if x["rounding"] in modes])
    return options.map(lambda x: lp.float_type(**x))


def twin_parts(modes=MODES):
    """Fewer, since each needs room for a twin too."""
    options = st.sampled_from([x for x in _POOL[:60] if x["rounding"] in modes])
    return options.map(lambda x: lp.float_type(**x)) | st.sampled_from(
        [x for x in PRESETS if lp.info(x).rounding in modes]
    )


seeds = st.integers(0, 2**32)


@st.composite
def mutations(draw, originals, alphabet):
    """One of the texts, with a few stretches replaced, or else random text."""
    pieces = st.text(alphabet, max_size=3)
    text = draw(st.sampled_from(originals) | st.text(alphabet, max_size=12))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(pieces) + text[start + draw(st.integers(0, 2)) :]
    return text
