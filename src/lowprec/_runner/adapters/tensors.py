"""`lowprec run --torch`: PyTorch's work is simulated, and so is no library's any more."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lowprec._runner import marks
from lowprec._runner.config import Config
from lowprec._runner.launch import LaunchError
from lowprec._runner.places import Places
from lowprec._runner.rules import libraries
from lowprec._runner.sites import type_at
from lowprec._watch.blocks import Scope
from lowprec._watch.statements import first_line


@contextmanager
def simulating_tensors(config: Config, scope: Scope, places: Places | None) -> Iterator[None]:
    try:
        from lowprec.torch._block import simulating
        from lowprec.torch._settings import Settings
    except ImportError as error:
        raise LaunchError(f"--torch cannot work: {error}") from None

    def line_type(spot: Any) -> Any:
        line = os.path.realpath(spot.filename), first_line(spot.filename, spot.lineno)
        site = type_at(config.sites, *line, ())
        if site and places:
            places.used_sites.add(site)
        return site and site.dtype

    assert config.dtype is not None
    settings = Settings(
        dtype=config.dtype,
        is_by_operation=config.every == "operation",
        accumulate=config.accumulate,
        hardware=config.hardware,
        optimizer=config.optimizer,
        modules=config.modules,
        all_floats=config.all_floats,
        has_line_types=config.is_stored,
    )
    libraries.simulates_tensors = marks.respects_singles = True
    try:
        with simulating(settings, scope, None, line_type if config.sites else None):
            yield
    finally:
        libraries.simulates_tensors = marks.respects_singles = False
