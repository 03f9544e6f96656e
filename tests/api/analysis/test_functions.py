"""lp.compare with rewrite=True."""

import functools
import importlib
import sys

import numpy as np
import pytest

import lowprec as lp

SOURCE = """
    def ones(n): return np.ones(n)
    class Sum:
        def of(self, n): return ones(n).sum()
    def closure(n):
        return lambda: np.zeros(1) + Sum().of(n)
    def total(n): return Sum().of(n)
"""


@pytest.fixture
def job(script, monkeypatch, tmp_path):
    script(SOURCE, "job.py")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("job")
    del sys.modules["job"]


def test_a_functions_own_arrays_are_in_the_type(job):
    def from_another_module(n):
        return job.total(n)

    for function, args in [
        (job.total, [1000]),
        (job.Sum().of, [1000]),
        (job.closure(1000), []),
        (functools.partial(job.total, 1000), []),
        (from_another_module, [1000]),
    ]:
        table = lp.compare(function, *args, dtypes=[lp.bfloat16, np.float16], rewrite=True)
        assert (table.reference, [x.error for x in table]) == (1000, [0.744, 0])
        assert lp.compare(function, *args, dtypes=lp.bfloat16)[lp.bfloat16].error == 0


def test_a_function_whose_source_has_gone_is_refused():
    with pytest.raises(ValueError, match="cannot rewrite <lambda>: its source is missing"):
        lp.compare(eval("lambda: 1.0"), rewrite=True)
