"""--at and --plan. In bfloat16 a sum of ones stops at 256, and in fp16 at 2048."""

import pytest

SCRIPT = """import numpy as np
from lib import total
a = np.ones(3000)
def own():
    return a.sum()
def near(): return total(a)
first = a.sum()
second = (0 +
          a.sum())  # a comment
print(*map(int, [first, second, own(), near(), total(a)]))
"""
FILES = {"s.py": SCRIPT, "lib.py": "def total(x):\n    return x.sum()\n"}
PLAN = """dtype = "fp16"
sites = [
  { at = "s.py:7", dtype = "bfloat16", text = "first = a.sum()" },
  { at = "lib.py:total", dtype = "fp32", caller = "s.py:6", caller_text = "def near(): return total(a)" },
]
"""  # noqa: E501


@pytest.mark.parametrize(
    ("options", "printed"),
    [
        ("--storage float64 --dtype fp16", "2048 2048 2048 2048 2048"),
        ("--at s.py:7=bfloat16", "256 3000 3000 3000 3000"),
        ("--at s.py:8=bfloat16 --at s.py:own=fp16,rounding=down", "3000 256 2048 3000 3000"),
        ("--dtype bfloat16 --at s.py:9=fp64 --at lib.py:2=fp16", "256 3000 256 2048 2048"),
        ("--at s.py:5=fp16 --at s.py:own=bfloat16", "3000 3000 2048 3000 3000"),
        ("--at lib.py:total@s.py:near=bfloat16 --at lib.py:2=fp16", "3000 3000 3000 256 2048"),
        ("--plan p.toml", "256 2048 2048 3000 2048"),
        ("--plan p.toml --dtype fp64 --at s.py:7=fp16", "2048 3000 3000 3000 3000"),
    ],
)
def test_each_site_has_its_type(options, printed, lowprec):
    done = lowprec(f"run {options} s.py", files=FILES | {"p.toml": PLAN})
    assert done.stdout == printed + "\n"
    assert "nothing escaped" in done.stderr


def test_a_plan_follows_its_lines_from_any_folder(lowprec):
    edited = "# new\n\n" + SCRIPT.replace("first = a.sum()", "first=a.sum( )  # why")
    files = {f"sub/{x}": y for x, y in (FILES | {"s.py": edited, "p.toml": PLAN}).items()}
    done = lowprec("run --plan sub/p.toml sub/s.py", files=files)
    assert done.stdout == "256 2048 2048 3000 2048\n"


@pytest.mark.parametrize(
    ("options", "files", "words"),
    [
        ("--plan p.toml", {"s.py": SCRIPT.replace("first = a.sum()", "first = 1")}, "site s.py:7"),
        ("--plan p.toml", {"s.py": "\n" + SCRIPT + "first = a.sum()"}, "no longer the only"),
        ("--plan p.toml", {"p.toml": PLAN.replace("bfloat16", "half")}, "site s.py:7"),
        ("--plan p.toml", {"p.toml": PLAN.replace(" text", " test")}, "a site needs"),
        ("--plan p.toml", {"p.toml": "sites = ["}, "p.toml"),
        ("--plan q.toml", {}, "cannot open q.toml"),
        ("--at s.py:99=fp16", {}, "site s.py:99: that line holds no statement"),
        ("--at s.py:far=fp16", {}, "The file has: own, near"),
        ("--at t.py:1=fp16", {}, "there is no file"),
        ("--at s.py=fp16", {}, "write FILE:LINE=TYPE"),
        ("", {}, "required: --dtype"),
    ],
)
def test_what_names_no_site_is_refused(options, files, words, lowprec):
    done = lowprec(f"run {options} s.py", files=FILES | {"p.toml": PLAN} | files)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_site_where_nothing_ran_is_remarked_on(lowprec):
    assert "Site s.py:1 did nothing" in lowprec("run --at s.py:1=fp16 s.py", files=FILES).stderr


def test_lowering_one_line_leaves_the_draws_of_another(lowprec):
    source = "import numpy as np\na = np.ones(3000)\nprint(a.sum())\nprint(a.sum(), a.sum())"
    alone, both, other = (
        lowprec(f"run {x} --at s.py:4=bfloat16_sr s.py", files={"s.py": source}).stdout.split()
        for x in ("--seed 1", "--seed 1 --at s.py:3=bfloat16_sr", "--seed 2")
    )
    assert alone[1:] == both[1:] != other[1:]
    assert len(set(both)) == 3


def test_a_spawned_worker_follows_the_sites(lowprec):
    source = """import multiprocessing, numpy as np
def work(n): return np.ones(n).sum()
if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool: print(pool.apply(work, [999]))
"""
    assert lowprec("run --at s.py:2=bfloat16 s.py", files={"s.py": source}).stdout == "256.0\n"
