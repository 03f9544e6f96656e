"""Every core operation is simulated or named."""

import warnings
from collections import Counter

import pytest

import lowprec as lp

from support.tensors import are_members, simulate, torch

# Those of PyTorch's core set that have no model here.
UNKNOWN = {"_fft_c2r", "_fft_r2c"}


def core_operations():
    for name in torch._C._dispatch_get_all_op_names():
        packet, _, overload = name.removeprefix("aten::").partition(".")
        if name.startswith("aten::"):
            function = getattr(getattr(torch.ops.aten, packet), overload or "default")
            if torch.Tag.core in function.tags:
                yield function


def test_every_core_operation_has_a_kind():
    from lowprec.torch._table import Kind, describe

    found = [describe(x) for x in core_operations()]
    assert len(found) > 180
    assert {x.name for x in found if x.kind in (Kind.UNKNOWN, Kind.FOREIGN)} == UNKNOWN
    assert {x.name for x in found if x.kind is Kind.PRODUCT} == {
        *("mm", "bmm", "addmm", "convolution", "convolution_backward")
    }
    # What PyTorch itself tags as arithmetic on each element is never taken for a move.
    moves = {
        x.name for x in found if x.kind is Kind.MOVE and torch.Tag.pointwise in x.function.tags
    }
    assert {x for x in moves if not x.startswith(("bitwise", "logical", "is"))} == {
        *("clone", "where", "eq", "ne", "lt", "le", "gt", "ge")
    }


# Their later results are statistics, which stay in float32. The rest are ill-conditioned.
SET_ASIDE = ("native_", "_native_batch", "_batch_norm", "cov", "logcumsumexp", "as_strided", "sgn")
SET_ASIDE += (
    "empty",
    "new_empty",
    "resize",
    "jiterator",
    "nn.functional.pdist",
    "cdist",
    "nn.functional.linear_cross_entropy",
)


def outcome(info, sample):
    torch.manual_seed(0)
    leaves = torch.utils._pytree.tree_leaves
    results = [
        x for x in leaves(info(sample.input, *sample.args, **sample.kwargs)) if torch.is_tensor(x)
    ]
    inputs = [x for x in leaves((sample.input, sample.args)) if getattr(x, "requires_grad", 0)]
    ends = [x for x in results if x.requires_grad and x.layout is torch.strided]
    if ends and inputs:
        ones = list(map(torch.ones_like, ends))
        results += torch.autograd.grad(ends, inputs, ones, allow_unused=True)
    return [
        x
        for x in results
        if x is not None and x.dtype is torch.float32 and x.layout is torch.strided
    ]


@pytest.mark.upstream
@pytest.mark.parametrize("options", [{}, {"every": "operation"}, {"accumulate": "fp32"}], ids=str)
def test_pytorchs_own_samples_give_members_close_to_its_results(options):
    pytest.importorskip("expecttest")
    dtype, counts = lp.float_type("fp32", precision=21), Counter()
    with warnings.catch_warnings(action="ignore"):
        from torch.testing._internal.common_methods_invocations import op_db

        for info in op_db:
            if torch.float32 not in info.supported_dtypes("cpu") or info.name.startswith(SET_ASIDE):
                continue
            samples = list(info.sample_inputs("cpu", torch.float32, info.supports_autograd))
            for sample in samples[:: max(len(samples) // 8, 1)]:
                for x in torch.utils._pytree.tree_leaves(
                    (sample.input, sample.args, sample.kwargs)
                ):
                    if (
                        torch.is_tensor(x)
                        and x.dtype is torch.float32
                        and x.layout is torch.strided
                    ):
                        x.data = (x.data.view(torch.int32) & -8).view(torch.float32)
                try:
                    expected = outcome(info, sample)
                except RuntimeError:
                    continue
                with simulate(dtype, **options) as report:
                    results = outcome(info, sample)
                counts[bool(report.unsimulated)] += 1
                for ours, theirs in (
                    zip(results, expected, strict=True) if not report.unsimulated else ()
                ):
                    size = max(
                        theirs.nan_to_num(0, 0, 0).abs().max().item() if theirs.numel() else 0, 1
                    )
                    close = {"rtol": 2e-3, "atol": 2e-3 * size, "equal_nan": True}
                    torch.testing.assert_close(ours, theirs, **close, msg=info.name)
                    assert are_members(ours, dtype), info.name
    assert counts[False] > 3000
