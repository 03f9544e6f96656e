"""Choosing the vector kernels, and reporting what runs."""

import os
import platform
from importlib import import_module

import numpy as np

from lowprec import _core
from lowprec._hooks.registry import hooks, states
from lowprec._hooks.twins import prepare_transforms


def choose_simd_level() -> None:
    levels = _core.simd_levels()
    wanted = os.environ.get("LOWPREC_SIMD", "").strip().lower() or levels[-1]
    if wanted not in levels:
        raise ImportError(
            f"LOWPREC_SIMD is {wanted!r}, but this CPU can run only {', '.join(levels)}. "
            "Set it to one of those, or unset it."
        )
    _core.set_simd_level(wanted)


def cpu_name() -> str:
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as lines:
            names = [line.partition(":")[2].strip() for line in lines if "model name" in line]
    except OSError:
        names = []
    return names[0] if names else platform.processor() or platform.machine()


def show_config() -> None:
    """Print the versions, the CPU, the instruction set in use, and the state of each hook.

    Examples
    --------
    >>> lp.show_config()  # doctest: +ELLIPSIS
    lowprec ...
    """
    # Clang's version text names the compiler, and GCC's is only a number.
    compiler = f"GCC {_core.compiler}" if _core.compiler[0].isdigit() else _core.compiler
    print(f"lowprec   {_core.version}, compiled by {compiler}")
    print(f"NumPy     {np.__version__}, on Python {platform.python_version()}")
    print(f"CPU       {cpu_name()}")
    print(f"Threads   {_core.thread_limit()}")
    print(f"SIMD      {_core.simd_level()} (available: {', '.join(_core.simd_levels())})")
    print(f"{'Hooks':<22} {'state':<11} {'needed on':<17} serves", *_hook_lines(), sep="\n  ")


def _hook_lines() -> list[str]:
    # Most hooks wait for their first use. Only those for other packages are left waiting here.
    for name in ("numpy.ma", "numpy.testing", "lowprec._runner.run"):
        import_module(name)
    prepare_transforms()
    rows = []
    for name, hook in hooks.items():
        state = states.get(name, "waiting")
        outcome = f": {hook.otherwise}" if state == "fallback" else ""
        rows.append(f"{name:<20} {state:<11} {hook.versions:<17} {hook.serves}{outcome}")
    return rows
