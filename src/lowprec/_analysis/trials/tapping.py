"""A second pass over rewritten code, which has it tell a listener of the values that it shows."""

import ast
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from lowprec._runner.rewrite import helper, last_word

_TEXT = re.compile(
    r"p?print|format|str|repr|echo|display|tabulate|array2string|write(rows?)?|set_postfix"
    r"|debug|info|warn(ing)?|error|critical|exception|log"
    r"|save(z|z_compressed|txt|mat|_file|_safetensors)?|dumps?|safe_dump|im(save|write)|mmwrite"
    r"|create_dataset|add_scalar"
)
# These show the object that they are called on.
_METHODS = re.compile(
    r"tofile|__format__|to_(csv|json|string|excel|parquet|pickle|netcdf|hdf|latex|html|markdown)"
)
_PLOTS = re.compile(
    r"\w*plot\w*|scatter\w*|semilog[xy]|loglog|step|stem|stairs|barh?|errorbar|fill(_between)?"
    r"|hist(2d)?|hexbin|imshow|matshow|heatmap|pcolor\w*|(tri)?contourf?|tripcolor|quiver|polar"
    r"|set_([xy]?data|array|offsets|3d_properties)"
)
_SEEDS = {"seed", "manual_seed", "default_rng", "RandomState", "Random", "SeedSequence", "PCG64"}
_PLACEHOLDER = re.compile(r"%[^a-zA-Z%]*[a-zA-Z]|\{[^{}]*\}")


class Spot(NamedTuple):
    """A place in the source that calls the listener with its own number."""

    filename: str
    node: ast.AST
    #: "text", "plot", "seed" or "star" for a value, and a function's name for its locals.
    kind: str = "text"
    #: The literal text before the value.
    words: str = ""
    #: The number of the spot of the callee that the value is given to.
    callee: int | None = None


def _callee_of(node: ast.AST) -> ast.expr | None:
    """As the program wrote it."""
    routed = getattr(node, "func", None)
    is_routed = isinstance(routed, ast.Call) and str(last_word(routed.func)).endswith("callee")
    return routed.args[0] if isinstance(routed, ast.Call) and is_routed else None


def _literal(node: ast.AST | None) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


class Tapper(ast.NodeVisitor):
    """Changes a tree in place, and adds to the spots."""

    def __init__(
        self, spots: list[Spot], filename: str, names: Collection[str], *, traces: bool
    ) -> None:
        self._spots, self._filename, self._traces = spots, filename, traces
        self._names = {part for name in names for part in name.split(".")}

    def _told(self, method: str, node: Any, *args: ast.expr, **facts: Any) -> ast.Call:
        self._spots.append(Spot(self._filename, node, **facts))
        function = ast.Attribute(helper("listener", node), method, ast.Load())
        call = ast.Call(function, [ast.Constant(len(self._spots) - 1), *args], [])
        return ast.copy_location(call, node)

    def _heard(self, node: ast.expr, **facts: Any) -> ast.expr:
        """Of `round(x, 2)`, it is x that has all its digits."""
        callee = _callee_of(node)
        if isinstance(node, ast.Starred):
            node.value = self._told("hear", node.value, node.value, **facts | {"kind": "star"})
        elif isinstance(node, ast.Call) and callee and last_word(callee) in ("round", "around"):
            if isinstance(callee, ast.Attribute) and last_word(callee.value) not in ("np", "numpy"):
                callee.value = self._heard(callee.value, **facts)
            else:
                node.args[:1] = [self._heard(x, **facts) for x in node.args[:1]]
        elif not isinstance(node, ast.Constant | ast.JoinedStr) or facts.get("kind") == "seed":
            return self._told("hear", node, node, **facts)
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> None:
        for before, part in zip([None, *node.values], node.values, strict=False):
            if isinstance(part, ast.FormattedValue):
                self.visit(part.value)
                if not self._names:
                    part.value = self._heard(part.value, words=_literal(before))

    def visit_Call(self, node: ast.Call) -> None:
        self.generic_visit(node)
        callee = _callee_of(node)
        name = last_word(callee) or "" if callee else ""
        if name in _SEEDS:
            self._tap_arguments(node, "seed", ())
        elif self._names:
            return
        elif callee is None:
            self._tap_percent(node)
        elif isinstance(callee, ast.Attribute) and _METHODS.fullmatch(name):
            callee.value = self._heard(callee.value)
        elif _TEXT.fullmatch(name):
            # The values fill a template, or else each follows its own words.
            first = _literal(next(iter(node.args), None))
            template = _literal(getattr(callee, "value", None))
            pieces = _PLACEHOLDER.split(template or first)
            is_filled = template or (len(pieces) > 1 and name != "print")
            words = [""] * (not template) + pieces if is_filled else ["", *map(_literal, node.args)]
            self._tap_arguments(node, "text", words)
        elif _PLOTS.fullmatch(name):
            # A table plots itself.
            if isinstance(callee, ast.Attribute) and name in ("plot", "hist"):
                callee.value = self._heard(callee.value, kind="plot")
            self._tap_arguments(node, "plot", ())

    def _tap_arguments(self, node: ast.Call, kind: str, words: Collection[str]) -> None:
        node.func = self._told("hear_callee", node.func, node.func, kind=kind)
        facts: dict[str, Any] = {"kind": kind, "callee": len(self._spots) - 1}
        pairs = zip(node.args, [*words, *[""] * len(node.args)], strict=False)
        node.args = [self._heard(x, words=before, **facts) for x, before in pairs]
        for keyword in node.keywords:
            keyword.value = self._heard(keyword.value, words=keyword.arg or "", **facts)

    def _tap_percent(self, node: ast.Call) -> None:
        if last_word(node.func) not in ("mod", "rounded_mod") or type(node.args[1]) is ast.Constant:
            return
        text, values = node.args
        if template := _literal(text):
            words = _PLACEHOLDER.split(template)
            if isinstance(values, ast.Tuple):
                pairs = zip(values.elts, [*words, *[""] * len(values.elts)], strict=False)
                values.elts = [self._heard(x, words=before) for x, before in pairs]
            else:
                node.args[1] = self._heard(values, words=words[0])
        else:
            both = self._told("hear_format", values, text, values)
            node.args = [ast.copy_location(ast.Starred(both, ast.Load()), node)]

    def _visit_assignment(self, node: ast.Assign | ast.AnnAssign | ast.Return) -> None:
        self.generic_visit(node)
        if self._traces and isinstance(node.value, ast.Call | ast.IfExp):
            node.value = self._told("hear_assignment", node, node.value)

    visit_Assign = visit_AnnAssign = visit_Return = _visit_assignment

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        self.generic_visit(node)
        own = {getattr(x, "id", None) or getattr(x, "arg", None) for x in ast.walk(node)}
        start = ast.get_docstring(node) is not None
        if self._names & own and node.body[start:]:
            told = self._told("hear_locals", node.body[-1], ast.Constant(None), kind=node.name)
            node.body[start:] = [ast.Try(node.body[start:], [], [], [ast.Expr(told)])]
