"""What a module's names are likely to hold. Only speed depends on a guess being right."""

import ast
from collections.abc import Iterator

_ONLY_FOR_INTEGERS = (ast.FloorDiv, ast.Mod, ast.LShift, ast.RShift)
_ONLY_FOR_INTEGERS += (ast.BitAnd, ast.BitOr, ast.BitXor)  # type: ignore[assignment]
_KEEPING_INTEGERS = (*_ONLY_FOR_INTEGERS, ast.Add, ast.Sub, ast.Mult)


def _parts(node: ast.expr) -> Iterator[ast.expr]:
    """Of a formula, in the order of evaluation."""
    if isinstance(node, ast.BinOp):
        yield from _parts(node.left)
        yield from _parts(node.right)
    elif isinstance(node, ast.UnaryOp):
        yield from _parts(node.operand)
    yield node


def _keeps_integers(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, _KEEPING_INTEGERS)
    if isinstance(node, ast.Constant):
        return type(node.value) is int
    return isinstance(node, ast.Name | ast.UnaryOp)


class Guesses:
    def __init__(self, tree: ast.AST) -> None:
        self._held: dict[type, set[str]] = {int: set(), float: set(), str: set()}
        for node in ast.walk(tree):
            if isinstance(node, ast.For | ast.comprehension):
                if getattr(getattr(node.iter, "func", None), "id", None) == "range":
                    self._note(node.target, int)
            elif isinstance(node, ast.Assign):
                for target in node.targets:
                    self._note_assignment(target, node.value)

    def _note(self, target: ast.expr, kind: type) -> None:
        if isinstance(target, ast.Name) and kind in self._held:
            self._held[kind].add(target.id)

    def _note_assignment(self, target: ast.expr, value: ast.expr) -> None:
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            for pair in zip(target.elts, value.elts, strict=False):
                self._note_assignment(*pair)
        elif isinstance(value, ast.Constant | ast.JoinedStr):
            self._note(target, type(getattr(value, "value", "")))

    def may_be_text(self, name: str) -> bool:
        return name in self._held[str] or not any(name in self._held[x] for x in (int, float))

    def integer_names(self, formula: ast.BinOp) -> list[ast.Name]:
        """Those in a likely formula of integers, with two operators or more. Otherwise none.

        If they all hold integers then so does every step, and no float can come of it.
        """
        parts = []
        for part in _parts(formula):
            if not _keeps_integers(part):
                return []
            parts.append(part)
        names = {x.id: x for x in parts[::-1] if isinstance(x, ast.Name)}
        steps = [x.op for x in parts if isinstance(x, ast.BinOp)]
        is_likely = not self._held[int].isdisjoint(names) or any(
            isinstance(x, _ONLY_FOR_INTEGERS) for x in steps
        )
        if len(steps) < 2 or not is_likely or not self._held[float].isdisjoint(names):
            return []
        return sorted(names.values(), key=parts.index)
