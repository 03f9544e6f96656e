"""The IPython cell magic `%%lowprec`."""

import argparse
import ast
from typing import Any, NoReturn

from lowprec._base import system
from lowprec._base.frames import RUNTIME
from lowprec._cli.options import IN_A_TYPE, add_options, config_from, parse_type
from lowprec._cli.verdict import settle
from lowprec._runner import runtime
from lowprec._runner.importer import sources
from lowprec._runner.rewrite import deep_recursion, rewritten
from lowprec._runner.run import run


def register(shell: Any) -> None:
    from IPython.core.error import UsageError
    from IPython.display import display

    class Parser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            raise UsageError(f"%%lowprec: {message}")

    parser = Parser("%%lowprec", description="Run this cell in a type.", add_help=False)
    parser.add_argument("dtype", type=parse_type, help="such as bfloat16, or fp16,rounding=up")
    add_options(parser, ("storage", *IN_A_TYPE))

    def lowprec(line: str, cell: str) -> Any:
        options = parser.parse_args(system.split_words(line))
        try:
            config = config_from(options)
        except ValueError as error:
            parser.error(str(error))
        statements, last = _compiled(shell, cell, config.python_floats or config.is_stored)
        shell.user_global_ns[RUNTIME] = runtime

        def execute() -> Any:
            exec(statements, shell.user_global_ns, shell.user_ns)
            return eval(last, shell.user_global_ns, shell.user_ns)

        result = run(config, execute)
        failures = settle(result, options)
        if not options.quiet:
            display(result.report)  # type: ignore[no-untyped-call]
        if result.exception is not None:
            raise result.exception
        if failures:
            raise RuntimeError(f"%%lowprec: {failures[0]}")
        return result.value

    lowprec.__doc__ = parser.format_help()
    shell.register_magic_function(lowprec, "cell")


def _compiled(shell: Any, cell: str, python_floats: bool) -> tuple[Any, Any]:
    """The cell's statements, and the expression that it ends in, if that is to be shown."""
    # The first line stands for the magic's own, so that line numbers are the cell's.
    source = "# %%lowprec\n" + shell.transform_cell(cell)
    filename = shell.compile.cache(source, shell.execution_count)
    sources[filename] = source
    with deep_recursion():
        tree = rewritten(
            shell.transform_ast(ast.parse(source, filename)), python_floats=python_floats
        )
        last = ast.parse("None", mode="eval")
        if tree.body and isinstance(tree.body[-1], ast.Expr) and not cell.rstrip().endswith(";"):
            last = ast.Expression(tree.body[-1].value)
            del tree.body[-1]
        return shell.compile(tree, filename, "exec"), shell.compile(last, filename, "eval")
