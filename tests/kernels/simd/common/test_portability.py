import sys

import pytest

from support import native
from support.checks import ROOT


@pytest.mark.qemu
def test_neon_gives_the_same_bits_as_this_machine(tmp_path):
    native.require(native.CROSS_COMPILER, "qemu-aarch64", "ninja")
    pytest.importorskip("mesonbuild")
    meson = [sys.executable, "-m", "mesonbuild.mesonmain"]
    digests = {}
    for machine, options, emulator in [
        ("here", [], []),
        ("aarch64", ["--cross-file", ROOT / "tests/native/aarch64.ini"], ["qemu-aarch64"]),
    ]:
        folder = tmp_path / machine
        native.run(*meson, "setup", folder, ROOT, "-Dpython=false", "-Dwerror=true", *options)
        native.run("ninja", "-C", folder)
        for line in native.run(*emulator, folder / "tests/native/digests").decode().splitlines():
            level, digest = line.split()
            digests[machine, level] = digest
    assert {("aarch64", "scalar"), ("aarch64", "baseline"), ("here", "baseline")} <= set(digests)
    assert len(set(digests.values())) == 1, digests
