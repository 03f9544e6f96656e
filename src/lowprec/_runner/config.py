"""All that decides how a program runs."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lowprec._dtypes.presets import fp32, fp64
from lowprec._dtypes.text import type_text
from lowprec._operations.matmul import Options
from lowprec._runner.sites import Site, Span

if TYPE_CHECKING:
    from lowprec.block._scaled import Precision


@dataclass(frozen=True, kw_only=True)
class Config:
    """It is plain data, so another process can be given it."""

    #: A script's path or a module's name. A notebook's cell has neither.
    program: str = ""
    is_module: bool = False
    arguments: tuple[str, ...] = ()
    #: With None the program is only watched.
    dtype: np.dtype[Any] | None = None
    #: Whether values are kept in float64. The type is then that of the lines in no site.
    is_stored: bool = False
    sites: tuple[Site, ...] = ()
    #: Whether each line's work is counted for each of its callers.
    tells_callers_apart: bool = False
    #: Whether its results are to be compared with float64's.
    is_trial: bool = False
    #: The only lines whose operations are counted, or None for all. Counting takes time.
    counted: tuple[Span, ...] | None = None
    all_floats: bool = False
    python_floats: bool = False
    accumulate: np.dtype[Any] | None = None
    hardware: str | None = None
    #: Installed packages that count as the user's.
    include: tuple[str, ...] = ()
    #: Modules, and absolute paths, that do not.
    exclude: tuple[str, ...] = ()
    strict: bool = False
    seed: int | None = None
    #: Whether PyTorch's work is simulated too. The rest is as for `lowprec.torch.simulate`.
    torch: bool = False
    every: str | None = None
    optimizer: np.dtype[Any] | None = None
    modules: tuple[tuple[str, "Precision"], ...] = ()

    def __post_init__(self) -> None:
        if not self.torch and (self.every or self.optimizer is not None or self.modules):
            raise ValueError(
                "--every, --optimizer, block formats and the names of modules are for PyTorch: add "
                "--torch. For a line, write FILE:LINE=TYPE or FILE:FUNCTION=TYPE."
            )
        # A unit that cannot take the type raises now, and not at the program's first product.
        for dtype in self._types:
            is_plain = self.is_stored and dtype.type is fp64
            if not is_plain and not (self.torch and dtype.type is fp32):
                Options(self.accumulate, False, None, self.hardware).resolve(dtype)

    @property
    def _types(self) -> set[np.dtype[Any]]:
        given = [self.dtype, *(x.dtype for x in self.sites), *(x for _, x in self.modules)]
        return {x for x in given if isinstance(x, np.dtype)}

    @property
    def hardware_for_arrays(self) -> str | None:
        """With PyTorch, a unit is for the narrow layers, and fp32 does without it."""
        return None if self.torch and np.dtype(fp32) in self._types else self.hardware

    @property
    def options_for_tensors(self) -> list[str]:
        """As the command line has them."""
        words = ["--torch"] * self.torch + (["--every", self.every] if self.every else [])
        return words + (["--optimizer", type_text(self.optimizer)] if self.optimizer else [])

    def counts(self, filename: str, line: int) -> bool:
        if self.counted is None:
            return True
        filename = os.path.realpath(filename)
        return any(x.holds(filename, line) for x in self.counted)

    def in_type(self, precision: "Precision") -> "Config":
        """A block format is for the products of every module, and leaves the rest as it is."""
        if isinstance(precision, np.dtype):
            return replace(self, dtype=precision)
        modules = ("*", precision), *self.modules
        return replace(self, dtype=np.dtype(fp64), is_stored=True, modules=modules)
