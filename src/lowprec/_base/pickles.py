"""A pickle names the module of each class and function in it, so those names must last."""

import sys
from types import FunctionType
from typing import TypeVar

_Public = TypeVar("_Public")

# Format version 1 found public names in these private modules.
_FORMER_MODULES = (
    *("_chop", "_config", "_einsum", "_faults", "_hardware", "_matmul", "_patch"),
    *("_random", "_storage", "_sum", "_threads", "_types"),
)


def keep_names_stable() -> None:
    """Make new pickles name the package itself, and old ones find their way to it."""
    package = sys.modules["lowprec"]
    for name, value in vars(package).items():
        if name in package.__all__ and getattr(value, "__module__", "").startswith("lowprec._"):
            value.__module__ = "lowprec"
    sys.modules.update({f"lowprec.{name}": package for name in _FORMER_MODULES})


def keep_flat_names(package: str) -> None:
    """Pickles name the modules in a package's private folders as if they lay in the package."""
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{package}._") and name.count(".") == package.count(".") + 2:
            flat = f"{package}._{name.rpartition('.')[2]}"
            if sys.modules.setdefault(flat, module) is not module:
                raise ImportError(f"pickles would know two modules as {flat}: rename {name}")
            for value in vars(module).values():
                if isinstance(value, type | FunctionType) and value.__module__ == name:
                    value.__module__ = flat


def public(value: _Public) -> _Public:
    """As `keep_names_stable`, for a name that is loaded on first use."""
    value.__module__ = "lowprec"
    return value
