"""All that decides how a program runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lowprec._dtypes.presets import fp64
from lowprec._operations.matmul import Options
from lowprec._runner.sites import Site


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

    def __post_init__(self) -> None:
        # A unit that cannot take the type raises now, and not at the program's first product.
        for dtype in {self.dtype, *(x.dtype for x in self.sites)}:
            if dtype is not None and not (self.is_stored and dtype.type is fp64):
                Options(self.accumulate, False, None, self.hardware).resolve(dtype)
