"""A wrong guess at what a name holds changes no result."""

import numpy as np
import pytest

import lowprec as lp

from support.programs import run_in

SOURCE = """
    def mix(i, j):
        return (i * j + 1) % 7 - i
    for i in range(3):
        pass
    x = mix(*given)
"""


def test_python_integers_stay_exact():
    assert run_in(lp.fp16, SOURCE, given=(10**20, 3))["x"] == (3 * 10**20 + 1) % 7 - 10**20


@pytest.mark.parametrize("kind", [float, np.array])
def test_floats_in_a_formula_of_integers_are_rounded(kind):
    i, j, one = np.float16([0.1, 33.3, 1])
    found = run_in(lp.fp16, SOURCE, python_floats=True, given=(kind(0.1), kind(33.3)))["x"]
    assert float(found) == float((i * j + one) % np.float16(7) - i)


def test_a_missing_name_raises_as_in_python():
    with pytest.raises(NameError, match="'k'"):
        run_in(lp.fp16, "for i in range(2): x = (i + k) % 3")
