import pytest

from support.checks import run_python


@pytest.mark.parametrize("others", ["numpy", "numpy.ma, numpy.testing"])
def test_a_second_import_knows_the_first_ones_types(others):
    run_python(f"""
        import importlib, pickle, sys
        from unittest import mock
        import numpy as np, ml_dtypes
        with mock.patch.dict(sys.modules):
            import lowprec as first, {others}
            first.set_num_threads(7)
            custom = first.float_type(precision=7, emax=9)
            arrays = np.ones(2, first.bfloat16), np.ones(2, custom)
        import lowprec as lp
        for lp in (lp, importlib.reload(lp)):
            assert lp.bfloat16 is first.bfloat16 and lp.get_num_threads() == 7
            for a in arrays:
                assert (a + np.ones(2, lp.float_type(a))).dtype == a.dtype
                assert lp.linalg.norm(a, 1) == lp.sum(pickle.loads(pickle.dumps(a))) == 2
                assert np.ma.array(a * -np.inf, mask=[0, 1]).max() == -np.inf
                np.testing.assert_array_max_ulp(a, a.astype(ml_dtypes.bfloat16).astype(a.dtype))
        assert first.info(lp.float_type(precision=6, emax=9)).precision == 6
    """)
