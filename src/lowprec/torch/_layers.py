"""Names for modules, and for the owners of parameters."""

import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import Module
from torch.utils.weak import WeakIdKeyDictionary

from lowprec.torch._marks import is_plain, mark_on, marked
from lowprec.torch._settings import Settings


class Model:
    """An outermost module."""

    def __init__(self, root: Module, name: str, prefix: str) -> None:
        self.name, self.prefix, self._root = name, prefix, weakref.ref(root)
        self._largest: Any = lambda: None

    @property
    def floats(self) -> torch.dtype | None:
        """The dtype of its largest parameter, which may change."""
        if (largest := self._largest()) is None:
            root = self._root()
            own = [x for x in (() if root is None else root.parameters()) if x.is_floating_point()]
            if not own:
                return None
            self._largest = weakref.ref(largest := max(own, key=_size))
        dtype: torch.dtype = largest.dtype
        return dtype


def _size(parameter: Tensor) -> int:
    return 0 if torch.nn.parameter.is_lazy(parameter) else parameter.numel()


@dataclass(frozen=True, eq=False)
class Layer:
    #: The names from its model down to itself.
    lineage: tuple[str, ...]
    model: Model
    module: weakref.ref[Module]

    @property
    def name(self) -> str:
        return self.lineage[-1]


def _held_by(module: Module) -> Iterator[Any]:
    yield from module._parameters.values()
    yield from module._buffers.values()
    yield vars(module).get("weight")  # pruning keeps it in a plain attribute


class Layers:
    """One block's. The first model's modules go by their paths, and others' follow their class."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: weakref.WeakKeyDictionary[Module, Layer] = weakref.WeakKeyDictionary()
        self._owners: Any = WeakIdKeyDictionary()
        self._names: dict[Any, tuple[str, str]] = {}
        self._classes: Counter[str] = Counter()
        self.all_names: dict[str, None] = {}

    def get(self, module: Module) -> Layer | None:
        return self._known.get(module)

    def owner_of(self, parameter: Tensor) -> Layer | None:
        layer: Layer | None = self._owners.get(parameter)
        return layer

    def _new_model(self, root: Module, *, is_main: bool) -> Model:
        """A model that is built again, as for each fold of some data, keeps its names."""
        kind = type(root).__name__
        shapes = [(name, _size(x)) for name, x in root.named_parameters()]
        is_lone = bool(shapes) and next(root.children(), None) is None
        key = kind, *shapes, is_lone and id(root)
        if key not in self._names:
            self._classes[kind] += 1
            name = kind if self._classes[kind] == 1 else f"{kind}#{self._classes[kind]}"
            has_main = any(not prefix for _, prefix in self._names.values())
            is_main |= bool(shapes) and not is_lone and not has_main
            self._names[key] = name, "" if is_main else f"{name}."
        return Model(root, *self._names[key])

    def add(self, root: Module, *, is_main: bool = False) -> None:
        """Names the modules in it that have no name yet."""
        root = getattr(root, "_orig_mod", root)  # as torch.compile wraps it
        known = self.get(root)
        model = known.model if known else self._new_model(root, is_main=is_main)
        top = known.lineage if known else (model.name,)
        prefix = f"{known.name}." if known and len(top) > 1 else model.prefix
        for path, module in root.named_modules():
            if module not in self._known:
                steps = [x for x in path.split(".") if x not in ("", "_orig_mod")]
                names = [prefix + ".".join(steps[: i + 1]) for i in range(len(steps))]
                self._enter(module, Layer((*top, *names), model, weakref.ref(module)))

    def _enter(self, module: Module, layer: Layer) -> None:
        self._known[module], self.all_names[layer.name] = layer, None
        for parameter in module.parameters(recurse=False):
            # Of two layers that share it, one that has been given a type decides.
            if parameter not in self._owners or self._settings.entry_for(layer.lineage):
                self._owners[parameter] = layer
                if _size(parameter):
                    mark = marked(parameter)
                    mark.is_weight, mark.is_owned, mark.owner = True, True, layer

    def holder_of(self, tensor: Tensor, layer: Layer | None) -> Layer | None:
        """The layer, or a child whose weight it uses itself, as attention does its `out_proj`'s."""
        module, storage = layer.module() if layer else None, tensor.untyped_storage()
        for holder in () if module is None else (module, *module.children()):
            for held in _held_by(holder):
                is_dense = isinstance(held, Tensor) and _size(held) and is_plain(held)
                if is_dense and held.untyped_storage() is storage:
                    return self.get(holder) or layer
        owner: Layer | None = mark_on(tensor).owner  # it may be autocast's copy
        return owner if owner and layer and owner.lineage[:-1] == layer.lineage else None
