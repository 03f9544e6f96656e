"""Packages that read a function's bytecode, and could not follow the runner's calls in it."""

import sys
import warnings
from contextlib import suppress
from types import CellType, CodeType, FunctionType
from typing import Any

from lowprec._base.frames import RUNTIME
from lowprec._hooks.registry import Hook, register
from lowprec._runner import importer, runtime
from lowprec._runner.rules import boundary
from lowprec._runner.rules.calls import Call


def _as_written(code: CodeType) -> CodeType:
    with warnings.catch_warnings(action="ignore"):
        module = compile(
            importer.sources[code.co_filename], code.co_filename, "exec", dont_inherit=True
        )
    same = [
        x
        for x in importer.code_within(module)
        if (x.co_qualname, x.co_firstlineno) == (code.co_qualname, code.co_firstlineno)
    ]
    # A line may hold several lambdas.
    return max(same, key=lambda x: len({*x.co_positions()} & {*code.co_positions()}), default=code)


class _WideGlobals(dict[str, Any]):
    """A module's globals, read when the compiler asks for them."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__({x: y for x, y in names.items() if x.startswith("__") and x != RUNTIME})
        self._names = names

    def __missing__(self, name: str) -> Any:
        return boundary.Handover().widened(self._names[name])


def _unrewritten(value: Any) -> Any:
    if type(value) is not FunctionType or RUNTIME not in value.__globals__:
        return value
    widened, cells = boundary.Handover().widened, []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # it may not be filled yet
            wide = widened(cell.cell_contents)
            cell = cell if wide is cell.cell_contents else CellType(wide)
        cells.append(cell)
    names, code = _WideGlobals(value.__globals__), _as_written(value.__code__)
    plain = FunctionType(code, names, value.__name__, widened(value.__defaults__), tuple(cells))
    for name in ("__kwdefaults__", "__annotations__", "__doc__", "__module__", "__qualname__"):
        setattr(plain, name, getattr(value, name))
    return plain


def _for_numba(call: Call) -> None:
    if sys.modules["numba"].config.DISABLE_JIT:
        return
    call.map_operands(_unrewritten)
    # jitclass compiles the methods of a class.
    for cls in call.args if "jitclass" in getattr(call.function, "__module__", "") else ():
        for name, member in list(vars(cls).items()) if isinstance(cls, type) else ():
            if isinstance(member, property):
                setattr(cls, name, property(_unrewritten(member.fget), _unrewritten(member.fset)))
            elif isinstance(member, staticmethod):
                setattr(cls, name, staticmethod(_unrewritten(member.__func__)))
            elif type(member) is FunctionType:
                setattr(cls, name, _unrewritten(member))


boundary.preparations["numba"] = _for_numba
_explained: list[Any] = []


def _explain_helpers(_: Any) -> None:
    """torch.compile traces whatever the model calls, so it is told what each helper stands for."""
    substitute = sys.modules["torch"].compiler.substitute_in_graph

    def traceable(plain: Any) -> Any:
        return lambda *args: plain(*args)

    for helper, plain in runtime.PLAIN.items():
        substitute(helper, skip_signature_check=True)(traceable(plain))
    _explained.append(True)


register(
    Hook(
        "torch_compile",
        "torch.compile under lowprec run",
        lambda _: _explained,
        _explain_helpers,
        "it breaks its graph at each operator",
        waits_for="torch._dynamo",
    )
)
