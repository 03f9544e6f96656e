"""A wide array is respected for what it is, whatever the program has done before."""

import numpy as np
import pandas as pd
import pytest
import scipy.special

import lowprec as lp

from support.programs import run_in, run_plainly


def names():
    return {"pd": pd, "scipy": scipy, "frame": pd.DataFrame({"a": [0.1, 0.2]})}


@pytest.mark.parametrize(
    "before",
    [
        "",
        "with lp.native(): pass",
        "with lp.native(): t = np.arange(3.0) / 3",
        "np.dtype(np.float64)",
        "w = np.zeros(2, np.float64) + 1",
        "np.float64(2) * np.float32(3)",
        "np.zeros(2, [('x', 'f8')])",
    ],
)
def test_a_librarys_array_is_cast_whatever_came_before(before):
    source = f"{before}\nv = frame.a.to_numpy()\nx = v * np.ones(2), v @ v, np.sin(v[::-1] / 3)"
    assert {x.dtype.type for x in run_in(lp.bfloat16, source, **names())["x"]} == {lp.bfloat16}


@pytest.mark.parametrize(
    "asking",
    [
        "w = np.array([0.1, 0.2], np.float64)",
        "w = np.array([0.1, 0.2], '>f8')[::-1] * 3",
        "w = np.array([0.1, 0.2j], np.complex64)",
        "w = frame.a.to_numpy().astype('f4')",
        "w = np.array([([0.1, 0.2], 1)], [('x', 'f8', 2), ('i', int)])[[0]]['x'][0]",
        "w = np.ma.array([0.1, 0.2], dtype=np.float64)",
        "w = frame.a.to_numpy() * np.float64(3)",
        "with lp.native(): w = np.array([1, 2]) / 10",
        "with lp.native(): w = frame.a.values",
        "def f():\n    with lp.native(): return frame.a.to_numpy()\nw = f()",
        "box = []\nwith lp.native(): box.append(np.linspace(0.1, 0.2, 2))\nw = box[0]",
    ],
)
def test_what_derives_from_an_array_that_was_asked_for_stays_wide(asking):
    source = f"""{asking}
derived = [
    w, -w, abs(w), w[[1, 0]], w.copy().T, w.real, w.conj(), w[0], w.max(), w.reshape(1, 2).max(0),
    w + 1, sum([w, w]), np.sort(w), np.concatenate([w, w]), np.sqrt(w), np.outer(w, w), w.cumsum(),
    scipy.special.erf(w), np.fft.fft(w), np.linalg.inv(np.diag(w)), np.atleast_2d(w), *w,
]
x = [y / 3 for y in derived]
"""
    expected = run_plainly(source, **names())["x"]
    for actual, wanted in zip(run_in(lp.bfloat16, source, **names())["x"], expected, strict=True):
        np.testing.assert_array_equal(actual, wanted, strict=True)


def test_marking_keeps_an_arrays_identity_and_its_equal_dtype():
    source = """
        v = frame.a.to_numpy().copy()
        w = np.zeros(2, np.float64)
        w.resize(3, refcheck=False)
        x = np.asarray(v, np.float64) is v, w.dtype == np.float64, repr(w.dtype), type(w[0])
    """
    assert run_in(lp.fp16, source, **names())["x"] == run_plainly(source, **names())["x"]
