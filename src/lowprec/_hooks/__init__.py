"""All that rests on what NumPy, Python or another package does not promise."""

from lowprec._hooks import compiled, neighbours, numpy_tables, numpy_testing, products, twins
from lowprec._hooks.registry import register


def install() -> None:
    for module in (compiled, products, numpy_tables, numpy_testing, neighbours, twins):
        register(*module.HOOKS)
