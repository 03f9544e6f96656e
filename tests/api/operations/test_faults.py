import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_rate
from support.samples import codes


@pytest.mark.parametrize(
    ("dtype", "significand", "everything"),
    [
        (lp.bfloat16, range(7), range(16)),
        (lp.tf32_sr, range(13, 23), range(13, 32)),
        (lp.float4_e2m1fn, range(1), range(4)),
        (np.float64, range(52), range(64)),
    ],
)
def test_one_bit_flips_uniformly(dtype, significand, everything):
    a = np.full(200_000, 1.5, dtype)
    for bits, positions in [("significand", significand), ("any", everything)]:
        flipped = lp.flip_bits(a, 0.3, bits=bits)
        changes = codes(flipped) ^ codes(a)
        assert flipped.dtype == dtype
        assert set(changes.tolist()) == {0} | {1 << bit for bit in positions}
        for bit in positions:
            assert_rate(changes == 1 << bit, 0.3 / len(positions))
    assert (a == 1.5).all()


def test_the_ends_of_p_seeds_and_shapes():
    a = np.ones((30, 40), np.dtype(lp.fp16).newbyteorder()).T
    assert (lp.flip_bits(a, 0) == a).all()
    assert ((lp.flip_bits(a, 1) > 1) & (lp.flip_bits(a, 1) < 2)).all()
    with lp.seeded(1):
        first, second = lp.flip_bits(a, 0.5), lp.flip_bits(a, 0.5)
    with lp.seeded(1):
        assert (lp.flip_bits(a, 0.5) == first).all()
    assert (first != second).any()
    assert type(lp.flip_bits(lp.fp16(1), 1)) is lp.fp16
    assert lp.flip_bits(a[:0], 1).shape == (0, 30)


def test_errors():
    a = np.ones(2, lp.fp16)
    with pytest.raises(ValueError, match="p must be a probability"):
        lp.flip_bits(a, -0.1)
    with pytest.raises(ValueError, match="bits must be one of 'significand', 'any'"):
        lp.flip_bits(a, 0.1, bits="sign")
    with pytest.raises(TypeError, match="a's dtype must be a lowprec type"):
        lp.flip_bits(np.arange(3), 0.1)
