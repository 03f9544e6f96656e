"""Rewriting a module so that its calls and arithmetic operators pass through `runtime`.

Every node keeps its place in the source, and every operand its turn.
"""

import ast
import copy
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any, TypeVar

from lowprec._base.frames import RUNTIME
from lowprec._runner.guesses import Guesses

_TARGET, _KEY = "__lowprec_target__", "__lowprec_key__"

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.MatMult: "matmul",
}
# NumPy's objects that compute when they are indexed.
_INDEXED = {"r_", "c_", "mgrid", "ogrid"}
# What goes straight into one of these is a count, and so stays wide.
_COUNTING = {"int", "round", "range", "ceil", "floor", "trunc"}
# A comparison may be of dtypes if a side has such a name. pytest's own names hide the program's.
_OF_TYPES = re.compile(r"\.?(float(32|64)?|double|complex(64|128)?|\w*dtype)|\.char|@py_assert\d+")
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Is: "is_", ast.IsNot: "is_not", ast.In: "is_in"}

_Tree = TypeVar("_Tree", bound=ast.mod)
_Node = TypeVar("_Node", bound=ast.AST)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Python compiles expressions that are deeper than its limit lets a visitor go."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 12_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def rewritten(tree: _Tree, *, python_floats: bool = False) -> _Tree:
    """The tree, changed in place. Its globals must hold `runtime` under the name RUNTIME."""
    _Rewriter(Guesses(tree), python_floats).visit(tree)
    if isinstance(tree, ast.Module) and tree.body:
        # Python finds a name faster at the top level if it is declared global.
        preamble = len(list(takewhile(_must_come_first, tree.body)))
        declaration = ast.copy_location(ast.Global([RUNTIME]), tree.body[preamble - 1])
        tree.body.insert(preamble, declaration)
    return ast.fix_missing_locations(tree)


def _must_come_first(node: ast.stmt) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or (isinstance(node, ast.ImportFrom) and node.module == "__future__")


def helper(name: str, place: ast.AST) -> ast.expr:
    found = ast.Attribute(ast.copy_location(ast.Name(RUNTIME, ast.Load()), place), name, ast.Load())
    # Python would move the call to the last line of an attribute that spanned several.
    ast.copy_location(found, place)
    found.end_lineno, found.end_col_offset = found.lineno, found.col_offset
    return found


def _call(name: str, place: ast.AST, *args: ast.expr) -> ast.Call:
    return ast.copy_location(ast.Call(helper(name, place), list(args), []), place)


def _assign(target: ast.expr, value: ast.expr) -> ast.stmt:
    return ast.Assign([target], value)


