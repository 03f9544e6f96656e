"""Complex arithmetic written out in real operations, which other tests hold to exact rationals."""

import numpy as np

from support.samples import joined


def product(z, w):
    a, b, c, d = z.real, z.imag, w.real, w.imag
    return joined(a * c - b * d, a * d + b * c)


def quotient(z, w):
    """Smith's method, as published, with NumPy's rule for a divisor of zero."""
    a, b, c, d = z.real, z.imag, w.real, w.imag
    r = d / c
    wide = joined((a + b * r) / (c + d * r), (b - a * r) / (c + d * r))
    r = c / d
    tall = joined((a * r + b) / (c * r + d), (b * r - a) / (c * r + d))
    return np.where(w == 0, joined(a / abs(c), b / abs(d)), np.where(abs(c) < abs(d), tall, wide))


def matrix_product(a, b, start=0):
    real, imag = np.real(start), np.imag(start)
    for k in range(a.shape[-1]):
        term = product(a[..., :, k, None], b[..., None, k, :])
        real, imag = real + term.real, imag + term.imag
    return joined(real, imag)
