"""The block `simulate`."""

import atexit
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import partial
from multiprocessing import parent_process
from typing import Any

import numpy as np
from torch.nn import Module
from torch.nn.modules.module import register_module_forward_pre_hook

from lowprec._base import checks
from lowprec._dtypes.presets import fp32, fp64
from lowprec._dtypes.text import read_type
from lowprec._operations.hardware import BlockFMA
from lowprec._operations.matmul import Options
from lowprec._watch.blocks import Scope, current_scope, watch
from lowprec._watch.report import Report
from lowprec._watch.workers import Family, following_workers
from lowprec.block._scaled import Precision, Scaled, read_precision
from lowprec.torch._hooks import remarks_on_hooks, without_shortcuts
from lowprec.torch._mode import in_this_thread
from lowprec.torch._settings import Settings
from lowprec.torch._simulation import LineTypes, Simulation
from lowprec.torch._thread import local


def simulate(
    dtype: Any,
    *,
    model: Module | None = None,
    modules: Mapping[str, Any] | None = None,
    optimizer: Any = None,
    every: str = "kernel",
    accumulate: Any = None,
    hardware: str | BlockFMA | None = None,
    block: int | None = None,
) -> AbstractContextManager[Report]:
    """Run PyTorch's operations in a type, inside a `with` block that gives a `lowprec.Report`.

    float32 tensors carry members of the type. A model in real bfloat16 or float16, or under
    autocast, keeps its dtypes, and only its products are replaced. An operation that is not
    simulated is named in `report.unsimulated`.

    Parameters
    ----------
    dtype : type or str
        Any of lowprec's types, its name, or a dtype of PyTorch's.
    model : torch.nn.Module, optional
        The module that names are relative to. The default is the first one that is called.
    modules : mapping, optional
        From a module's name, or a pattern such as ``*.mlp.*``, to a type or a `Scaled`. It holds
        for the modules inside too, in the backward pass as well.
    optimizer : type or str, optional
        The type of the update and of its state. "fp32" means master weights. The default is the
        type of each parameter's module.
    every : "kernel" or "operation"
        What is rounded. A kernel works in float32 and rounds once, as on a GPU. With "operation"
        each addition and multiplication rounds, as in lowprec's dtypes.
    accumulate, hardware, block : optional
        As for `lowprec.matmul`, for every product.

    Raises
    ------
    ValueError
        If a pattern fits no module of `model`, or the hardware does not take a type.

    Examples
    --------
    >>> from lowprec.torch import simulate
    >>> with simulate("bfloat16") as report:
    ...     x = torch.ones(1) / 3
    >>> x.item(), report.unsimulated
    (0.333984375, [])
    """
    if model is not None and not isinstance(model, Module):
        raise TypeError(f"model must be a torch.nn.Module, not {type(model).__name__}")
    if modules is not None and not (
        isinstance(modules, Mapping) and all(isinstance(x, str) for x in modules)
    ):
        raise TypeError("modules must map names to types: modules={'lm_head': 'fp32'}")
    settings = Settings(
        dtype=_type("dtype", dtype),
        is_by_operation=checks.one_of("every", every, ("kernel", "operation")) == "operation",
        accumulate=None if accumulate is None else _type("accumulate", accumulate),
        hardware=hardware,
        block=block,
        optimizer=None if optimizer is None else _type("optimizer", optimizer),
        modules=tuple(
            (x or "*", _precision(f"modules[{x!r}]", y)) for x, y in (modules or {}).items()
        ),
    )
    _check_products(settings)
    if model is not None:
        _check_patterns(settings, model)
    return _watched(settings, model)


