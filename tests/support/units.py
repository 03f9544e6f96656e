"""Operands for models of matrix units."""

import lowprec as lp

from support.samples import hard_values

KINDS = ["normal", "tiny", "huge", "hard"]


def rows_times_rows(a, b, c, **options):
    return lp.matmul(a[:, None], b[..., None], c[:, None, None], **options)[:, 0, 0]


def samples(rng, dtype, shape, kind):
    info = lp.info(dtype)
    x = rng.standard_normal(shape)
    if kind == "hard":
        return hard_values(rng, lp.float_type(dtype), x.size).view(dtype).reshape(shape)
    if kind == "tiny":
        x *= 2.0 ** rng.choice([info.emin // 2 - 3, info.emin - 2, 0], shape, p=[0.8, 0.19, 0.01])
    if kind == "huge":
        x *= 2.0 ** (info.emax // 2 - 1)
    return (x * (rng.random(shape) < 0.8)).astype(dtype)
