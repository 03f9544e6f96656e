"""Prints every table of speeds; docs/speed.md quotes some. Name sections to run only those."""

import argparse
import os
import sys
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import lowprec as lp

import peers

# Growth comes first, while the process's peak memory is still low.
SECTIONS = {
    "growth": ("cliffs", "run_growth"),
    "programs": ("programs", "run"),
    "running": ("running", "run"),
    "operations": ("operations", "run"),
    "headlines": ("headlines", "run"),
    "cliffs": ("cliffs", "run"),
    "overheads": ("overheads", "run"),
    "watching": ("watching", "run"),
    "linalg": ("algebra", "run"),
    "complex": ("twins", "run"),
    "blocks": ("blocks", "run"),
    "sparse": ("sparse_work", "run"),
    "torch": ("models", "run"),
}


# What holds lowprec, NumPy and OpenBLAS alike to AVX2.
AVX2_ONLY = {
    "LOWPREC_SIMD": "avx2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
    parser.add_argument("--no-peers", action="store_true", help="leave out the other libraries")
    parser.add_argument("--avx2", action="store_true", help="keep both sides from using AVX-512")
    parser.add_argument("--only", default="", help="a pattern for the operations to show in full")
    arguments = parser.parse_args()
    if arguments.avx2 and not AVX2_ONLY.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | AVX2_ONLY)
    sections = arguments.sections or SECTIONS
    if arguments.no_peers:
        peers.PEERS.clear()
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"no section named {', '.join(unknown)}")

    lp.set_num_threads(1)
    lp.show_config()
    blas = next((x for x in threadpool_info() if x["user_api"] == "blas"), {})
    print("BLAS     ", *(blas.get(key) for key in ("internal_api", "version", "architecture")))
    print("Peers    ", peers.versions())
    with threadpool_limits(1), np.errstate(all="ignore"):
        for section in sections:
            module, function = SECTIONS[section]
            getattr(import_module(module), function)(*[arguments.only] * (section == "operations"))


if __name__ == "__main__":
    main()
