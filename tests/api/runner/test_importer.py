"""The user's code is rewritten wherever it lies and however it is loaded."""

import zipfile

import pytest

JOB = """import numpy as np
total = np.ones(1000).sum()
if __name__ == '__main__': print(float(total))"""


@pytest.mark.parametrize(
    "loading",
    [
        "sys.path.append('lib'); from job import total",
        "sys.path.append('lib'); total = runpy.run_module('job')['total']",
        "total = runpy.run_path('lib/job.py')['total']",
        "sys.path.append('jobs.zip'); from job import total",
        "spec = util.spec_from_file_location('any', 'lib/job.py'); m = util.module_from_spec(spec)"
        "; spec.loader.exec_module(m); total = m.total",
        "exec(open('lib/job.py').read(), names := {'__name__': ''}); total = names['total']",
        "exec(compile(open('lib/job.py').read(), 'lib/job.py', 'exec'), names := {'__name__': ''})"
        "; total = names['total']",
        "import numpy; total = eval(' numpy.ones(1000).sum()')",
    ],
)
def test_each_way_to_load_a_module(loading, python, lowprec, tmp_path):
    with zipfile.ZipFile(tmp_path / "jobs.zip", "w") as archive:
        archive.writestr("job.py", JOB)
    source = f"import runpy, sys\nfrom importlib import util\n{loading}\nprint(float(total))"
    files = {"app/s.py": source, "lib/job.py": JOB}
    # Python runs it before, to leave its bytecode, and after, to show that none is spoilt.
    assert python("app/s.py", files=files).stdout == "1000.0\n"
    done = lowprec("run --dtype bfloat16 --fail-under 100 app/s.py")
    assert (done.returncode, done.stdout) == (0, "256.0\n"), done.stderr
    assert python("app/s.py").stdout == "1000.0\n"


@pytest.mark.parametrize("program", ["app", "app.zip"])
def test_a_folder_or_zip_file_runs_as_under_python(program, python, lowprec, tmp_path):
    main = "import sys, job; print(sys.argv, sys.path[0], __file__, __package__, __spec__.name)"
    files = {"__main__.py": f"{main}; print(float(job.total))", "job.py": JOB}
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    expected = python(program, "x", files={f"app/{x}": y for x, y in files.items()}).stdout
    assert lowprec(f"run --dtype bfloat16 {program} x").stdout == expected.replace("1000.", "256.")


@pytest.mark.slow
def test_pytests_tests_and_conftest_run_in_the_type_with_their_messages(python, lowprec):
    files = {
        "conftest.py": """
            import numpy as np, pytest
            @pytest.fixture
            def ones(): return np.ones(1000)
        """,
        "test_it.py": """
            import numpy as np, pytest
            def test_fixture(ones): assert int(ones.sum()) == 1000, "it stagnates"
            def test_own(): assert np.ones(3).sum() / 3 == pytest.approx(1)
        """,
    }
    for cached in (False, True):
        done = lowprec("run --dtype bfloat16 -m pytest -q", files={} if cached else files)
        assert done.returncode == 1
        assert all(x in done.stdout for x in ("assert 256 == 1000", "it stagnates", "1 passed"))
        assert "test_it.py:3" in done.stderr
        assert "2 passed" in python("-m", "pytest", "-q").stdout


@pytest.mark.parametrize("name", ["job", "lib", "lib/job.py"])
def test_an_excluded_module_is_a_library(name, report):
    source = "import sys; sys.path.append('lib'); import job, numpy\nprint(job.f(numpy.ones(1000)))"
    job = "def f(x):\n    assert x.dtype == float\n    return x.sum()"
    done = report(f"--dtype bfloat16 --exclude {name}", source, files={"lib/job.py": job})
    assert done.stdout == "1000.0\n"
    assert [(x["lineno"], x["escaped"], x["uncounted"]) for x in done.found["lines"]] == [
        (2, 1000, 1)
    ]


def test_an_included_package_may_become_importable_later_or_never(report):
    source = "import sys; sys.path.append('site-packages'); import job; print(float(job.total))"
    options = "--dtype bfloat16 --include job --include never"
    done = report(options, source, files={"site-packages/job.py": JOB})
    assert done.stdout == "256.0\n"
    assert done.found["remarks"] == [
        "--include never did nothing: no module named 'never' was imported."
    ]


def test_recursion_goes_as_deep_as_pythons(lowprec):
    source = """
        import sys, numpy as np
        def down(n): return down(n - 1) if n else np.linalg.inv(np.eye(2))[0, 0]
        class Chain:
            def __add__(self, n): return self + (n - 1) if n else 0
        print(down(990), Chain() + 480, sys.getrecursionlimit())
        sys.setrecursionlimit(3000)
        print(down(2990), sys.getrecursionlimit())
    """
    assert (
        lowprec("run --dtype fp16 s.py", files={"s.py": source}).stdout == "1.0 0 1000\n1.0 3000\n"
    )


def test_doctests_run_in_the_type(lowprec):
    files = {
        "job.py": '"""\n>>> import numpy as np\n>>> np.ones(1000).sum()\nnp.float64(1000.0)\n"""'
    }
    assert (
        lowprec("run --dtype fp64 --fail-under 99 -m doctest job.py", files=files).returncode == 0
    )
    assert "lowprec.bfloat16(256.0)" in lowprec("run --dtype bfloat16 -m doctest job.py").stdout
