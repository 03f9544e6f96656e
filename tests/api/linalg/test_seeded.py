"""Stochastic routines give the released bits on any NumPy, and leave the stream where it did."""

import zlib

import numpy as np
import pytest

import lowprec as lp
from lowprec import linalg

ROUTINES = {
    **{
        x: getattr(linalg, x)
        for x in ["qr", "svd", "eig", "eigh", "pinv", "cond", "logm", "hessenberg", "inv"]
    },
    "cholesky": lambda a: linalg.cholesky(a @ a.conj().T),
    "lstsq": lambda a: linalg.lstsq(a, a[0]),
    "norm": lambda a: linalg.norm(a[0], 3),
}
# From the release of format version 2, on Python 3.11 and NumPy 2.4.
CHECKSUMS = {
    "qr": 2254647383,
    "svd": 538353471,
    "eig": 3624891983,
    "eigh": 3533015144,
    "pinv": 1287114060,
    "cond": 2640557520,
    "logm": 2936483131,
    "hessenberg": 2080779960,
    "inv": 1274053759,
    "cholesky": 3329155880,
    "lstsq": 3103748395,
    "norm": 508538149,
}


def checksum(name):
    real, imag = (np.arange(50).reshape(2, 5, 5) ** 2 % 11 - 5) / 8
    found = []
    for dtype in (lp.bfloat16_sr, lp.fp32_sr):
        for a in (real.astype(dtype), (real + 1j * imag).astype(lp.complex_type(dtype))):
            with lp.seeded(0):
                result = ROUTINES[name](a + 4 * np.eye(5, dtype=dtype))
                found += result if isinstance(result, tuple) else [result]
                found.append(np.full(64, 0.1).astype(dtype))
    return zlib.crc32(b"".join(np.asarray(x, complex).tobytes() for x in found))


@pytest.mark.parametrize("name", ROUTINES)
def test_the_released_bits(name):
    assert checksum(name) == CHECKSUMS[name]


def test_a_small_complex_qr():
    a = np.array([[1 + 1j, 2], [3, 4j]], lp.complex_type(lp.bfloat16_sr))
    lp.seed(0)
    assert linalg.qr(a).R[1, 1] == 3.234375
