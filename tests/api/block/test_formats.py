import pickle

import ml_dtypes
import numpy as np
import pytest

import lowprec as lp
from lowprec.block import FORMATS, Format


def test_formats_are_values():
    assert Format(lp.float4_e2m1fn, [32], ml_dtypes.float8_e8m0fnu) == FORMATS["mxfp4"]
    own = [Format(np.float16, (2, 3), "float16", least_peak=1), Format("int3", 9, lp.bfloat16_sr)]
    for format in [*FORMATS.values(), *own]:
        assert eval(repr(format), {"lowprec": lp}) == format
        assert hash(pickle.loads(pickle.dumps(format))) == hash(format)
    with pytest.raises(TypeError):
        FORMATS["mine"] = own[0]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["int9"], {}, "element.*int2.*must be a lowprec type"),
        ([np.int8], {}, "element.*int2.*must be a lowprec type"),
        ([lp.fp64], {}, "within float32"),
        (["int8", 0], {}, "block must be an integer from 1"),
        (["int8", ()], {}, "block must be"),
        (["int8", 2.0], {}, "block must be"),
        (["int8", 32, "e7m0"], {}, "scale_type, unless 'e8m0'"),
        (["int8", 32, lp.float6_e3m2fn], {}, "needs a NaN"),
        (["int8"], {"least_peak": -1}, "least_peak"),
        (["int8"], {"recipe": "mine"}, "recipe must be"),
        (["int8"], {"recipe": "torchao"}, "a recipe needs"),
        (["int8", 32, lp.bfloat16], {"recipe": "torchao"}, "a recipe needs"),
    ],
)
def test_impossible_formats(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Format(*arguments, **options)
