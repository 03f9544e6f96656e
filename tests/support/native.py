"""Building and running C programs, for this CPU or under qemu-user."""

import shutil
import subprocess
from pathlib import Path

import pytest

from support.checks import ROOT

CROSS_COMPILER = "aarch64-linux-gnu-gcc"


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def require_cpu_flag(flag):
    info = Path("/proc/cpuinfo")
    if not info.exists() or flag not in info.read_text().split():
        pytest.skip(f"this CPU lacks {flag}")


def run(*command, given=b""):
    done = subprocess.run(list(map(str, command)), input=given, capture_output=True, timeout=900)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout


def build(name, folder, compiler, *flags):
    source = ROOT / "tests" / "native" / f"{name}.c"
    run(compiler, "-O2", "-Wall", "-Wextra", "-Werror", *flags, source, "-o", folder / name)
    return folder / name
