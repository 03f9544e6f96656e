import threading
import time

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same
from support.samples import NEAREST, STOCHASTIC


def inner(x, y):
    """The written-out loop in np.float16, along the last axis."""
    x, y = np.broadcast_arrays(x.astype(np.float16), y.astype(np.float16))
    total = np.zeros(x.shape[:-1], np.float16)
    for k in range(x.shape[-1]):
        total = total + x[..., k] * y[..., k]
    return total


def layouts(x):
    yield x
    yield np.asfortranarray(x)
    yield np.flip(np.flip(x).copy())
    yield np.repeat(x, 3, axis=-1)[..., ::3]
    yield x.astype(x.dtype.newbyteorder())
    yield np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)


@pytest.fixture
def draw(rng):
    return lambda *shape: rng.standard_normal(shape).astype(lp.fp16)


@pytest.mark.parametrize(("m", "k", "n"), [(21, 40, 35), (35, 300, 3), (1, 17, 1), (2, 1, 2)])
def test_every_function_in_every_layout(draw, m, k, n):
    a, b = draw(m, k), draw(k, n)
    expected = inner(a[:, None], b.T)
    for x in layouts(a):
        for y in layouts(b):
            for result in (x @ y, np.dot(x, y), np.inner(x, y.T), np.tensordot(x, y, 1)):
                assert result.dtype == lp.fp16
                assert_same(result, expected)
            assert_same(np.vecdot(x[:, None], y.T), expected)
            assert_same(np.matvec(x, y.T), expected.T)
            assert_same(np.vecmat(x, y), expected)
            assert_same(x @ y[:, 0], expected[:, 0])
            assert_same(x[0] @ y, expected[0])
            assert_same([x[0] @ y[:, 0], np.vdot(x[0], y[:, 0])], [expected[0, 0]] * 2)


@pytest.mark.parametrize("batches", [((5,), ()), ((3, 1), (4,)), ((), (40,)), ((300,), (300,))])
@pytest.mark.parametrize("size", [3, 20])
def test_batches_broadcast(draw, batches, size):
    a, b = draw(*batches[0], size, 7), draw(*batches[1], 7, size)
    for x, y in zip(layouts(a), layouts(b), strict=True):
        assert_same(x @ y, inner(a[..., None, :], b.mT[..., None, :, :]))


def test_convolution(draw):
    x, kernel = draw(60), draw(9)
    windows = np.lib.stride_tricks.sliding_window_view(x, 9)
    assert_same(np.convolve(x, kernel, "valid"), inner(windows, kernel[::-1]))
    assert_same(np.correlate(x, kernel, "valid"), inner(windows, kernel))


@pytest.mark.parametrize("dtype", [*NEAREST, *STOCHASTIC])
@pytest.mark.parametrize(("m", "k", "n"), [(0, 3, 4), (3, 0, 4), (3, 4, 0), (0, 0, 0)])
def test_empty_shapes(dtype, m, k, n):
    a, b = np.ones((m, k), dtype), np.ones((k, n), dtype)
    for product in (np.matmul, np.dot):
        assert_same(product(a, b, out=np.ones((m, n), dtype)), np.zeros((m, n)))
    assert (np.ones((0, m, k), dtype) @ b).shape == (0, m, n)


def test_out(draw):
    a, b = draw(20, 20), draw(20, 20)
    expected = a @ b
    backing = np.full((40, 40), 9, lp.fp16)
    for out in (backing[::2, ::-2], np.empty((20, 20), lp.fp16).T, np.empty((20, 20))):
        assert np.matmul(a, b, out=out) is out
        assert_same(out, expected)
    assert (backing[1::2] == 9).all()
    assert (backing[:, ::2] == 9).all()
    a @= b
    assert_same(a, expected)


def test_the_output_may_be_an_operand(draw):
    a, x = draw(600, 600), draw(600)
    expected = a @ x
    assert_same(np.matvec(a, x, out=x), expected)
    expected = x @ a
    assert_same(np.vecmat(x, a, out=x), expected)


def test_mismatched_shapes_are_an_error(draw):
    with pytest.raises(ValueError, match="mismatch"):
        draw(2, 3) @ draw(2, 3)


def test_exceptions_reach_errstate():
    big = np.full((20, 20), 200, lp.fp16)
    for product in (np.matmul, np.dot, np.vecdot):
        with np.errstate(over="raise"), pytest.raises(FloatingPointError, match="overflow"):
            product(big, big)


@pytest.mark.parametrize("shape", [(400, 400), (10**7,)])
def test_other_threads_run_during_a_product(shape):
    a = np.ones(shape, lp.fp32_sr)
    marks = []

    def multiply():
        marks.append("start")
        a @ a
        marks.append("end")

    worker = threading.Thread(target=multiply)
    worker.start()
    while worker.is_alive():
        marks.append("tick")
        time.sleep(0.0001)
    # With the GIL held, at most a tick on each side of the call could fall between the marks.
    assert marks.index("end") - marks.index("start") > 5


@pytest.mark.parametrize("product", [np.matmul, np.vecdot, np.matvec, np.vecmat])
def test_a_mode_that_does_not_suit_the_type_raises_its_own_error(product):
    a = np.ones((40, 40), lp.bfloat16)
    with lp.matmul_mode(hardware="V100"), pytest.raises(ValueError, match="no model for bfloat16"):
        product(a, a)
