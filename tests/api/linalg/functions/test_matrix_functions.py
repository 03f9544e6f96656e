"""What sqrtm, logm, funm and the rest have in common."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lowprec as lp
from lowprec import gallery, linalg

from support.checks import exhaustive
from support.errors import KINDS, matrix, placed
from support.functions import FUNCTIONS, Spectrum
from support.matrices import double, drawn, in_units, size

HEADLINE = [lp.bfloat16, lp.fp16, lp.bfloat16_sr, lp.fp16_sr, np.float64]
HEADLINE += [lp.complex_type(lp.fp16), np.complex64]


def error_of(x, true):
    floor = lp.info(x).smallest_normal
    return size(double(x) - true) / max(size(true), floor)


@pytest.mark.parametrize("dtype", HEADLINE)
def test_errors_are_a_modest_multiple_of_kappa_u(dtype, rng):
    # The eigenvalues lie in both half-planes, and in three strips of the unwinding number.
    a = np.array([[1, 5, 0, 0], [-5, 1, 0, 0], [0, 0, -1, 2], [0, 0, -2, -1]])
    a = (a + drawn(rng, (4, 4), dtype) / 2).astype(dtype)
    spectrum = Spectrum(a)
    for name, (ours, f) in FUNCTIONS.items():
        with lp.strict():
            x = ours(a)
        assert x.real.dtype == a.real.dtype
        assert np.iscomplexobj(x) == (np.iscomplexobj(a) or name == "unwindm"), name
        multiple = in_units(error_of(x, spectrum.function(f)), dtype)
        assert 0.1 < multiple < 16 * (1 + spectrum.condition(f)), name


def check(a, names=FUNCTIONS):
    """Each is within the manual's bound, or warns, or raises. Returns those that were silent."""
    spectrum, silent, limits = Spectrum(a), set(), lp.info(a)
    unbiased = limits.rounding in ("nearest_even", "stochastic")
    for name in names:
        ours, f = FUNCTIONS[name]
        try:
            with warnings.catch_warnings(action="error"):
                x = ours(a)
        except (linalg.LinAlgWarning, linalg.LinAlgError):
            continue
        # The oracle's own change to the identity is all of its logarithm.
        error = (
            error_of(x, spectrum.function(f))
            if x.any() or name != "logm"
            else size(a - np.eye(len(a)))
        )
        assert error < 0.5, name
        most = (16 * len(a) ** 0.5 if unbiased else 64 * len(a)) * limits.unit_roundoff
        assert error < most or error < most * (1 + spectrum.condition(f)), name
        silent.add(name)
    return silent


ROTATION = gallery.orthogonal(4, rng=1)
SCALES = 8.0 ** np.arange(4)
CUT = {"sqrtm", "logm", "power", "negative power"}
# Each matrix, and the functions that may warn or raise on it.
HARD = {
    "defective": (gallery.jordan(4, 2), set()),
    "defective and full": (ROTATION @ gallery.jordan(4, 2) @ ROTATION.T, set()),
    "defective on the negative axis": (gallery.jordan(3, -1), set()),
    "on the negative axis": (ROTATION @ np.diag([-1.0, -2, 3, 4]) @ ROTATION.T, set()),
    "nearly real": (np.array([[1, 1], [-1e-6, 1]]), set()),
    "nearly on the negative axis": (np.array([[-1, 1e-4], [-1e-4, -1]]), CUT),
    "badly scaled": ((ROTATION + 2 * np.eye(4)) * SCALES[:, None] / SCALES, set()),
    "cyclic": (np.roll(np.eye(3), 1, 0), set()),
    "cyclic with imaginary eigenvalues": (np.roll(np.eye(4), 1, 0), {"signm"}),
    "singular": (np.arange(1, 10).reshape(3, 3) / 8, CUT | {"signm"}),
}


@pytest.mark.parametrize("kind", HARD)
@pytest.mark.parametrize(
    "dtype",
    [
        lp.fp16,
        *exhaustive(lp.bfloat16, lp.fp16_sr, np.float64),
    ],
)
def test_hard_matrices(dtype, kind):
    a, in_doubt = HARD[kind]
    assert FUNCTIONS.keys() - check(a.astype(dtype)) <= in_doubt


types = st.builds(
    lp.float_type,
    st.sampled_from(["bfloat16", "fp16", "fp32", "float8_e4m3fn"]),
    rounding=st.sampled_from(["nearest_even", "stochastic", "up", "toward_zero"]),
)
problems = given(
    types | types.map(lp.complex_type),
    st.integers(1, 4),
    st.sampled_from(KINDS),
    st.just(0) | st.floats(-1, 0.3),
    st.integers(0, 2**32),
)


def check_drawn(dtype, n, kind, height, seed):
    rng = np.random.default_rng(seed)
    a = matrix(kind, n, n, rng)
    with lp.seeded(seed):
        check(placed([a, a + a.T, np.triu(a)][seed % 3], dtype, height))


@settings(max_examples=12)
@problems
def test_within_the_bound_or_not_silent(dtype, n, kind, height, seed):
    check_drawn(dtype, n, kind, height, seed)


@pytest.mark.exhaustive
@settings(max_examples=600)
@problems
def test_the_same_on_many_more(dtype, n, kind, height, seed):
    check_drawn(dtype, n, kind, height, seed)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_stacks_and_empty_matrices(name):
    ours, stack = FUNCTIONS[name].ours, np.array([[[2, 1], [1, 3]], [[-1, 1], [0, 4]]], lp.fp16)
    assert_allclose(double(ours(stack)), [double(ours(a)) for a in stack], rtol=0)
    assert ours(stack[:0]).shape == (0, 2, 2)
    assert ours(stack[0, :0, :0]).shape == (0, 0)
