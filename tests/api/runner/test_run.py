import dataclasses
import pickle
import sys

import ml_dtypes
import numpy as np
import pytest

import lowprec as lp
from lowprec._runner.config import Config
from lowprec._runner.launch import LaunchError
from lowprec._runner.run import run
from lowprec._runner.sites import span_named


@pytest.fixture
def config(tmp_path):
    (tmp_path / "its_constants.py").write_text("import numpy as np; third = np.ones(300) / 3")
    source = "import sys, its_constants as c; print(sys.argv[1:], c.third.sum()); sys.exit(2)"
    (tmp_path / "job.py").write_text(source)
    return Config(program=str(tmp_path / "job.py"), arguments=("x",), dtype=np.dtype(lp.bfloat16))


def test_a_configuration_is_frozen_and_survives_pickling(config):
    custom = np.dtype(lp.float_type(precision=5, emax=9, rounding="stochastic"))
    config = dataclasses.replace(config, dtype=custom, accumulate=np.dtype(lp.fp32), include=("a",))
    assert {pickle.loads(pickle.dumps(config))} == {config}
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.strict = True


def test_a_result_depends_on_the_configuration_alone(config, capsys):
    before = sys.argv[:], sys.path[:], sys.modules["__main__"], np.dot
    seeded = dataclasses.replace(config, dtype=np.dtype(lp.bfloat16_sr), seed=1)
    results = [run(x) for x in (config, seeded, config, seeded)]
    printed = capsys.readouterr().out.splitlines()
    assert (
        printed[0]
        == f"['x'] {float(np.full(300, 1 / 3, ml_dtypes.bfloat16).cumsum()[-1])}"
        != printed[1]
    )
    assert printed[:2] == printed[2:]
    assert [x.exception.code for x in results] == [2] * 4
    assert results[0].report.totals["operations"] == 600
    assert [x.report.to_dict() for x in results[:2]] == [x.report.to_dict() for x in results[2:]]
    assert (sys.argv, sys.path, sys.modules["__main__"], np.dot) == before


def test_what_cannot_start_raises(config):
    with pytest.raises(LaunchError, match="cannot open"):
        run(dataclasses.replace(config, program="missing.py"))
    with pytest.raises(ValueError, match="V100"):
        dataclasses.replace(config, hardware="V100")


def test_only_the_lines_that_are_asked_for_are_counted(script):
    name = script("for i in range(3):\n    a = np.ones(9) / 3\n    b = a * a\n    c = b.sum()")
    config = Config(program=name, dtype=np.dtype(lp.fp16), counted=(span_named(f"{name}:4", "."),))
    assert [(x.lineno, x.operations) for x in run(config).report.lines] == [(4, 27)]
