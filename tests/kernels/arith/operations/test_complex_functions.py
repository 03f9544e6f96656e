import cmath
import itertools

import gmpy2
import numpy as np
import pytest
from hypothesis import given, settings

import lowprec as lp

from support.checks import assert_same, with_flags
from support.oracle import DETERMINISTIC_MODES, rounded
from support.samples import hard_complex, joined, normal_complex, parts, seeds, twin_parts
from support.systems import IS_WINDOWS

pytestmark = pytest.mark.usefixtures("quiet")

IN_C99 = {
    **{name: name for name in ["sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{f"arc{name}": f"a{name}" for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
}
BY_MPC = {name: getattr(gmpy2, theirs) for name, theirs in IN_C99.items()} | {
    "exp2": lambda z: gmpy2.exp(z * gmpy2.const_log2()),
    "expm1": lambda z: gmpy2.exp(z) - 1,
    "log2": lambda z: gmpy2.log(z) / gmpy2.const_log2(),
    "log10": gmpy2.log10,
    "log1p": lambda z: gmpy2.log(1 + z),
    "sign": lambda z: z / abs(z),
}
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, -2.0, 2.0, np.inf, -np.inf, np.nan]


def special_values(dtype):
    return np.array([complex(*x) for x in itertools.product(SPECIAL, repeat=2)]).astype(dtype)


def assert_within(actual, exact, slack):
    """Each part is the rounding of a number within slack(value, part) of the exact one."""
    dtype = actual.real.dtype
    for ours, name in [(actual.real, "real"), (actual.imag, "imag")]:
        pairs = [(getattr(x, name), slack(x, getattr(x, name))) for x in exact]
        low, high = (rounded(dtype, [gmpy2.mpq(x + s * e) for x, e in pairs]) for s in (-1, 1))
        assert ((low <= ours) & (ours <= high)).all()


def samples(rng, dtype, count):
    """Ordinary and tiny parts, and points near the unit circle."""
    sizes = np.exp2(rng.choice([0, 0, 2, 5, -8, -30], (2, count)))
    z = np.concatenate(
        [
            [1, 1j] @ (rng.standard_normal((2, count)) * sizes),
            np.exp(1j * rng.uniform(-4, 4, count // 4)),
        ]
    )
    z = z.astype(lp.complex_type(dtype))
    return z[(z.real != 0) & (z.imag != 0)]


def check_against_mpc(name, dtype, count, rng):
    z = samples(rng, dtype, count)
    with gmpy2.context(precision=300):
        exact = [BY_MPC[name](gmpy2.mpc(x)) for x in z.tolist()]
        by_modulus = name in ("expm1", "exp2")
        assert_within(
            getattr(np, name)(z), exact, lambda x, part: abs(x if by_modulus else part) / 2**48
        )


@pytest.mark.parametrize("name", BY_MPC)
@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.float_type("fp16", rounding="up"), lp.fp64])
def test_each_part_is_within_the_manuals_bound_of_mpc(dtype, name, rng):
    check_against_mpc(name, dtype, 60, rng)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", BY_MPC)
@pytest.mark.parametrize("mode", ["nearest_even", "down", "away_from_zero"])
@pytest.mark.parametrize("base", ["bfloat16", "fp16", "fp32", "fp64"])
def test_the_same_on_many_more(base, mode, name, rng):
    check_against_mpc(name, lp.float_type(base, rounding=mode), 2000, rng)


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.fp64])
def test_powers_are_within_the_manuals_bound_of_mpc(dtype, rng):
    z, w = normal_complex(rng, dtype, 2, 200)
    w[::2], w[:9] = w[::2].real, 101
    for a, b in zip(z, w, strict=True):
        with gmpy2.context(precision=200):
            x, y = gmpy2.mpc(complex(a)), gmpy2.mpc(complex(b))
            slack = abs(x**y) * (1 + abs(y * gmpy2.log(x))) / 2**48
            assert_within(np.array([a]) ** b, [x**y], lambda *_: slack)  # noqa: B023


