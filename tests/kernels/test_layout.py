"""The rules of the source tree that import-linter cannot see."""

import re
from collections import Counter

from support.checks import ROOT

# Each includes only from those before it.
FOLDERS = [
    "system",
    *("arith/numbers", "arith/operations"),
    *("simd/common", "simd/elementwise", "simd/complex", "simd/product"),
    *("simd/vector/common", "simd/vector/elementwise", "simd/vector/product"),
    *("linalg", "linalg/direct", "sparse"),
    *(f"numpy/{x}" for x in ("base", "trace", "items", "loops", "hooks", "casts", "running")),
    "numpy/types",
]


def test_includes_point_one_way():
    kernels = ROOT / "src" / "_kernels"
    for path in kernels.rglob("*.[ch]"):
        allowed = FOLDERS[: FOLDERS.index(path.parent.relative_to(kernels).as_posix()) + 1]
        assert set(re.findall(r'#include "(.*)/', path.read_text())) <= set(allowed), path


def test_no_folder_is_crowded():
    sources = [x for x in (ROOT / "src").rglob("*") if x.suffix in (".c", ".h", ".py", ".pxi")]
    assert max(Counter(x.parent for x in sources).values()) <= 20


def test_only_the_system_layer_asks_which_system_it_is_on():
    asks = re.compile(r"_WIN32|__APPLE__|<(pthread|unistd|windows)\.h>|sys\.platform|import fcntl")
    sources = [x for x in (ROOT / "src").rglob("*") if x.suffix in (".c", ".h", ".py", ".pxi")]
    found = {x for x in sources if asks.search(x.read_text("utf-8"))}
    assert {x for x in found if "system" not in (x.stem, x.parent.name)} == set()
