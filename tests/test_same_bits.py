"""Every system and compiler gives the bits that the release gave on Linux with GCC."""

import itertools
import zlib

import numpy as np
import pytest

import lowprec as lp

REAL = """add subtract multiply divide remainder power hypot arctan2 sqrt cbrt exp exp2 expm1 log
    log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh"""
COMPLEX = """multiply divide absolute sqrt exp log log1p sin cos tan arcsin arccos arctan sinh cosh
    tanh arcsinh arccosh arctanh"""
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, -2.0, np.inf, -np.inf, np.nan]


def of_ufuncs(names, x):
    return [(ufunc := getattr(np, name))(*x[: ufunc.nin]) for name in names.split()]


def of_matrices(a):
    a = a[0, -400:].reshape(20, 20) / a[1, -400:].reshape(20, 20)
    a = np.where(abs(a) < 8, a, a.dtype.type(1))
    return [
        a @ a,
        lp.fft.fft2(a, (17, 30)),
        *lp.linalg.eigh(a),
        *lp.linalg.svd(a),
        *lp.linalg.schur(a),
    ]


WORK = {
    "real": lambda x, z: of_ufuncs(REAL, x),
    "complex": lambda x, z: of_ufuncs(COMPLEX, z),
    "matrices": lambda x, z: of_matrices(x),
    "blocks": lambda x, z: [
        lp.block.quantize(x, name, rounding="stochastic").dequantize()
        for name in ("mxfp4", "nvfp4")
    ],
}
CHECKSUMS = {"real": 2071656785, "complex": 2118635559, "matrices": 546595414, "blocks": 1433088636}


def checksum(kind):
    rng, found = np.random.default_rng(0), []
    sizes = rng.choice([0, 0, 1, 2, 5, -8, -20, 60, -100], (4, 1000))
    drawn = np.ldexp(rng.random(sizes.shape) * 2 - 1, sizes)
    special = np.array([complex(*x) for x in itertools.product(SPECIAL, repeat=2)])
    for dtype in (lp.bfloat16, lp.fp16, lp.bfloat16_sr):
        x = np.hstack([[special.real, special.imag], drawn[:2]]).astype(dtype)
        z = np.hstack([[special, special[::-1]], drawn[:2] + 1j * drawn[2:]])
        found += WORK[kind](x, z.astype(lp.complex_type(dtype)))
    values = np.concatenate([np.ravel(x).astype(complex) for x in found]).view(float)
    return zlib.crc32(np.where(np.isnan(values), np.nan, values).tobytes())


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("kind", WORK)
def test_the_released_bits(kind):
    assert checksum(kind) == CHECKSUMS[kind]
