"""Why a line goes wrong in a type, from its counts and its form."""

import ast
import re
from collections import Counter

from lowprec._analysis.targets import Layer, Target
from lowprec._runner.places import Line
from lowprec._watch.statements import code_on, statement_on
from lowprec.block._scaled import Precision, Scaled

EXPLANATIONS = {
    "overflow": "values pass the type's largest",
    "underflow": "values fall below the type's smallest",
    "an invalid operation": "a NaN is made from rounded operands",
    "stagnation": "the total grows until what is added to it is lost",
    "cancellation": "close values are subtracted, which leaves their rounding errors",
    "absorption": "a small addend is lost beside a large one",
    "accumulation": "the errors of many steps add up",
    "a rounded grid": "the type cannot hold these points",
    "rounded data": "the type cannot hold these values",
    "quantisation": "the block format is too coarse for its weights, inputs or gradients",
    "rounding": "later steps magnify this line's rounding errors",
}
_GRID = re.compile(r"\b(arange|linspace|logspace|geomspace|[mo]grid|r?fftfreq)\b")
_PRODUCT = re.compile(r"@|\b(dot|matmul|einsum|inner|vdot|tensordot)\(")
_REDUCTION = re.compile(r"\b(\w*sum|mean|average|std|var|norm|trapezoid|reduce|cov)\(")


def has_product(line: Target) -> bool:
    return not isinstance(line, Layer) and bool(_PRODUCT.search(code_on(*line)))


def _node(line: Line) -> ast.stmt | None:
    statement = statement_on(*line)
    return statement.node if statement else None


def _is_step(node: ast.stmt | None) -> bool:
    """Whether it adds to the variable that it sets, or to an older copy of that."""
    if isinstance(node, ast.AugAssign):
        return isinstance(node.op, ast.Add | ast.Sub)
    if not isinstance(node, ast.Assign):
        return False
    term, target = node.value, node.targets[0]
    while isinstance(term, ast.BinOp) and isinstance(term.op, ast.Add | ast.Sub):
        term = term.left
    if isinstance(term, ast.Subscript) and isinstance(target, ast.Subscript):
        return term is not node.value and not _is_difference(node)
    return term is not node.value and ast.unparse(term) == ast.unparse(target)


def _is_difference(node: ast.stmt | None) -> bool:
    value = getattr(node, "value", None)
    return isinstance(value, ast.BinOp) and isinstance(value.op, ast.Sub)


def leaves_range(counts: Counter[str]) -> bool:
    return any(counts[x] for x in ("overflowed", "underflowed", "invalid"))


def _for_tensors(counts: Counter[str], *, has_failed: bool) -> str:
    """Most of the operations are inside products, where nothing is counted."""
    if counts["overflowed"]:
        return "overflow"
    if counts["updates"] and counts["absorbed"] > counts["updates"] / 100:
        return "stagnation"
    if counts["underflowed"] > (0 if has_failed else counts["operations"] / 1000):
        return "underflow"
    if counts["invalid"]:
        return "an invalid operation"
    return "absorption" if counts["absorbed"] > counts["operations"] / 100 else "rounding"


def reason_for(
    line: Target, precision: Precision, counts: Counter[str], *, has_failed: bool = False
) -> str:
    """A key of EXPLANATIONS. The counts are that line's, in the type."""
    if isinstance(precision, Scaled):
        return "quantisation"
    if isinstance(line, Layer) or counts["updates"]:
        return _for_tensors(counts, has_failed=has_failed)
    few, node = counts["operations"] / 100, _node(line)
    accumulates = _is_step(node) or has_product(line) or _REDUCTION.search(code_on(*line))
    if counts["overflowed"]:
        return "overflow"
    if counts["underflowed"] > (0 if has_failed else max(10 * few, counts["absorbed"])):
        return "underflow"
    if counts["invalid"]:
        return "an invalid operation"
    if _GRID.search(code_on(*line)):
        return "a rounded grid"
    # In `r = b - a @ x` the product's many operations would hide the last.
    if counts["cancelled"] and _is_difference(node) and not _is_step(node):
        return "cancellation"
    if accumulates and counts["absorbed"] > few:
        return "stagnation"
    if counts["cancelled"] > max(few, counts["absorbed"] / 2):
        return "cancellation"
    if counts["absorbed"] > few:
        return "absorption"
    if accumulates:
        return "accumulation"
    return "rounding" if counts["operations"] or has_failed else "rounded data"
