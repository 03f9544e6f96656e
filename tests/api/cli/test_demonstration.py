from support.checks import run_python


def test_the_demonstration_shows_formats_stagnation_and_products():
    text = run_python("import runpy; runpy.run_module('lowprec', run_name='__main__')")
    rows = [line.split() for line in text.splitlines() if line]
    assert ["fp16", "*", "2", "11", "-14", "15"] in [row[:6] for row in rows]
    _, nearest, stochastic, bound = map(float, next(row for row in rows if row[0] == "100000"))
    assert stochastic < bound < nearest
    errors = {row[0]: float(row[1]) for row in rows[-7:-1]}
    assert 1e-3 < errors["fp16"] < 1e-2 < errors["bfloat16_sr"] < 1e-1