@pytest.mark.parametrize("name", IN_C99)
def test_branch_cuts_and_special_values_are_those_of_cmath(name):
    z = special_values(lp.complex_type("fp16"))
    for x, ours in zip(z.tolist(), getattr(np, name)(z), strict=True):
        try:
            expected = getattr(cmath, IN_C99[name])(x)
        except ValueError:
            assert not np.isfinite(ours)
            continue
        expected = np.array(expected).astype(z.dtype)
        # C99 leaves some signs open beside a NaN or an infinity.
        view = parts if cmath.isfinite(x) else lambda v: abs(parts(v))
        if cmath.isfinite(x) or not cmath.isnan(x):
            assert_same(view(ours), view(expected), x)


@pytest.mark.parametrize("name", [*IN_C99, "exp2", "log2", "log10", "sign", "rint", "absolute"])
def test_special_values_are_those_of_complex128(name):
    ufunc, z = getattr(np, name), special_values(lp.complex_type("fp16"))
    # There NumPy picks other signs where C99 leaves them open. test_same_bits.py has ours.
    z = z[np.isfinite(z)] if IS_WINDOWS else z
    assert_same(ufunc(z), ufunc(z.astype(complex)).astype(ufunc(z).dtype), z)


@pytest.mark.parametrize(
    "name",
    [
        *("less", "less_equal", "equal", "not_equal", "greater", "greater_equal"),
        *("maximum", "minimum", "fmax", "fmin", "logical_and", "logical_or", "logical_xor"),
        *("isnan", "isinf", "isfinite", "logical_not"),
    ],
)
def test_order_and_truth_are_those_of_complex128(name):
    ufunc, z = getattr(np, name), special_values(lp.complex_type("float8_e5m2"))
    operands = np.meshgrid(z, z)[: ufunc.nin]
    assert_same(ufunc(*operands), ufunc(*(x.astype(complex) for x in operands)))


@pytest.mark.parametrize("name", sorted(BY_MPC.keys() - {"sign"}))
def test_on_the_real_axis_they_are_the_real_functions(name, rng):
    ufunc = getattr(np, name)
    x = hard_complex(rng, lp.float_type("bfloat16", rounding="toward_zero"), 500).real
    x = x[np.isfinite(x) & (x != 0) & ~np.isnan(ufunc(x))]
    assert_same(ufunc(joined(x, np.zeros_like(x))).real, ufunc(x), x)


def test_results_beyond_float64_round_by_the_mode():
    up, inward = (lp.complex_type(lp.float_type("fp16", rounding=x)) for x in ("up", "toward_zero"))
    assert with_flags(lambda: np.exp(up(-800 + 1j))) == (2**-24 * (1 + 1j), {"underflow"})
    assert with_flags(lambda: np.exp(inward(800 + 1j))) == (65504 * (1 + 1j), {"overflow"})
    assert with_flags(lambda: np.log(up(0))) == (-np.inf, {"divide"})
    assert with_flags(lambda: np.exp(up(complex(0, np.inf))))[1] == {"invalid"}


@pytest.mark.parametrize("mode", ["up", "down", "stochastic_equal"])
def test_exact_results_stay_exact(mode):
    twin = lp.complex_type(lp.float_type("bfloat16", rounding=mode))
    assert np.sqrt(twin([3 + 4j, -4, 2j, -5 - 12j])).tolist() == [2 + 1j, 2j, 1 + 1j, 2 - 3j]
    assert (twin([4, -4, 0, 0, -1]) ** twin([1.5, 0.5, 2.5, 0, 101])).tolist() == [8, 2j, 0, 1, -1]
    assert (abs(twin(3 + 4j)), np.log2(twin(8)), np.exp(twin(0)), np.sign(twin(-3j))) == (
        5,
        3,
        1,
        -1j,
    )


@settings(max_examples=60)
@given(twin_parts(DETERMINISTIC_MODES), seeds)
def test_the_modulus_is_hypot(dtype, seed):
    z = hard_complex(np.random.default_rng(seed), dtype, 700)
    (actual, flags), (expected, wanted) = map(
        with_flags, [lambda: abs(z), lambda: np.hypot(z.real, z.imag)]
    )
    assert_same(actual, expected, z)
    assert flags == wanted
