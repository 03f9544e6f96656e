"""NumPy dtypes that round after every operation, in any low precision format and mode."""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lowprec import _core

# Types last as long as the process, so a second import takes up the modules that know them.
_sys.modules.update(_core.first_modules)

from lowprec import _hooks, _machine
from lowprec._base import pickles as _pickles
from lowprec._core import fma
from lowprec._dtypes import formats as _formats
from lowprec._dtypes import registry as _registry
from lowprec._dtypes.presets import (
    bfloat16,
    bfloat16_sr,
    float4_e2m1fn,
    float6_e2m3fn,
    float6_e3m2fn,
    float8_e3m4,
    float8_e4m3,
    float8_e4m3b11fnuz,
    float8_e4m3fn,
    float8_e4m3fn_sr,
    float8_e4m3fnuz,
    float8_e5m2,
    float8_e5m2_sr,
    float8_e5m2fnuz,
    fp16,
    fp16_sr,
    fp32,
    fp32_sr,
    fp64,
    tf32,
    tf32_sr,
)
from lowprec._dtypes.random import seed, seeded
from lowprec._dtypes.types import TypeInfo, complex_type, float_type, info
from lowprec._machine import show_config
from lowprec._operations.chop import Chop, chop
from lowprec._operations.derivatives import complex_step
from lowprec._operations.einsum import einsum
from lowprec._operations.faults import flip_bits
from lowprec._operations.hardware import BlockFMA
from lowprec._operations.matmul import matmul, matmul_mode
from lowprec._operations.sum import sum
from lowprec._operations.threads import get_num_threads, set_num_threads

__version__ = _core.version
__all__ = [
    "Analysis",
    "BlockFMA",
    "Chop",
    "Comparison",
    "EscapeError",
    "Line",
    "Report",
    "Trial",
    "TypeInfo",
    "bfloat16",
    "bfloat16_sr",
    "blame",
    "block",
    "chop",
    "compare",
    "compare_script",
    "complex_step",
    "complex_type",
    "einsum",
    "fft",
    "flip_bits",
    "float4_e2m1fn",
    "float6_e2m3fn",
    "float6_e3m2fn",
    "float8_e3m4",
    "float8_e4m3",
    "float8_e4m3b11fnuz",
    "float8_e4m3fn",
    "float8_e4m3fn_sr",
    "float8_e4m3fnuz",
    "float8_e5m2",
    "float8_e5m2_sr",
    "float8_e5m2fnuz",
    "float_type",
    "fma",
    "fp16",
    "fp16_sr",
    "fp32",
    "fp32_sr",
    "fp64",
    "gallery",
    "get_num_threads",
    "info",
    "linalg",
    "load",
    "load_safetensors",
    "matmul",
    "matmul_mode",
    "native",
    "patch_numpy",
    "save_safetensors",
    "seed",
    "seeded",
    "set_num_threads",
    "show_config",
    "sparse",
    "strict",
    "sum",
    "tf32",
    "tf32_sr",
    "tune",
    "watch",
]

if not _core.first_modules:
    _machine.choose_simd_level()
    set_num_threads(None)
    _hooks.install()
    _core.first_modules.update(
        {name: module for name, module in _sys.modules.items() if name.startswith("lowprec._")}
    )
_pickles.keep_names_stable()


def load_ipython_extension(shell: object) -> None:
    """IPython calls this for `%load_ext lowprec`, which gives the cell magic `%%lowprec`."""
    from lowprec._cli import magic

    magic.register(shell)


if _TYPE_CHECKING:
    from lowprec import block, fft, gallery, linalg, sparse
    from lowprec._analysis.analysis import Analysis
    from lowprec._analysis.compare import Comparison, Trial, compare
    from lowprec._analysis.scripts import blame, compare_script, tune
    from lowprec._io.checkpoints import load_safetensors, save_safetensors
    from lowprec._io.npy import load
    from lowprec._runner.state import native
    from lowprec._substitutes.patch import patch_numpy
    from lowprec._watch.blocks import strict, watch
    from lowprec._watch.escapes import EscapeError
    from lowprec._watch.report import Report
    from lowprec._watch.report.model import Line
else:
    # These load on first use, which keeps the import short.
    _HOMES = {
        **dict.fromkeys(["Comparison", "Trial", "compare"], "_analysis.compare"),
        **dict.fromkeys(["blame", "compare_script", "tune"], "_analysis.scripts"),
        "Analysis": "_analysis.analysis",
        **dict.fromkeys(["Line", "Report"], "_watch.report"),
        **dict.fromkeys(["strict", "watch"], "_watch.blocks"),
        **dict.fromkeys(["load_safetensors", "save_safetensors"], "_io.checkpoints"),
        "EscapeError": "_watch.escapes",
        "load": "_io.npy",
        "native": "_runner.state",
        "patch_numpy": "_substitutes.patch",
    }

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

    def __getattr__(name: str) -> object:
        if name in ("block", "fft", "gallery", "linalg", "sparse"):
            return _import_module(f"lowprec.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"lowprec.{_HOMES[name]}"), name)
        # A pickle names a custom type, or a twin, as an attribute of this module.
        part = name.removesuffix(_formats.COMPLEX_SUFFIX)
        spec = _formats.named(part)
        if spec is None:
            raise AttributeError(f"module 'lowprec' has no attribute {name!r}")
        real = _registry.type_for(spec)
        return real if part == name else _registry.twin_for(real)
