"""Every ufunc that float16 has, through every way of calling one."""

import numpy as np
import pytest
from numpy._core import _multiarray_umath

import lowprec as lp

from support.checks import assert_same
from support.samples import PRESETS

pytestmark = pytest.mark.usefixtures("quiet")

UFUNCS = sorted(
    {
        x
        for x in [*vars(np).values(), *vars(_multiarray_umath).values(), lp.fma]
        if isinstance(x, np.ufunc) and any(loop.startswith("e") for loop in x.types)
    },
    key=lambda x: x.__name__,
)
ELEMENTWISE = [x for x in UFUNCS if x.signature is None and x is not np.ldexp]
FOLDING = [x for x in ELEMENTWISE if "ee->e" in x.types]


def name(ufunc):
    return ufunc.__name__


def outputs(result):
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("ufunc", UFUNCS, ids=name)
def test_no_ufunc_leaves_the_type(ufunc):
    inputs, results = next(loop for loop in ufunc.types if loop.startswith("e")).split("->")
    for dtype in [*PRESETS, lp.float_type(precision=30, emax=40, rounding="odd")]:
        operands = [np.ones((2, 2), dtype if code == "e" else code) for code in inputs]
        calls = [operands]
        if ufunc.signature is None and inputs.count("e") > 1:
            calls += [[*operands[:-1], 1.5], [2, *operands[1:]]]
        for arguments in calls:
            expected = [np.dtype(dtype if code == "e" else code) for code in results]
            assert [x.dtype for x in outputs(ufunc(*arguments))] == expected


@pytest.mark.parametrize("dtype", [lp.bfloat16, lp.float_type("tf32", rounding="up")])
@pytest.mark.parametrize("ufunc", ELEMENTWISE, ids=name)
def test_awkward_operands_give_what_plain_ones_do(ufunc, dtype, rng):
    x = list(rng.normal(1, 1, (ufunc.nin, 70)).astype(dtype))
    expected = outputs(ufunc(*x))
    assert_same(np.transpose([outputs(ufunc(*row)) for row in zip(*x, strict=True)]), expected)

    swapped = [v.astype(v.dtype.newbyteorder()) for v in x]
    unaligned = [np.frombuffer(b"\0" + v.tobytes(), dtype, offset=1) for v in x]
    for operands in (swapped, unaligned):
        assert_same(outputs(ufunc(*operands)), expected)

    mask = rng.random(70) < 0.7
    out = tuple(np.ones(70, v.dtype.newbyteorder()) for v in expected)
    ufunc(*x, out=out, where=mask)
    assert_same(out, [np.where(mask, v, True) for v in expected])

    if expected[0].dtype == dtype:
        for target in (slice(0, 70), slice(1, 71), slice(2, 72), slice(70, 0, -1)):
            shared = np.ones(72, dtype)
            shared[1:71] = x[0]
            ufunc(shared[1:71], *x[1:], out=(shared[target], None)[: ufunc.nout])
            assert_same(shared[target], expected[0])


@pytest.mark.parametrize("dtype", [lp.fp16, lp.float_type("bfloat16", rounding="down")])
@pytest.mark.parametrize("ufunc", FOLDING, ids=name)
def test_methods_equal_the_written_out_loops(ufunc, dtype, rng):
    x = rng.uniform(0.5, 1.5, (40, 9)).astype(dtype)
    running = [x[0]]
    for row in x[1:]:
        running.append(ufunc(running[-1], row))
    for layout in (x, np.asfortranarray(x)):
        assert_same(ufunc.accumulate(layout), running)
        assert_same(ufunc.reduce(layout), running[-1])
    assert_same(ufunc.reduceat(x, [0, 25])[0], running[24])
    assert_same(ufunc.outer(x[0], x[1]), ufunc(x[0, :, None], x[1]))
    target = x[0].copy()
    ufunc.at(target, [3] * 39, x[1:, 3])
    assert_same(target, np.where(np.arange(9) == 3, running[-1], x[0]))


def test_sums_run_first_to_last_in_any_layout(rng):
    x = rng.random((20_000, 3)).astype(np.float16)
    expected = np.cumsum(x, axis=0)[-1]
    x = x.astype(lp.fp16)
    backwards = np.flip(np.flip(x).copy())
    for layout in (x, x.T.copy().T, backwards, x.astype(x.dtype.newbyteorder())):
        assert_same(layout.sum(0), expected)
        assert_same(layout.T.sum(1), expected)
        assert_same(layout[:, 0].sum(), expected[0])
        assert_same(layout.astype(np.float64).sum(0, lp.fp16), expected)
        assert_same(layout.sum(0, where=np.ones(x.shape, bool)), expected)
    ones = np.ones((3000, 3000), lp.fp16)
    assert set(ones.sum(0).tolist()) == set(ones.sum(1).tolist()) == {2048}


@pytest.mark.parametrize("mode", ["nearest_even", "down", "stochastic"])
def test_identities(mode):
    dtype = lp.float_type("fp16", rounding=mode)
    for values, total in [([], 0.0), ([0.0], 0.0), ([-0.0], -0.0), ([-0.0] * 9, -0.0)]:
        assert_same(np.array(values, dtype).sum(), total)
    empty = np.array([], dtype)
    assert (empty.prod(), np.hypot.reduce(empty), np.logaddexp.reduce(empty)) == (1, 0, -np.inf)
    with pytest.raises(ValueError, match="no identity"):
        empty.max()
