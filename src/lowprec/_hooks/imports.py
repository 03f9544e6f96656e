"""Taking part in the import of other modules, without importing them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Callback = Callable[[ModuleType], None]

_callbacks: dict[str, list[Callback]] = {}
_adjusters: list[Callable[[ModuleSpec], None]] = []


class _Loader:
    """Stands in for a module's loader until the module runs."""

    def __init__(self, loader: Any, callbacks: list[Callback]) -> None:
        self._loader, self._callbacks = loader, callbacks

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        for callback in self._callbacks:
            callback(module)


class _Finder:
    """The only one that lowprec adds. It finds nothing itself, and adjusts what others find."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _callbacks and not _adjusters:
            return None
        finders = list(sys.meta_path)
        others = [x for x in finders[finders.index(self) + 1 :] if hasattr(x, "find_spec")]
        spec = next(filter(None, (x.find_spec(name, path, target) for x in others)), None)
        if spec and spec.loader:
            for adjust in _adjusters[-1:]:
                adjust(spec)
            if name in _callbacks:
                spec.loader = _Loader(spec.loader, _callbacks[name])  # type: ignore[assignment]
        return spec


_finder = _Finder()


def _go_first() -> None:
    sys.meta_path[:] = [_finder, *(x for x in sys.meta_path if x is not _finder)]


def when_imported(name: str, callback: Callback) -> None:
    """Call `callback` with the module: now if it is there, and whenever it is imported afresh."""
    if module := sys.modules.get(name):
        callback(module)
    _callbacks.setdefault(name, []).append(callback)
    _go_first()


@contextmanager
def adjusting_imports(adjust: Callable[[ModuleSpec], None]) -> Iterator[None]:
    """Inside the block, it may change the spec of each module that is about to be imported."""
    _adjusters.append(adjust)
    _go_first()
    try:
        yield
    finally:
        _adjusters.pop()
