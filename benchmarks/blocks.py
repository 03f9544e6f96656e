"""Block-scaled formats: quantising over a copy, and products over float32 BLAS."""

from contextlib import suppress
from functools import partial

import numpy as np

import lowprec as lp

import peers
from timing import print_header, print_row, ratio

rng = np.random.default_rng(0)
NUMBERS = rng.standard_normal((1024, 1024), np.float32)
MATRIX = rng.standard_normal((512, 512), np.float32)
# The slow peers are timed on this many rows, and scaled up.
FEW_ROWS = 2


def torchao(name):
    import torch
    from torchao.prototype.mx_formats import mx_tensor, nvfp4_tensor

    torch.set_num_threads(1)
    x = torch.from_numpy(NUMBERS)
    if name == "nvfp4":
        return 1, lambda: nvfp4_tensor.nvfp4_quantize(x, 16, x.abs().max() / 2688)
    elements = {
        "mxfp8_e4m3": torch.float8_e4m3fn,
        "mxfp8_e5m2": torch.float8_e5m2,
        "mxfp6_e2m3": "fp6_e2m3",
        "mxfp6_e3m2": "fp6_e3m2",
        "mxfp4": torch.float4_e2m1fn_x2,
    }
    return 1, partial(mx_tensor.to_mx, x, elements[name], 32)


def gfloat(name):
    from gfloat import compute_scale_amax, formats, quantize_block

    theirs = vars(formats)[f"format_info_{name.replace('fp4', 'fp4_e2m1')}"]
    blocks = NUMBERS[:FEW_ROWS].reshape(-1, 32).astype(np.float64)
    return len(NUMBERS) / FEW_ROWS, lambda: [
        quantize_block(theirs, x, compute_scale_amax) for x in blocks
    ]


def pychop(name):
    from pychop.mx_formats import MX_FORMATS, mx_quantize

    theirs = MX_FORMATS[name.replace("fp4", "fp4_e2m1")].name
    return len(NUMBERS) / FEW_ROWS, partial(mx_quantize, NUMBERS[:FEW_ROWS], theirs)


def peer_cell(peer, name):
    """Empty if the peer is not installed, or lacks the format."""
    with suppress(ImportError, KeyError):
        if peers.PEERS:
            factor, work = peer(name)
            return factor * ratio(work, NUMBERS.copy)
    return ""


def run():
    others = [torchao, gfloat, pychop]
    columns = ["`quantize`", '`"rceil"`', "stochastic", "`axis=0`", "`dequantize`"]
    print_header(
        "Block formats, over `x.copy()`", "Format", *columns, *(x.__name__ for x in others)
    )
    for name, format in lp.block.FORMATS.items():
        work = partial(lp.block.quantize, NUMBERS, name)
        axis = 0 if isinstance(format.block, int) else (1, 0)
        works = [
            work,
            None if format.recipe else partial(work, scale="rceil"),
            partial(work, rounding="stochastic"),
        ]
        works += [partial(work, axis=axis), work().dequantize]
        ours = (ratio(x, NUMBERS.copy) if x else "" for x in works)
        print_row(name, *ours, *(peer_cell(peer, name) for peer in others))

    print_header(
        "Block-scaled products, over float32 BLAS", "Formats", "float32", "bfloat16", "Hardware"
    )
    blas = partial(np.matmul, MATRIX, MATRIX)
    for left, right, hardware in [
        *((x, x, "B200") for x in ("mxfp8_e4m3", "mxfp4", "nvfp4")),
        ("deepseek_1x128", "deepseek_128x128", "H100"),
        ("bfloat16", "mxfp4", "H100"),
    ]:
        a = MATRIX.astype(lp.bfloat16) if left == "bfloat16" else lp.block.quantize(MATRIX, left)
        work = partial(lp.matmul, a, lp.block.quantize(MATRIX, right).T)
        options = [{}, {"accumulate": lp.bfloat16}, {"hardware": hardware}]
        print_row(
            f"{left} by {right} ({hardware})", *(ratio(partial(work, **x), blas) for x in options)
        )
