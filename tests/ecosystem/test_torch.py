import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same

torch = pytest.importorskip("torch")


@pytest.mark.parametrize(("dtype", "theirs"), [(lp.bfloat16, "bfloat16"), (lp.fp16, "float16")])
def test_the_documented_exchange_shares_memory(dtype, theirs, rng):
    a = rng.normal(size=(5, 7)).astype(dtype).T
    tensor = torch.from_numpy(a.view(np.int16)).view(getattr(torch, theirs))
    assert_same(tensor.double().numpy(), a)
    assert_same((tensor * tensor).double().numpy(), a * a)
    tensor[0, 1] = 3
    assert a[0, 1] == 3
    back = tensor.view(torch.int16).numpy().view(dtype)
    assert np.shares_memory(back, a)
    assert_same(back, a)


def test_torch_does_not_mistake_bfloat16_for_float16():
    with pytest.raises(TypeError, match=r"lowprec\.bfloat16"):
        torch.from_numpy(np.ones(2, lp.bfloat16))


def test_flushing_set_by_torch_does_not_reach_the_kernels():
    x = np.full(100, 2.0**-130, lp.bfloat16)
    try:
        torch.set_flush_denormal(True)
        doubled = x + x
    finally:
        torch.set_flush_denormal(False)
    assert_same(doubled, np.full(100, 2.0**-129))
