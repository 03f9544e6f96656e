"""The options that the command line and the IPython magic share."""

import argparse
import dataclasses
import itertools
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from lowprec._dtypes.text import read_type
from lowprec._runner.config import Config
from lowprec._runner.plans import configured, read_precision


def _typed_site(text: str) -> tuple[str, Any]:
    found = re.fullmatch(r"(.*?:[\w.]+(?:@.*?)?)=(.+)", text) or re.fullmatch(
        r"([^:=]+)=(.+)", text
    )
    if not found:
        raise argparse.ArgumentTypeError(
            f"write FILE:LINE=TYPE or FILE:FUNCTION=TYPE, or with --torch MODULE=TYPE, not {text!r}"
        )
    return found[1], parse_precision(found[2])


def checked(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """For a function that raises ValueError, whose words argparse would drop."""

    def parse(text: str) -> Any:
        try:
            return read(text)
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


parse_type, parse_precision = checked(read_type), checked(read_precision)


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


def repeated(metavar: str, parse: Any, about: str) -> dict[str, Any]:
    return valued(metavar, parse, f"{about}; may be repeated") | {
        "action": "append",
        "default": [],
    }


def valued(metavar: str, parse: Any, about: str) -> dict[str, Any]:
    return {"metavar": metavar, "type": parse, "help": about}


def _flag(about: str) -> dict[str, Any]:
    return {"action": "store_true", "help": about}


_OPTIONS = {
    "storage": {
        "choices": ["float64"],
        "help": "keep values in float64, and round each line's operands and operations",
    },
    "at": repeated(
        "SITE=TYPE", _typed_site, "the type of FILE:LINE, FILE:FUNCTION or a PyTorch module"
    ),
    "plan": valued("FILE", str, "take the types of sites from this TOML file"),
    "all-floats": _flag("take np.float64 and np.float32 for the type too"),
    "python-floats": _flag("round arithmetic on Python floats too"),
    "fail-under": valued("PERCENT", _percent, "fail if less of the work ran in the type"),
    "accumulate": valued("TYPE", parse_type, "sum matrix products in this type"),
    "hardware": valued("NAME", str, "multiply matrices as a unit such as A100 does"),
    "torch": _flag("simulate PyTorch's work too"),
    "every": {
        "choices": ["kernel", "operation"],
        "help": "what rounds in PyTorch; the default is kernel",
    },
    "optimizer": valued("TYPE", parse_type, "the type of PyTorch's updates and of their state"),
    "include": repeated("PACKAGE", _package, "treat an installed pure-Python package as yours"),
    "exclude": repeated("NAME", _module_or_path, "treat a module, file or folder as a library"),
    "strict": _flag("stop at the first escape to a wider type"),
    "seed": valued("N", _seed, "seed stochastic rounding"),
    "report": valued("FILE", _report_path, "also write the report, as .html or .json"),
    "quiet": _flag("do not print the report"),
}
WATCHING = ("include", "exclude", "strict", "seed", "report", "quiet")
IN_A_TYPE = (
    *("all-floats", "python-floats", "fail-under", "accumulate", "hardware"),
    *("torch", "every", "optimizer", *WATCHING),
)
BY_SITE = ("storage", "at", "plan", *IN_A_TYPE)


def add_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    for name in names:
        parser.add_argument(f"--{name}", **_OPTIONS[name])


def config_from(options: argparse.Namespace, **program: Any) -> Config:
    """Raises ValueError if the options do not go together, or a site does not exist."""
    names = vars(options).keys() & {field.name for field in dataclasses.fields(Config)}
    given = {name: getattr(options, name) for name in names} | program
    given |= {"include": (*options.include,), "exclude": (*itertools.chain(*options.exclude),)}
    path, named, storage = (vars(options).get(x) for x in ("plan", "at", "storage"))
    return configured(given, path, named or (), is_stored=bool(storage))
