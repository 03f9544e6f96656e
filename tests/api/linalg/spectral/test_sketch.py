import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

from support.matrices import size, wide


@pytest.mark.parametrize(
    ("dtype", "tol"),
    [
        (np.float64, 1e-10),
        (np.float32, None),
        (lp.fp16, 0.03),
        (lp.bfloat16, 0.2),
        (lp.bfloat16_sr, None),
    ],
)
@pytest.mark.parametrize("shape", [(120, 70), (70, 120)])
def test_the_tolerance_is_met_at_nearly_the_least_rank(shape, dtype, tol):
    a = (lp.gallery.randsvd(shape, 1e14, rng=0) * 100).astype(dtype)
    u, s, vh = linalg.svdsketch(a, tol, rng=1)
    tol = tol or lp.info(dtype).eps ** 0.25
    assert u.dtype == s.dtype == vh.dtype == dtype
    assert size(wide(u) * wide(s) @ wide(vh) - wide(a)) <= tol * size(a)
    tails = np.sqrt(np.cumsum(np.linalg.svdvals(a.astype(np.float64))[::-1] ** 2))
    assert len(s) <= np.count_nonzero(tails > tol * size(a)) + 2


def test_a_seed_repeats_and_zero_has_rank_zero(rng):
    a = rng.standard_normal((30, 20)).astype(lp.fp16)
    assert np.array_equal(linalg.svdsketch(a, 0.5, rng=3).U, linalg.svdsketch(a, 0.5, rng=3).U)
    assert [x.shape for x in linalg.svdsketch(a * 0)] == [(30, 0), (0,), (0, 20)]


def test_a_tolerance_out_of_reach_is_an_error(rng):
    a = rng.standard_normal((30, 20)).astype(lp.bfloat16_sr)
    for options in ({"tol": 1e-4}, {"tol": 0.3, "max_rank": 3}):
        with pytest.raises(linalg.LinAlgError, match=r"did not converge.*Raise tol or max_rank"):
            linalg.svdsketch(a, **options)
    with pytest.raises(ValueError, match="tol must be between 0 and 1"):
        linalg.svdsketch(a, 2)