def _precision(name: str, given: Any) -> Precision:
    try:
        return read_precision(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


def _type(name: str, given: Any) -> np.dtype[Any]:
    if isinstance(_precision(name, given), Scaled):
        raise ValueError(
            f"{name} must be a type. A block format is for the products of some layers: write "
            f"modules={{'*': {given!r}}}"
        )
    return read_type(given)


def _check_products(settings: Settings) -> None:
    """A unit that cannot take a type raises now, and not at the first product."""
    options = Options(settings.accumulate, False, settings.block, settings.hardware)
    types = [settings.dtype, *(x for _, x in settings.modules if not isinstance(x, Scaled))]
    narrow = [x for x in types if x.type not in (fp32, fp64)]
    for dtype in narrow if narrow or settings.has_scaled else types:
        options.resolve(dtype)


def _check_patterns(settings: Settings, model: Module) -> None:
    model = getattr(model, "_orig_mod", model)
    names = [x.replace("._orig_mod", "") or type(model).__name__ for x, _ in model.named_modules()]
    for pattern, _ in settings.modules:
        if not any(x == pattern or fnmatchcase(x, pattern) for x in names):
            ends = [x for x in names if x.endswith(f".{pattern}")]
            close = ends[:3] or get_close_matches(pattern, names, cutoff=0.3) or names[:3]
            raise ValueError(
                f"modules has {pattern!r}, which fits no module of the model. It has such names as "
                f"{', '.join(map(repr, close))}, and * stands for any text."
            )


@contextmanager
def _watched(settings: Settings, model: Module | None) -> Iterator[Report]:
    with ExitStack() as stack:
        report, scope = stack.enter_context(watch()), current_scope()
        stack.enter_context(following_workers(Family(settings, _join), scope))
        stack.enter_context(simulating(settings, scope, model))
        assert scope.recorder
        scope.recorder.state("whole", "tensors")
        yield report


def _join(settings: Settings, folder: str, lineage: tuple[int, ...]) -> None:
    """In a spawned worker, for the rest of its life."""
    stack = ExitStack()
    atexit.register(stack.close)
    family = Family(settings, _join, folder)
    stack.enter_context(watch())
    stack.enter_context(following_workers(family, current_scope()))
    family.become(lineage, current_scope())
    stack.enter_context(simulating(settings, current_scope()))


@contextmanager
def simulating(
    settings: Settings,
    scope: Scope,
    model: Module | None = None,
    line_types: LineTypes | None = None,
) -> Iterator[None]:
    """The counts go to that scope, and to any that is opened inside it."""
    simulation = Simulation(settings, scope, model, line_types)
    with ExitStack() as stack:
        stack.callback(lambda: _sum_up(simulation, scope, is_worker=bool(parent_process())))
        stack.enter_context(without_shortcuts)
        stack.enter_context(in_this_thread(simulation))
        if threading.active_count() > 1:
            stack.enter_context(_noting_strangers(simulation))
        assert scope.recorder
        scope.recorder.state("tensors")
        yield


@contextmanager
def _noting_strangers(simulation: Simulation) -> Iterator[None]:
    """torch.compile warns that such a hook may fire twice, which does this one no harm."""
    warnings.filterwarnings("ignore", r"Using `torch\.compile\(module\)` when there are global")
    ours = warnings.filters[0]
    try:
        with register_module_forward_pre_hook(partial(_note_stranger, simulation)):
            yield
    finally:
        with suppress(ValueError):
            warnings.filters.remove(ours)  # type: ignore[attr-defined]


def _note_stranger(simulation: Simulation, module: Module, _: Any) -> None:
    """A thread that was running before the block cannot be reached."""
    if local.simulation is None and (recorder := simulation.scope().recorder):
        name = threading.current_thread().name
        recorder.state("unsimulated", f"the modules in thread {name}")
        recorder.state(
            "remark",
            f"Thread {name} ran modules, and was not simulated: start it inside the block.",
        )


def _sum_up(simulation: Simulation, scope: Scope, *, is_worker: bool) -> None:
    simulation.has_ended, settings = True, simulation.settings
    if is_worker:
        return
    remarks = remarks_on_hooks() + [
        f"{pattern!r} did nothing: no module that it decides "
        + ("multiplied by a weight." if isinstance(given, Scaled) else "did any arithmetic.")
        for pattern, given in settings.modules
        if pattern not in simulation.used_patterns
    ]
    if settings.optimizer is not None and not simulation.has_updated:
        remarks.append("The optimiser's type did nothing: no parameter was updated in the block.")
    for text in remarks:
        if scope.recorder:
            scope.recorder.state("remark", text)
