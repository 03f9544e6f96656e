"""All that decides how a program runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lowprec._operations.matmul import Options


@dataclass(frozen=True, kw_only=True)
class Config:
    """It is plain data, so another process can be given it."""

    #: A script's path or a module's name. A notebook's cell has neither.
    program: str = ""
    is_module: bool = False
    arguments: tuple[str, ...] = ()
    #: With None the program is only watched.
    dtype: np.dtype[Any] | None = None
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
        if self.dtype is not None:
            Options(self.accumulate, False, None, self.hardware).resolve(self.dtype)
