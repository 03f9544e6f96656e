import math

import numpy as np
import pytest

import lowprec as lp

from support.checks import run_python
from support.samples import PRESETS, codes


def test_equal_arguments_give_the_same_object():
    assert lp.float_type(precision=8, emax=127) is lp.bfloat16
    assert lp.float_type("fp16", rounding="stochastic") is lp.fp16_sr
    assert lp.float_type(lp.fp16_sr, rounding="nearest_even") is lp.fp16
    assert lp.float_type(np.float32, precision=np.int64(11)) is lp.tf32
    assert lp.float_type(np.dtype(lp.fp16), emax=127) is lp.tf32
    assert lp.float_type("float8_e4m3fn", emax=8, subnormals=1) is lp.float8_e4m3fn
    assert lp.float_type("bfloat16_sr", precision=11) is lp.tf32_sr
    few = lp.float_type("fp16_sr", random_bits=3)
    assert lp.float_type(few, rounding="nearest_even") is lp.fp16
    for dtype in [*PRESETS, few]:
        assert lp.float_type(lp.info(dtype).name) is lp.float_type(dtype) is dtype


def test_info():
    assert lp.info(lp.fp16_sr) == lp.TypeInfo(
        name="lowprec_t11_emin-14_emax15_stochastic",
        precision=11,
        emin=-14,
        emax=15,
        itemsize=2,
        eps=2**-10,
        unit_roundoff=2**-11,
        max=65504,
        smallest_normal=2**-14,
        smallest_subnormal=2**-24,
        rounding="stochastic",
        subnormals=True,
        saturate=False,
        random_bits=None,
        has_infinity=True,
        has_nan=True,
        has_negative_zero=True,
    )
    assert lp.info("tf32") == lp.info(lp.tf32(1)) == lp.info(np.ones(2, lp.tf32))
    assert (lp.info(lp.float8_e4m3fn).max, lp.info(lp.float4_e2m1fn).max) == (448, 6)


@pytest.mark.parametrize(
    ("t", "emin", "emax", "itemsize", "one", "infinity"),
    [
        (2, 0, 1, 1, 0x20, 0x60),
        (5, -2, 3, 1, 0x30, 0x70),
        (6, -2, 3, 2, 0x3000, 0x7000),
        (9, -10, 5, 2, 0x2C00, 0x7C00),
        (9, -126, 127, 4, 0x3F80_0000, 0x7F80_0000),
        (25, -126, 127, 8, 0x3F80 << 48, 0x7F80 << 48),
        (11, -1064, 1023, 4, 1065 << 19, 0xFFF << 19),
    ],
)
def test_custom_layouts(t, emin, emax, itemsize, one, infinity):
    dtype = lp.float_type(precision=t, emin=emin, emax=emax)
    assert np.dtype(dtype).itemsize == itemsize
    assert codes(np.array([1, math.inf], dtype)).tolist() == [one, infinity]
    assert lp.info(dtype).max == math.ldexp(2 - 2.0 ** (1 - t), emax)


@pytest.mark.parametrize(
    ("base", "options", "error", "message"),
    [
        (None, {}, TypeError, "needs a base"),
        (None, {"precision": 5}, TypeError, "both precision and emax"),
        ("fp17", {}, ValueError, "base must be.*bfloat16"),
        (int, {}, TypeError, "base must be"),
        ([1], {}, TypeError, "base must be"),
        ("fp16", {"precision": 1}, ValueError, "precision.*2 to 53"),
        ("fp16", {"precision": 54}, ValueError, "precision.*2 to 53"),
        ("fp16", {"precision": 5.0}, TypeError, "precision.*integer"),
        ("fp16", {"emax": 1024}, ValueError, "emax.*1023"),
        ("fp16", {"emax": 0}, ValueError, r"emin \(by default 1 - emax\)"),
        ("fp16", {"emax": "3"}, TypeError, "emax.*integer"),
        ("fp16", {"emin": 16}, ValueError, "emin.*to 15"),
        ("fp16", {"emin": -1065}, ValueError, "emin.*from -1064"),
        ("fp16", {"rounding": "nearest"}, ValueError, "rounding.*'nearest_even'"),
        ("fp16", {"subnormals": "no"}, ValueError, "subnormals.*True or False"),
        ("fp16", {"saturate": 2}, ValueError, "saturate.*True or False"),
        ("fp16", {"random_bits": 4}, ValueError, "random_bits needs rounding='stochastic'"),
        ("fp16_sr", {"random_bits": 0}, ValueError, "random_bits.*1 to 32"),
        ("fp16", {"mode": "up"}, TypeError, "mode"),
    ],
)
def test_errors_name_the_argument_and_what_is_allowed(base, options, error, message):
    with pytest.raises(error, match=message):
        lp.float_type(base, **options)


def test_only_exact_stored_names_are_attributes():
    assert getattr(lp, "lowprec_t11_emin-14_emax15_nearest_even") is lp.fp16
    for name in ("fp17", "lowprec_t011_emin-14_emax15_up", "lowprec_t11_emin-14_emax15_up_more"):
        assert not hasattr(lp, name)


@pytest.mark.exhaustive
def test_500_types_fit_in_200_mb_and_the_limit_is_clean():
    run_python("""
        import itertools, psutil
        import numpy as np, lowprec as lp, pytest

        modes = itertools.cycle(["nearest_even", "up", "stochastic"])
        formats = itertools.product(range(3, 40), range(4, 54))
        def make():
            emax, precision = next(formats)
            dtype = lp.float_type(precision=precision, emax=emax, rounding=next(modes))
            a = np.ones((3, 3), dtype)
            assert (np.dot(a, a) + a @ a * 2).astype(lp.fp16).tolist() == [[9] * 3] * 3
            return dtype

        made = [make() for _ in range(500)]
        assert psutil.Process().memory_info().rss < 200e6
        with pytest.raises(RuntimeError, match="at most 1024 lowprec types"):
            while True:
                made.append(make())
        assert len(made) > 1000
        assert lp.float_type(made[-1]) is made[-1]
        assert np.ones(3, made[-1]).astype(made[0]).sum() == 3
    """)
