"""pytest rewrites a test's assertions, so its code is not what the source compiles to."""

import ast
from types import CodeType
from typing import Any

from lowprec._hooks.registry import Hook, register
from lowprec._runner import importer


def _install(rewrite: Any) -> None:
    def with_messages(
        code: CodeType, tree: ast.Module, source: bytes, names: dict[str, Any]
    ) -> bool:
        if is_pytests := "@pytest_ar" in code.co_names:
            config = getattr(names.get("__loader__"), "config", None)
            rewrite_asserts(tree, source, code.co_filename, config)
            # It gives some nodes a start and no end, and the rewriter's default would be line 1.
            for node in map(vars, ast.walk(tree)):
                if "lineno" in node and node.get("end_lineno") is None:
                    node.update(end_lineno=node["lineno"], end_col_offset=node["col_offset"])
        return is_pytests

    rewrite_asserts = rewrite.rewrite_asserts
    importer.tree_changers[:] = [with_messages]


def _keeps_messages(_: Any) -> bool:
    tree, code = (
        ast.parse("assert 1 == 2"),
        compile("x", "", "exec").replace(co_names=("@pytest_ar",)),
    )
    importer.tree_changers[0](code, tree, b"assert 1 == 2", {})
    return "@pytest_ar" in ast.dump(tree)


register(
    Hook(
        "pytest_asserts",
        "pytest's tests under lowprec run",
        _keeps_messages,
        _install,
        "the report says that they were not rewritten",
        waits_for="_pytest.assertion.rewrite",
    )
)
