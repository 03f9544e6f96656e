"""The command line: its parser, `lowprec run` and `watch`, and with no command a demonstration."""

import argparse
import atexit
import os
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress

from lowprec import _core
from lowprec._cli import studies, tracebacks
from lowprec._cli.options import BY_SITE, WATCHING, add_options, config_from, parse_precision
from lowprec._cli.verdict import settle
from lowprec._runner.launch import LaunchError
from lowprec._runner.run import Result, run

_USAGE = "%(prog)s [options] (SCRIPT | -m MODULE) [ARGS ...]"
_PURPOSES = {
    "run": "run an unedited float64 program in a type, and report what that did to it",
    "watch": "report on a program that uses lowprec's types itself",
    **studies.PURPOSES,
}


def _parser() -> tuple[argparse.ArgumentParser, set[str]]:
    """With it come the options that take a value."""
    parser = argparse.ArgumentParser(
        "lowprec", description="With no command, show the formats and two experiments on them."
    )
    parser.add_argument("--version", action="version", version=f"lowprec {_core.version}")
    commands, actions = parser.add_subparsers(dest="command"), []
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(
            name,
            prog=f"lowprec {name}",
            usage=_USAGE,
            help=purpose,
            description=purpose,
            allow_abbrev=False,
        )
        command.set_defaults(error=command.error)
        command.add_argument("-m", dest="is_module", action="store_true", help="run a module")
        if name == "run":
            about = "a preset such as bfloat16, or options such as fp16,rounding=up"
            command.add_argument("--dtype", metavar="TYPE", type=parse_precision, help=about)
        if name in studies.PURPOSES:
            studies.add_arguments(command, name)
        else:
            add_options(command, BY_SITE if name == "run" else WATCHING)
        actions += command._actions
    return parser, {x for action in actions if action.nargs != 0 for x in action.option_strings}


def _split(
    words: Sequence[str], take_values: Collection[str]
) -> tuple[Sequence[str], Sequence[str]]:
    """Our own words, and those from the program's name on, which argparse must not see."""
    place = 1
    while place < len(words) and words[place].startswith("-"):
        if words[place] == "--":
            return words[:place], words[place + 1 :]
        if words[place] == "--also" and place + 1 < len(words):
            # Its value may well start with a dash.
            words = [*words[:place], f"--also={words[place + 1]}", *words[place + 2 :]]
        place += 2 if words[place] in take_values else 1
    return words[:place], words[place:]


def _deliver(results: list[Result], options: argparse.Namespace, process: int) -> None:
    if not results or os.getpid() != process:
        return
    failures, ending = settle(results[0], options), results[0].exception
    has_failed = ending is not None and (not isinstance(ending, SystemExit) or bool(ending.code))
    if failures and not has_failed:
        _core.exit_finally_with(1)
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    with suppress(OSError, ValueError):
        shown = [] if options.quiet else [results[0].report]
        for text in [*shown, *(f"lowprec: error: {x}" for x in failures)]:
            print(text, file=sys.__stderr__)


def main() -> None:
    parser, take_values = _parser()
    ours, theirs = _split(sys.argv[1:], take_values)
    options = parser.parse_args(ours)
    if options.command is None:
        from lowprec._cli.demonstration import demonstrate

        demonstrate()
        return
    if not theirs:
        options.error("name a script, or a module after -m")
    if options.command in studies.PURPOSES:
        sys.exit(studies.carry_out(options, list(theirs)))
    # Registered first, it runs after the program's own exit handlers.
    results: list[Result] = []
    atexit.register(_deliver, results, options, os.getpid())
    try:
        config = config_from(options, program=theirs[0], arguments=tuple(theirs[1:]))
        if options.command == "run" and config.dtype is None:
            options.error("the following arguments are required: --dtype, or --at or --plan")
        results.append(run(config, until_exit=True))
    except (ValueError, LaunchError) as error:
        options.error(str(error))
    if (ending := results[0].exception) is not None:
        if not isinstance(ending, SystemExit):
            tracebacks.show(ending)
            # Python still has to end as this exception makes it, by a signal if need be.
            sys.excepthook = lambda *_: None
        raise ending
