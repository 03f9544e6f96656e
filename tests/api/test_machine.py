import pytest

from support.checks import VECTOR_LEVELS, run_python

SHOW = "import lowprec; lowprec.show_config()"


def test_the_fastest_level_is_the_default():
    assert f"SIMD      {VECTOR_LEVELS[-1]} " in run_python(SHOW, LOWPREC_SIMD="")


@pytest.mark.parametrize("level", ["scalar", *VECTOR_LEVELS])
def test_the_environment_forces_a_level(level):
    assert f"SIMD      {level} " in run_python(SHOW, LOWPREC_SIMD=level)


def test_an_unknown_level_is_an_error():
    done = run_python(SHOW, check=False, LOWPREC_SIMD="mmx")
    assert "LOWPREC_SIMD is 'mmx', but this CPU can run only scalar, baseline" in done.stderr
