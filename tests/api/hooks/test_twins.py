import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same, run_python
from support.samples import normal_complex

TWIN = lp.complex_type(lp.bfloat16)


def test_parts_are_writable_views():
    z = np.zeros((2, 3), TWIN)
    z.real, z.imag = [1, 2, 3], 0.1
    z[:, ::2].imag[1] = -4
    z.T.real *= 2
    assert z[1].tolist() == [2 - 4j, 4 + 0.10009765625j, 6 - 4j]
    assert z.real.dtype == z.imag.dtype == z.var().dtype == lp.bfloat16
    assert np.iscomplex(z).all()
    assert z.conj()[1, 0] == z[1, 0].conj() == 2 + 4j
    assert np.array(1 + 2j, TWIN).imag == 2
    assert type(z.view(np.recarray).imag) is np.recarray
    z.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        z.imag = 0
    with pytest.raises(AttributeError):
        del z.real


def test_vdot_and_correlate_conjugate_once():
    z, w = np.array([1 + 2j, -1j, 3]), np.array([2 - 1j, 1 + 1j, 1j])
    forms = [z.astype(TWIN), list(z.astype(TWIN)), z.astype(np.complex64), z.tolist()]
    for a in [*forms, z.real.astype(lp.bfloat16)]:
        wide = np.asarray(a).astype(complex)
        assert np.vdot(a, w.astype(TWIN)) == np.vdot(wide, w)
        assert np.vdot(w.astype(TWIN), a) == np.vdot(w, wide)
        for mode in ("full", "valid"):
            assert np.array_equal(
                np.correlate(w[:2].astype(TWIN), a, mode), np.correlate(w[:2], wide, mode)
            )
            assert np.array_equal(
                np.correlate(a, w[:2].astype(TWIN), mode), np.correlate(wide, w[:2], mode)
            )
    assert np.vdot(TWIN(1j), TWIN(1j)) == 1
    assert np.array_equal(np.convolve(z.astype(TWIN), w.astype(TWIN)), np.convolve(z, w))
    with pytest.raises(TypeError):
        np.vdot(z.astype(TWIN))


def test_numpy_is_untouched_until_the_first_twin_and_the_same_after():
    run_python("""
        import numpy as np, numpy.fft._pocketfft as module, lowprec as lp
        z, x, before = np.array([1 + 2j, 3j]), np.ones(2, lp.bfloat16), module._raw_fft

        def results():
            return repr([
                z.real, z.imag, x.imag, np.vdot(z, [1j, 2]), np.correlate(z, z), np.fft.fft(x),
                x * 1j, np.result_type(1j, x), np.result_type(1j, np.int8), np.vdot.__doc__,
            ])

        expected = results()
        with lp.patch_numpy():
            assert module._raw_fft is before
        with lp.seeded(0):
            draws = np.full(50, 0.1).astype(lp.fp16_sr)
        with lp.seeded(0), lp.strict(), lp.watch() as report, np.errstate(all="raise"):
            lp.complex_type("fp16_sr")
            assert not any(report.totals.values())
            assert (np.full(50, 0.1).astype(lp.fp16_sr) == draws).all()
        assert results() == expected
    """)


def test_a_numpy_that_does_not_fit_is_refused_each_time():
    run_python("""
        import numpy, lowprec as lp, pytest
        numpy._core._multiarray_umath.vdot = None
        for attempt in range(2):
            with pytest.raises(RuntimeError, match="do not fit NumPy .* in np.vdot"):
                lp.complex_type("bfloat16")
        with lp.patch_numpy(fft=True):
            assert lp.bfloat16(1) + 1 == 2
    """)


@pytest.mark.parametrize("norm", [None, "ortho", "forward"])
@pytest.mark.parametrize("name", [x for x in lp.fft.__all__ if not x.endswith(("freq", "shift"))])
def test_numpys_transforms_give_our_bits(name, norm, rng):
    z = normal_complex(rng, lp.fp16_sr, 3, 17, 6)
    takes_real = name.startswith(("rfft", "ihfft"))
    for a, patches in [(z.real, True)] + [(z, False)] * (not takes_real):
        with lp.seeded(1):
            expected = getattr(lp.fft, name)(a, norm=norm)
        with lp.seeded(1), lp.patch_numpy(fft=patches), lp.strict():
            actual = getattr(np.fft, name)(a, norm=norm)
        assert actual.dtype == expected.dtype
        assert_same(actual, expected)


def test_real_types_stay_wide_in_numpys_transforms_unless_asked():
    x = np.ones(4, lp.bfloat16)
    with lp.patch_numpy(fft=True):
        with lp.patch_numpy():
            assert np.fft.fft(x).dtype == TWIN
        assert np.fft.fft(x.astype(np.float32)).dtype == np.complex64
    with lp.patch_numpy():
        assert np.fft.fft(x).dtype == np.complex64


@pytest.mark.filterwarnings("ignore:numpy.dot received arrays")
def test_patched_functions_take_twins(rng):
    a, b = normal_complex(rng, lp.bfloat16, 2, 3, 4, 4)
    expected = np.dot(a, b), np.linalg.norm(a), np.median(a)
    with lp.patch_numpy(), lp.strict():
        for actual, wanted in zip(
            [np.dot(a, b), np.linalg.norm(a), np.median(a)], expected, strict=True
        ):
            assert_same(actual, wanted)
        assert_same(np.einsum("bij,bjk->bik", a, b), a @ b)
        assert_same(np.round(a, 1).imag, np.round(a.imag, 1))
        np.testing.assert_array_equal(np.linalg.inv(a), lp.linalg.inv(a), strict=True)
