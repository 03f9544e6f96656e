"""The command line: `lowprec run`, `lowprec watch`, and with no command a demonstration."""

import argparse
import sys
from collections.abc import Sequence

from lowprec import _core
from lowprec._runner.launch import LaunchError, launch
from lowprec._runner.session import (
    add_running_options,
    add_watching_options,
    check_products,
    parse_type,
)

_WITH_VALUES = ("--dtype", "--include", "--seed", "--report", "--accumulate", "--hardware")
_USAGE = "%(prog)s [options] (SCRIPT | -m MODULE) [ARGS ...]"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "lowprec", description="With no command, show the formats and two experiments on them."
    )
    parser.add_argument("--version", action="version", version=f"lowprec {_core.version}")
    commands = parser.add_subparsers(dest="command")
    for name, purpose in [
        ("run", "run an unedited float64 program in a type, and report what that did to it"),
        ("watch", "report on a program that uses lowprec's types itself"),
    ]:
        command = commands.add_parser(
            name,
            prog=f"lowprec {name}",
            usage=_USAGE,
            help=purpose,
            description=purpose,
            allow_abbrev=False,
        )
        command.set_defaults(dtype=None, error=command.error)
        command.add_argument("-m", dest="module", action="store_true", help="run a module")
        if name == "run":
            command.add_argument(
                "--dtype",
                metavar="TYPE",
                type=parse_type,
                required=True,
                help="a preset such as bfloat16, or options such as fp16,rounding=up",
            )
            add_running_options(command)
        add_watching_options(command)
    return parser


def _split(words: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Our own words, and those from the program's name on, which argparse must not see."""
    place = 1
    while place < len(words) and words[place].startswith("-"):
        if words[place] == "--":
            return words[:place], words[place + 1 :]
        place += 2 if words[place] in _WITH_VALUES else 1
    return words[:place], words[place:]


def _main() -> None:
    ours, theirs = _split(sys.argv[1:])
    options = _parser().parse_args(ours)
    if options.command is None:
        from lowprec._cli.demonstration import demonstrate

        demonstrate()
        return
    if not theirs:
        options.error("name a script, or a module after -m")
    if options.dtype is not None:
        try:
            check_products(options)
        except ValueError as error:
            options.error(str(error))
    try:
        launch(options, theirs[0], list(theirs[1:]))
    except LaunchError as error:
        options.error(str(error))


if __name__ == "__main__":
    _main()
