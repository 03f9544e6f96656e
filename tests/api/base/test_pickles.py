import pickle

import numpy as np

import lowprec as lp

from support.checks import ROOT, run_python


def test_options_results_and_functions_pickled_by_release_0_1_open():
    code = """
        import pickle, sys
        with open(sys.argv[1], "rb") as file:
            stored = pickle.load(file)
        import lowprec as lp
        assert stored["Chop"] == lp.Chop("b", round=2) and stored["Chop"](1.001) == 1 + 2**-7
        assert stored["BlockFMA"] == lp.BlockFMA(4, 23)
        assert stored["TypeInfo"] == lp.info(lp.tf32)
        assert len(stored["results"]) == 8 and stored["results"][6].x.tolist() == [1, 1]
        assert len(stored["functions"]) == 15
        assert all(getattr(lp, name) is f for name, f in stored["functions"].items())
    """
    run_python(code, ROOT / "tests" / "fixtures" / "0.1" / "api.pickle")


def test_every_public_name_and_kind_of_result_in_format_version_2_opens():
    code = """
        import pickle, pkgutil, sys
        with open(sys.argv[1], "rb") as file:
            stored = pickle.load(file)
        assert len(stored["names"]) > 120 and len(stored["results"]) == 11
        assert all(pkgutil.resolve_name(name) is x for name, x in stored["names"].items())
        assert stored["results"]["eigh"].eigenvalues.sum() == 5
        assert b"_spectral" not in pickle.dumps(stored)
    """
    run_python(code, ROOT / "tests" / "fixtures" / "names.pickle")


def test_a_stored_report_opens():
    report = pickle.loads((ROOT / "tests" / "fixtures" / "report.pickle").read_bytes())
    assert [(x.operations, x.absorbed) for x in report.lines] == [(300, 44)]
    assert "300 operations in bfloat16" in report.to_html()


def test_a_stored_report_of_a_run_keeps_its_share():
    report = pickle.loads((ROOT / "tests" / "fixtures" / "run_report.pickle").read_bytes())
    assert [report.totals[x] for x in ("operations", "wide", "uncounted")] == [300, 102, 1]
    assert report.to_dict()["least_share"] < report.to_dict()["share"] == 300 / 402


def test_a_comparison_and_its_reports_survive_pickling():
    table = lp.compare(np.sum, np.ones(300), dtypes=[lp.bfloat16, lp.float_type("fp16", emax=7)])
    stored = pickle.dumps(table)
    assert b"lowprec._" not in stored
    assert str(pickle.loads(stored)) == str(table)
    for copied, row in zip(pickle.loads(stored), table, strict=True):
        assert copied.report.to_dict() == row.report.to_dict()


def test_new_pickles_name_no_private_module():
    stored = pickle.dumps([lp.Chop(), lp.BlockFMA(4, 23), lp.info(lp.fp16), lp.sum, lp.seeded])
    stored += pickle.dumps([lp.EscapeError("x"), lp.Line("a.py", 1, "x"), lp.watch, lp.compare])
    assert b"lowprec._" not in stored