def _is_constant(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_constant(node.left) and _is_constant(node.right)
    return (
        _is_constant(node.operand) if isinstance(node, ast.UnaryOp) else type(node) is ast.Constant
    )


def last_word(node: ast.expr) -> str | None:
    return getattr(node, "attr", None) or getattr(node, "id", None)


def _word_for(node: ast.expr) -> Any:
    """An attribute's has its dot. A constant that is not text has None."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else None
    return "." * isinstance(node, ast.Attribute) + (last_word(node) or "")


def _key(index: ast.expr) -> ast.expr:
    """An index as a value. Slices can be written only between brackets."""
    if not any(isinstance(x, ast.Slice | ast.Starred) for x in getattr(index, "elts", [index])):
        return index
    return ast.Subscript(helper("key", index), index, ast.Load())


class _Rewriter(ast.NodeTransformer):
    def __init__(self, guesses: Guesses, python_floats: bool) -> None:
        self._guesses, self._rounds, self._is_tested = guesses, python_floats, False

    def _unless_integers(
        self, node: _Node, formula: ast.BinOp, rewrite: Callable[[_Node], Any]
    ) -> tuple[ast.expr, _Node, Any] | None:
        """A test, the node as written, and the node rewritten. A test is faster than two calls."""
        names = [] if self._is_tested else self._guesses.integer_names(formula)
        if not names:
            return None
        test, plain = _call("are_integers", node, *map(copy.copy, names)), copy.deepcopy(node)
        self._is_tested = True
        parts = test, plain, rewrite(node)
        self._is_tested = False
        return parts

    def _in_kind(self, name: str) -> str:
        return f"rounded_{name}" if self._rounds else name

    def _visit_as(self, node: ast.AST, *, rounds: bool) -> Any:
        before, self._rounds = self._rounds, rounds
        try:
            return self.visit(node)
        finally:
            self._rounds = before

    def generic_visit(self, node: ast.AST) -> ast.AST:
        # Annotations may be kept as text.
        kept: dict[str, Any] = {
            name: getattr(node, name) for name in ("annotation", "returns") if name in node._fields
        }
        vars(node).update(dict.fromkeys(kept))
        vars(super().generic_visit(node)).update(kept)
        return node

    def _visit_definition(
        self, node: ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
    ) -> ast.stmt:
        self.generic_visit(node)
        node.decorator_list = [_call("callee", x, x) for x in node.decorator_list]
        return node

    visit_FunctionDef = visit_AsyncFunctionDef = visit_ClassDef = _visit_definition

    def visit_MatchValue(self, node: ast.MatchValue) -> ast.pattern:
        return node

    def visit_MatchMapping(self, node: ast.MatchMapping) -> ast.pattern:
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        self.generic_visit(node)
        if node.attr == "ctypes" and isinstance(node.ctx, ast.Load):
            node.value = _call("exposed", node.value, node.value)
        return node

    def visit_With(self, node: ast.With) -> ast.stmt:
        """Under `lp.native()`, even a value that passes through no call is kept wide."""
        callees = [getattr(item.context_expr, "func", item.context_expr) for item in node.items]
        self.generic_visit(node)
        for inner in ast.walk(node) if "native" in map(last_word, callees) else ():
            if isinstance(inner, ast.Assign | ast.AnnAssign | ast.Return) and inner.value:
                inner.value = _call("kept", inner.value, inner.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if parts := self._unless_integers(node, node, self.visit_BinOp):
            return ast.copy_location(ast.IfExp(*parts), node)
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS or (_is_constant(node) and not self._rounds):
            return node
        return _call(self._in_kind(_OPERATORS[type(node.op)]), node, node.left, node.right)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """For `a.dtype == float`."""
        self.generic_visit(node)
        sides = [node.left, *node.comparators]
        words = list(map(_word_for, sides))
        if len(sides) > 2 or None in words or not any(map(_OF_TYPES.fullmatch, words)):
            return node
        if isinstance(node.ops[0], ast.NotIn):
            return ast.copy_location(ast.UnaryOp(ast.Not(), _call("is_in", node, *sides)), node)
        name = _COMPARISONS.get(type(node.ops[0]))
        return _call(name, node, *sides) if name else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        rounds = self._rounds and last_word(node.func) not in _COUNTING
        node.func = function = self.visit(node.func)
        node.args = [self._visit_as(x, rounds=rounds) for x in node.args]
        node.keywords = list(map(self.visit, node.keywords))
        # As Python does, put a method call that starts on a later line at the method's name.
        if isinstance(function, ast.Attribute) and function.end_lineno != node.lineno:
            node.lineno = function.end_lineno or node.lineno
            node.col_offset = max((function.end_col_offset or 0) - len(function.attr), 0)
        node.func = _call(self._in_kind("callee"), function, function)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        node.value, node.slice = self.visit(node.value), self._visit_as(node.slice, rounds=False)
        if isinstance(node.ctx, ast.Store):
            node.value = _call("container", node.value, node.value)
        if not isinstance(node.ctx, ast.Load) or last_word(node.value) not in _INDEXED:
            return node
        return _call("getitem", node, node.value, _key(node.slice))

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        if isinstance(node.target, ast.Name):
            old = ast.copy_location(ast.Name(node.target.id, ast.Load()), node.target)
            formula = ast.BinOp(old, node.op, node.value)
            if parts := self._unless_integers(node, formula, self.visit_AugAssign):
                test, plain, steps = parts
                steps = steps if isinstance(steps, list) else [steps]
                return ast.copy_location(ast.If(test, [plain], steps), node)
        self.generic_visit(node)
        if isinstance(node.target, ast.Subscript) and isinstance(node.target.value, ast.Call):
            node.target.value = node.target.value.args[0]  # it is read too, so is no mere container
        if type(node.op) not in _OPERATORS:
            return node
        target, saved = copy.copy(node.target), {}
        if not isinstance(target, ast.Name):
            saved[_TARGET], target.value = target.value, ast.Name(_TARGET, ast.Load())
        if isinstance(target, ast.Subscript):
            saved[_KEY], target.slice = _key(target.slice), ast.Name(_KEY, ast.Load())
        current = copy.copy(target)
        current.ctx = ast.Load()
        if isinstance(target, ast.Subscript):
            target.value = _call("container", target, target.value)
        name = self._in_kind(f"i{_OPERATORS[type(node.op)]}")
        update = _assign(target, _call(name, node, current, node.value))

        if saved:
            steps = [_assign(ast.Name(name, ast.Store()), x) for name, x in saved.items()]
            steps += [update, ast.Delete([ast.Name(name, ast.Del()) for name in saved])]
        elif isinstance(node.op, ast.Add) and self._guesses.may_be_text(last_word(target) or ""):
            # Only Python's own += extends a string in linear time.
            steps = [ast.If(_call("is_text", node, current), [node], [update])]
        else:
            steps = [update]
        return [ast.copy_location(step, node) for step in steps]
