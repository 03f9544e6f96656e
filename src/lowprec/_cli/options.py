"""The options that the command line and the IPython magic share."""

import argparse
import dataclasses
import itertools
import os
from contextlib import suppress
from typing import Any

import numpy as np

from lowprec._dtypes.types import float_type
from lowprec._runner.config import Config

_NUMPY_NAMES = {"float16": np.float16, "float32": np.float32, "float64": np.float64}
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False}


def parse_type(text: str) -> np.dtype[Any]:
    """A name, options of `float_type`, or both: "fp16,rounding=up"."""
    parts = [part.strip() for part in text.split(",")]
    base = None if "=" in parts[0] else parts.pop(0)
    options: dict[str, Any] = {}
    try:
        for name, equals, value in (map(str.strip, part.partition("=")) for part in parts):
            if not equals or name not in (float_type.__kwdefaults__ or ()) or name in options:
                raise ValueError(
                    f"after the name, write OPTION=VALUE, once each, for any of "
                    f"{', '.join(float_type.__kwdefaults__ or ())}; not {name!r}"
                )
            is_integer = value.removeprefix("-").isdecimal()
            options[name] = int(value) if is_integer else _TRUTHS.get(value.lower(), value)
        return np.dtype(float_type(_NUMPY_NAMES.get(base or "", base), **options))
    except (TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _report_path(text: str) -> str:
    path = os.path.abspath(text)
    if not path.lower().endswith((".html", ".json")):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .html or .json")
    if os.path.isdir(path) or not os.access(os.path.dirname(path), os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write {text!r}: name a file in a folder of yours")
    return path


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be an integer of at least 0, not {text!r}")
    return int(text)


def _package(name: str) -> str:
    if not all(map(str.isidentifier, name.split("."))):
        raise argparse.ArgumentTypeError(f"{name!r} is not a name that `import` takes")
    if name.partition(".")[0] in ("numpy", "lowprec"):
        raise argparse.ArgumentTypeError(f"{name} does the arithmetic, and cannot be included")
    return name


def _module_or_path(text: str) -> tuple[str, ...]:
    """It may be both."""
    is_name = all(map(str.isidentifier, text.split(".")))
    if not is_name and not os.path.exists(text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a module's name nor a file or folder"
        )
    return (*[text] * is_name, *[os.path.realpath(text)] * os.path.exists(text))


def _percent(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (number := float(text.removesuffix("%"))) <= 100:
            return number
    raise argparse.ArgumentTypeError(f"must be a number from 0 to 100, not {text!r}")


def add_options(parser: argparse.ArgumentParser, *, runs: bool) -> list[argparse.Action]:
    """Those for watching and, if it `runs` a program in a type, those for that too."""
    add = parser.add_argument
    running = (
        [
            add(
                "--all-floats",
                action="store_true",
                help="take np.float64 and np.float32 for the type too",
            ),
            add(
                "--python-floats", action="store_true", help="round arithmetic on Python floats too"
            ),
            add(
                "--fail-under",
                metavar="PERCENT",
                type=_percent,
                help="fail if less of the floating-point work ran in the type",
            ),
            add(
                "--accumulate",
                metavar="TYPE",
                type=parse_type,
                help="sum matrix products in this type",
            ),
            add("--hardware", metavar="NAME", help="multiply matrices as a unit such as A100 does"),
        ]
        if runs
        else []
    )
    return [
        *running,
        add(
            "--include",
            metavar="PACKAGE",
            type=_package,
            action="append",
            default=[],
            help="treat an installed pure-Python package as your own code; may be repeated",
        ),
        add(
            "--exclude",
            metavar="NAME",
            type=_module_or_path,
            action="append",
            default=[],
            help="treat a module, file or folder of yours as a library; may be repeated",
        ),
        add("--strict", action="store_true", help="stop at the first escape to a wider type"),
        add("--seed", metavar="N", type=_seed, help="seed stochastic rounding"),
        add("--report", metavar="FILE", type=_report_path, help="also write it as .html or .json"),
        add("--quiet", action="store_true", help="do not print the report"),
    ]


def config_from(options: argparse.Namespace, **program: Any) -> Config:
    """Raises ValueError if the options do not go together."""
    names = vars(options).keys() & {field.name for field in dataclasses.fields(Config)}
    given = {name: getattr(options, name) for name in names - {"include", "exclude"}}
    return Config(
        include=tuple(options.include),
        exclude=tuple(itertools.chain(*options.exclude)),
        **given,
        **program,
    )
