"""What kind of code a module or a class is, which decides what it may be given."""

import builtins
import dis
import sys
import types
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np

from lowprec import _core
from lowprec._base.frames import ONLOOKERS, RUNTIME, is_within


class Kind(Enum):
    #: It is rewritten, or it only stores values and hands them on.
    CARRIER = auto()
    #: It shows or checks numbers.
    ONLOOKER = auto()
    #: A part of the standard library that takes only Python's own floats.
    STANDARD = auto()
    NUMPY = auto()
    #: Most of it takes our types, so it is given float64 only where it has refused them.
    SCIPY = auto()
    #: The same, for packages whose objects hold arrays.
    TABLES = auto()
    #: PyTorch under --torch. It gets float64, and its work is seen.
    TENSORS = auto()
    #: Anything else gets float64.
    LIBRARY = auto()


_KINDS = {
    Kind.ONLOOKER: ONLOOKERS,
    Kind.LIBRARY: ("numpy.polynomial", "scipy.sparse", "ctypes", "_ctypes"),
    Kind.NUMPY: ("numpy",),
    Kind.SCIPY: ("scipy", "uarray"),
    Kind.TABLES: ("pandas", "xarray", "dask.array"),
    Kind.STANDARD: (
        *("datetime", "decimal", "sqlite3", "_sqlite3", "marshal", "plistlib", "xmlrpc"),
        *("tkinter", "turtle"),
    ),
    Kind.CARRIER: (
        *("lowprec", "ml_dtypes", "joblib", "loky", "dask", "distributed", "cloudpickle", "dill"),
        *("pytest", "_pytest", "hypothesis", "IPython", "tqdm", "attr", "attrs", "six"),
        *("typing_extensions", "__main__", "__mp_main__"),
    ),
}
_BUILT_IN = {x for m in (builtins, types) for x in vars(m).values() if isinstance(x, type)}


simulates_tensors = False


def is_simulated(cls: type) -> bool:
    """Whether it is a tensor, or holds some and does its work on them."""
    if not simulates_tensors:
        return False
    torch = sys.modules["torch"]
    return issubclass(cls, torch.Tensor | torch.nn.Module | torch.optim.Optimizer)


def kind_of_module(name: str) -> Kind:
    if RUNTIME in getattr(sys.modules.get(name), "__dict__", ()):
        return Kind.CARRIER
    if simulates_tensors and is_within(name, ["torch"]):
        return Kind.TENSORS
    found = next((kind for kind, names in _KINDS.items() if is_within(name, names)), None)
    is_standard = name.partition(".")[0] in sys.stdlib_module_names
    return found or (Kind.CARRIER if is_standard else Kind.LIBRARY)


def kind_of_class(cls: type) -> Kind:
    name = str(cls.__module__)
    if name == "builtins":
        # So says any compiled class that has not been given a module.
        is_pythons = cls.__name__.endswith(("iterator", "_keys", "_values", "_items"))
        return (
            Kind.CARRIER if is_pythons or cls in _BUILT_IN or cls.__dictoffset__ else Kind.LIBRARY
        )
    # The program's class may be from a file that was run without being imported.
    is_unknown = name.partition(".")[0] not in sys.modules and hasattr(cls, "__weakref__")
    methods = [x for x in vars(cls).values() if type(x) is types.FunctionType]
    if is_unknown or any(RUNTIME in x.__globals__ for x in methods):
        return Kind.CARRIER
    return Kind.TENSORS if is_simulated(cls) else kind_of_module(name)


def judge_class(cls: type) -> bool:
    return kind_of_class(cls) not in (Kind.CARRIER, Kind.NUMPY, Kind.ONLOOKER)


# The same, remembered for the length of a run.
is_foreign = _core.is_foreign_class


def wraps_users_function(function: Any) -> bool:
    for _ in range(8):
        function = getattr(function, "__dict__", {}).get("__wrapped__")
        if RUNTIME in getattr(function, "__globals__", ()):
            return True
    return False


_TELLS_TYPES_APART = {"dtype", "ctypes", "data", "itemsize", "view", "tobytes", "tofile", "astype"}
_GENERIC_NAMES = {*dir(np.ndarray), *dir(np), *dir(np.linalg), "append"} - _TELLS_TYPES_APART
_GENERIC_BUILTINS = {
    "abs",
    "enumerate",
    "len",
    "list",
    "max",
    "min",
    "range",
    "sum",
    "tuple",
    "zip",
}


@lru_cache(1024)
def _names_in(code: types.CodeType) -> tuple[set[str], bool]:
    """Its globals, and whether all else that it does works for any dtype."""
    used, is_generic = set(), not code.co_freevars or code.co_name.startswith("<")
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            used.add(step.argval)
        elif isinstance(step.argval, types.CodeType):
            names, is_inner_generic = _names_in(step.argval)
            used, is_generic = used | names, is_generic and is_inner_generic
        elif step.opname.startswith(("IMPORT", "RAISE", "MATCH")):
            is_generic = False
        elif step.opname.endswith(("_ATTR", "_METHOD")):
            is_generic &= step.argval in _GENERIC_NAMES
    return used, is_generic


def is_plain_numpy(function: Any, callers: tuple[Any, ...] = ()) -> bool:
    """Whether a library's function is only operators and NumPy, and so takes our types."""
    if type(function) is not types.FunctionType or len(callers) > 4:
        return False
    names, is_generic = _names_in(function.__code__)

    def is_harmless(name: str) -> bool:
        if name not in function.__globals__:
            return name in _GENERIC_BUILTINS
        value = function.__globals__[name]
        if (
            value is np
            or isinstance(value, int | float | np.ufunc)
            or any(value is x for x in (function, *callers))
        ):
            return True
        return is_plain_numpy(value, (function, *callers))

    return is_generic and all(map(is_harmless, names))
